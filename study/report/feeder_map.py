"""The one-line map: buses coloured by their final voltage, with loading, findings, breakers, units and PMUs."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...federates import tables
from ...federates.job import Job
from ...feeders.planning.drawing import surveyed_points, tree_points
from ...scenario.tables.ders import generates
from ...scenario.tables.events import Fault
from ..assessment.wording import instant
from ..storage.faults import damaged
from ..storage.rows import Floats, records
from .charts import GREY, INK, RED, Spec, packed, plain
from .page import Html, figure

# With more than these, the names would cover each other.
_MAX_NAMED_BUSES = 40
_MAX_NAMED_UNITS = 16
_AMBER = "#d9730d"
_LOADINGS = (("loaded 80 to 100 %", 0.8, 1.0, _AMBER), ("loaded over 100 %", 1.0, math.inf, RED))
_SCALE = [[0, "#b2182b"], [0.25, "#f0a04b"], [0.5, "#5cb88a"], [0.75, "#4393c3"], [1, "#40268c"]]


class Bus(NamedTuple):
    name: str
    x: float
    y: float
    v_pu: float
    island: int
    neighbours: tuple[int, ...]
    """The earlier buses that a branch joins it to."""
    distance_km: float = math.nan
    customer_v_pu: tuple[float, float] = (math.nan, math.nan)
    loadings_pu: tuple[float, ...] = ()
    """For each of `neighbours`, if the folder has them."""


def feeder_map(
    buses: Sequence[Bus], job: Job, last_feeder_row: Mapping[str, float], verdict: Mapping[str, Any]
) -> list[Html]:
    """The figure, or none for a run that did not get as far as recording its buses."""
    if not buses:
        return []
    points = surveyed_points(buses)
    surveyed = points is not None
    points = tree_points(buses) if points is None else points
    row = {bus.name: index for index, bus in enumerate(buses)}

    def place(bus: str) -> int | None:
        return row.get(bus.lower(), row.get(bus.lower().partition(".")[0]))

    def marks(name: str, at: Sequence[tuple[int | None, str]], named: bool = False, **marker: Any) -> list[Spec]:
        texts: dict[int, list[str]] = {}
        for index, text in at:
            if index is not None:
                texts.setdefault(index, []).append(plain(text))
        labels = ["<br>".join(names[:6]) for names in texts.values()]
        return [_markers(name, points[list(texts)], labels, marker, "top right" if named else "")] if texts else []

    size = 12 if len(buses) <= _MAX_NAMED_BUSES else 8 if len(buses) <= 400 else 4
    ring = {"color": INK, "line": {"width": 1.4}}
    units = [(place(der.bus), der.name) for der in job.scenario.der if generates(der)]
    motors = [(place(der.bus), der.name) for der in job.scenario.der if not generates(der)]
    faults = [
        (place(event.bus.strip()), f"fault on {event.phases} at {instant(event.at_s)}")
        for event in job.scenario.event
        if isinstance(event, Fault)
    ]
    pmus = [(place(site.bus), f"PMU {site.name}") for site in job.plan.pmus]
    traces = [
        *_branches(buses, points),
        *_bus_dots(buses, points, size),
        *marks("grid source", [(0, f"grid source at {buses[0].name}")], symbol="star", size=17, color=INK),
        *marks("fault", faults, symbol="star-triangle-down-open", size=size + 14, color=RED, line={"width": 2}),
        *marks("PMU", pmus, symbol="circle-open", size=size + 7, color="#667085"),
        *marks("unit", units, len(units) <= _MAX_NAMED_UNITS, symbol="diamond-open", size=size + 10, **ring),
    ]
    for trace in marks("motor", motors, len(motors) <= _MAX_NAMED_UNITS, symbol="hexagon-open", size=size + 14, **ring):
        traces.append(trace | {"textposition": "bottom left"})
    for key, name, ink in (("warnings", "warning", _AMBER), ("findings", "finding", RED)):
        at = list(dict.fromkeys((place(each["bus"]), each["title"]) for each in verdict[key] if each["bus"]))
        named = key == "findings" and len(at) <= _MAX_NAMED_UNITS
        for trace in marks(name, at, named, symbol="circle-open", size=size + 20, color=ink, line={"width": 3}):
            traces.append(trace | {"textposition": "top left", "textfont": {"color": ink, "size": 13}})
    closed = {name.lower(): value for name, value in last_feeder_row.items()}
    for state, fill in (("closed", INK), ("open", "white")):
        middles, names = [], []
        for tie in job.plan.ties:
            ends = [place(job.plan.pmus[side].bus) for side in (tie.grid_pmu, tie.island_pmu)]
            found = [end for end in ends if end is not None]
            if found and bool(closed.get(f"{tie.element.lower()}:closed", 1)) == (state == "closed"):
                middles.append(points[found].mean(axis=0))
                names.append(plain(tie.element))
        marker = {"symbol": "square", "size": 13, "color": fill, "line": {"color": RED, "width": 2}}
        if names:
            traces.append(_markers(f"breaker, {state}", np.array(middles), names, marker, "middle left"))

    layout = {
        "xaxis": {"visible": False},
        "yaxis": {"visible": False, **({"scaleanchor": "x"} if surveyed else {})},
        "margin": {"l": 10, "r": 10, "t": 10, "b": 30},
        "legend": {"orientation": "h", "x": 0, "y": 0, "yanchor": "top"},
    }
    drawn = "at the model's coordinates" if surveyed else "laid out from the source, not to scale"
    note = f"{len(buses):,} buses, {drawn}. The colour is each bus's lowest phase voltage at the end."
    note += " Branches are coloured by their final current, against their normal rating." * any(
        bus.loadings_pu for bus in buses
    )
    height_px = 540 if len(buses) <= _MAX_NAMED_BUSES else 680
    return [figure("map", "One-line map", note, {"data": traces, "layout": layout}, wide=True, height_px=height_px)]


def read_buses(path: Path) -> list[Bus]:
    try:
        return [
            Bus(
                name=tables.uncell(row["bus"]),
                x=float(row["x"] or "nan"),
                y=float(row["y"] or "nan"),
                v_pu=float(row["v_pu"] or "nan"),
                island=int(row["island"]),
                neighbours=tuple(other for other in map(int, row["links"].split()) if 0 <= other < index),
                distance_km=float(row.get("distance_km") or "nan"),
                customer_v_pu=(
                    float(row.get("customer_v_min_pu") or "nan"),
                    float(row.get("customer_v_max_pu") or "nan"),
                ),
                loadings_pu=tuple(map(float, row.get("link_loadings_pu", "").split())),
            )
            for index, row in enumerate(records(path))
        ]
    except (KeyError, ValueError) as error:
        raise damaged(path) from error


def link_path(ends: Sequence[tuple[int, int]], points: Floats, name: str, ink: str, width: float) -> Spec:
    """One trace, with a straight line for each pair of buses."""
    path = np.full((len(ends), 3, 2), np.nan)
    path[:, :2] = points[np.array(ends, dtype=np.intp).reshape(-1, 2)]
    style = {"name": name, "mode": "lines", "line": {"color": ink, "width": width}, "hoverinfo": "skip"}
    return {**_xy(path.reshape(-1, 2)), **style}


def _branches(buses: Sequence[Bus], points: Floats) -> list[Spec]:
    ends = [(index, other) for index, bus in enumerate(buses) for other in bus.neighbours]
    traces = [link_path(ends, points, "branch", GREY, 1.5) | {"showlegend": False}]
    loadings = {
        (index, other): loading
        for index, bus in enumerate(buses)
        for other, loading in zip(bus.neighbours, bus.loadings_pu, strict=False)
        if loading > 0
    }
    for name, above, up_to, ink in _LOADINGS:
        if chosen := [link for link, loading in loadings.items() if above < loading <= up_to]:
            traces.append(link_path(chosen, points, name, ink, 5))
    if loadings:
        texts = [
            plain(f"{buses[b].name} to {buses[a].name}: {100 * pu:.0f} % loaded") for (a, b), pu in loadings.items()
        ]
        middles = points[np.array(list(loadings))].mean(axis=1)
        traces.append(_markers("loading", middles, texts, {"size": 4, "opacity": 0}, "") | {"showlegend": False})
    return traces


def _bus_dots(buses: Sequence[Bus], points: Floats, size: int) -> list[Spec]:
    v_pu = np.array([bus.v_pu for bus in buses])
    live = (v_pu > 0) & np.array([bus.island >= 0 for bus in buses])
    reach = float(np.clip(np.abs(v_pu[live] - 1).max(initial=0), 0.05, 0.15))
    scale = {"colorscale": _SCALE, "cmin": 1 - reach, "cmax": 1 + reach}
    bar = {"colorbar": {"title": {"text": "pu"}, "thickness": 12, "len": 0.8, "outlinewidth": 0}}
    traces = []
    for name, chosen, marker in (
        ("bus", live, {"color": packed(v_pu[live]), **scale, **bar}),
        ("dead bus", ~live, {"color": "#475467", "symbol": "x"}),
    ):
        own = [bus for bus, keep in zip(buses, chosen, strict=True) if keep]
        names = [plain(bus.name) for bus in own]
        position = "bottom right" if len(buses) <= _MAX_NAMED_BUSES else ""
        trace = _markers(name, points[chosen], names, {"size": size, "line": {"width": 0}, **marker}, position)
        trace["hovertext"] = [f"{text}: {_state(bus)}" for text, bus in zip(names, own, strict=True)]
        trace["textfont"] = {"size": 11, "color": "#667085"}
        traces += [trace | {"showlegend": name != "bus"}] if own else []
    return traces


def _state(bus: Bus) -> str:
    return "dead" if bus.island < 0 else f"{bus.v_pu:.3f} pu, " + (f"island {bus.island}" if bus.island else "grid")


def _markers(name: str, points: Floats, texts: list[str], marker: Spec, text_position: str) -> Spec:
    labels = {"mode": "markers+text", "text": texts, "textposition": text_position} if text_position else {}
    trace = {"name": name, "mode": "markers", "marker": marker, "hovertext": texts, "hoverinfo": "text"}
    return {**_xy(points), **trace, **labels, "cliponaxis": False}


def _xy(points: Floats) -> Spec:
    return {"x": packed(points[:, 0], "f8"), "y": packed(points[:, 1], "f8")}
