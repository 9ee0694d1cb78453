"""What the customers get: their range of voltage through the run, and along the feeder at its end."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...scenario.tables.verdict import Verdict
from ..storage.rows import Floats, Parser, blocks
from .charts import GREY, INK, RED, Spec, Timeline, band, colour, limit, line, packed, plain
from .feeder_map import Bus, link_path
from .page import Html, figure
from .thinning import Thinner, bucket_edges

_COLUMNS = ("time_s", "island", "customer_v_min_pu", "customer_v_max_pu", "demand_kw", "dark_kw")


def customer_plots(folder: Path, keys: Verdict, timeline: Timeline, buses: Sequence[Bus]) -> list[Html]:
    """None for a folder with no record of its customers."""
    shapes = [band(keys.limit("voltage_warn_min_pu"), keys.limit("voltage_warn_max_pu"))]
    shapes += [limit(level, f"{level:g} pu") for level in map(keys.limit, ("voltage_min_pu", "voltage_max_pu"))]
    return [*_through_time(folder / "islands.csv", timeline, shapes), *_profile(buses, shapes)]


def _through_time(path: Path, timeline: Timeline, shapes: list[Spec]) -> list[Html]:
    edges_s, parser = bucket_edges(timeline.end_s, [mark.time_s for mark in timeline.marks]), Parser(path, _COLUMNS)
    thinner, held, any_dark = Thinner(edges_s, 7), np.empty((0, len(_COLUMNS))), False
    if not path.is_file():
        return []

    def add(rows: Floats) -> None:
        time_s, instant = np.unique(rows[:, 0], return_inverse=True)
        values, grid = np.full((len(time_s), 7), np.nan), rows[:, 1] == 0
        for first, chosen in ((0, ~grid), (2, grid)):
            np.fmin.at(values[:, first], instant[chosen], rows[chosen, 2])
            np.fmax.at(values[:, first + 1], instant[chosen], rows[chosen, 3])
        for column, kw in enumerate((rows[:, 4] * ~grid, rows[:, 4] * grid, rows[:, 5] * grid), 4):
            values[:, column] = np.bincount(instant, kw)
        thinner.add(time_s, values)

    for rows in filter(len, map(parser.parse, blocks(path))):
        # The block's last instant may go on in the next.
        rows, any_dark = np.concatenate([held, rows]), any_dark or bool(rows[:, 5].any())
        held = rows[rows[:, 0] == rows[-1, 0]]
        add(rows[: -len(held)])
    if not len(held):
        return []
    add(held)
    labels = ("lowest, islanded", "highest, islanded", "lowest, on the grid", "highest, on the grid")
    inks = (colour(0), colour(1), GREY, INK)
    volts = [line(labels[n], thinner.series(n), inks[n]) for n in range(4) if np.isfinite(thinner.series(n)[1]).any()]
    supply = (("islanded", colour(0)), ("on the grid", GREY), ("dark", RED))[: 2 + any_dark]
    loads = [line(name, thinner.series(n), ink, shape="hv") for n, (name, ink) in enumerate(supply, 4)]
    note = "Outside the band is a warning, and the dashed lines are the limits."
    return [
        figure("customers", "Voltage at the customers", note, timeline.chart(volts, "pu", shapes)),
        figure(
            "served", "Load served", "At nominal power, by where its supply comes from.", timeline.chart(loads, "kW")
        ),
    ]


def _profile(buses: Sequence[Bus], shapes: list[Spec]) -> list[Html]:
    live = np.array([bus.island >= 0 and bus.v_pu > 0 for bus in buses], bool)
    ranges = np.array([bus.customer_v_pu for bus in buses], float).reshape(-1, 2)
    served = live & np.isfinite(ranges[:, 0])
    if not served.any():
        return []
    distances, unit = np.array([bus.distance_km for bus in buses]), "km from the grid source, along the lines"
    if not np.isfinite(distances).any():
        distances, unit = np.zeros(len(buses)), "branches from the grid source; the model's lengths have no unit"
        for index, bus in enumerate(buses):
            distances[index] = distances[bus.neighbours[0]] + 1 if bus.neighbours else 0
    points = np.column_stack([distances, np.where(live, [bus.v_pu for bus in buses], np.nan)])
    ends = [(index, other) for index, bus in enumerate(buses) for other in bus.neighbours]
    ends = [(index, other) for index, other in ends if buses[index].island == buses[other].island]
    names = [plain(bus.name) for bus, keep in zip(buses, served, strict=True) if keep]
    traces = [link_path(ends, points, "each bus's lowest phase", GREY, 1)]
    for end, name, symbol in ((1, "highest customer", "triangle-up"), (0, "lowest customer", "triangle-down")):
        marker = {"color": colour(end), "symbol": symbol, "size": 9 if len(names) < 200 else 5}
        dots = {"name": name, "x": packed(distances[served]), "y": packed(ranges[served, end]), "mode": "markers"}
        traces.append(dots | {"marker": marker, "text": names, "hovertemplate": "%{text}: %{y:.3f} pu<extra></extra>"})
    chart = Timeline(0.0).chart(traces, "pu", shapes)
    chart["linked"] = False
    axis = {key: value for key, value in chart["layout"]["xaxis"].items() if key not in ("range", "ticksuffix")}
    chart["layout"]["xaxis"] = axis | {"title": {"text": unit, "standoff": 6}}
    chart["layout"]["legend"]["y"] = -0.2
    note = "At the end, for each bus that has load. Dead buses are left out."
    return [figure("profile", "Voltage against distance", note, chart, wide=True, height_px=360)]
