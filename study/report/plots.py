"""The plots of one run. Each table is read once, a block at a time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...federates import tables
from ...federates.job import Job
from ...scenario.tables.ders import Battery, Engine, generates, is_controllable
from ..assessment.metrics import FREQUENCY_BAND_HZ, VOLTAGE_BAND_PU
from ..results.own_columns import own_columns
from ..storage.rows import Parser, blocks
from .charts import INK, RED, Spec, Timeline, band, colour, limit, line
from .page import Html, figure
from .thinning import Thinner, bucket_edges
from .unit_record import MAX_LINES, UnitRecord, instants, mean

_SERVICE_LIMITS_PU = (0.95, 1.05)
"""Range A of ANSI C84.1."""
_FUEL = "fuel_used_l"


class _Plot(NamedTuple):
    title: str
    note: str
    unit: str
    columns: tuple[str, ...]


_LEARNED = (
    _Plot("Learned gains", "How far f follows P*, and V follows Q*.", "pu / pu", ("frequency_gain", "voltage_gain")),
    _Plot("Prediction error", "What the model failed to foresee in each frame.", "pu", ("prediction_error_pu",)),
    _Plot("Stability", "Of the identified model's loop, not of the plant.", "", ("spectral_radius", "disc_margin")),
    _Plot(
        "Saturation and fallbacks", "Commands at their limit; failed identifications.", "", ("saturated", "fallback")
    ),
    _Plot("Age of the newest frame", "At each control step.", "s", ("frame_age_s",)),
    _Plot("Computing time", "Wall time of each control step.", "ms", ("compute_ms",)),
)


_OWN = {
    "speed_pu": ("Motors: speed", "Of the synchronous speed at nominal frequency."),
    "torque_pu": ("Motors: torque", "What each gives, in rated torques."),
    "load_torque_pu": ("Motors: load torque", "What each one's load asks, in rated torques."),
    "field_v_pu": ("Gensets: field voltage", "1 gives nominal voltage at no load, on the air-gap line."),
    "mechanical_kw": ("Gensets: mechanical power", "What each engine gives."),
}
"""The title and note of a kind's own column. Any other is titled with its name."""


class RunPlots:
    """Reads a result folder. Each public method gives the figures of one part of the report."""

    def __init__(self, folder: Path, job: Job, metrics: dict[str, Any], timeline: Timeline) -> None:
        self._folder, self._job, self._metrics, self._timeline = folder, job, metrics, timeline
        self._ders = job.scenario.der
        self._kva = np.array([der.kva for der in self._ders])
        self._controllable = np.array([is_controllable(der) for der in self._ders], dtype=bool)
        self._edges_s = bucket_edges(timeline.end_s, [mark.time_s for mark in timeline.marks])
        # The units whose PMUs are drawn: the controllable ones first.
        self._watched = np.argsort(~self._controllable, kind="stable")[: MAX_LINES - 1]
        self.units = UnitRecord(self._edges_s, [der.name for der in self._ders])
        self._generating = np.array([generates(der) for der in self._ders], dtype=bool)
        self._own = own_columns(folder / "ders.csv", len(self._ders))
        self.last_feeder_row: dict[str, float] = {}
        self.frames_sent = self.frames_lost = 0
        self._read_units()
        self._read_commands()
        self._read_frames()

    def restoration(self) -> list[Html]:
        if not self.units.has("v"):
            return []
        nominal_hz, metrics = self._job.plan.nominal_hz, self._metrics
        frequency = self.units.lines("f")
        if metrics["run_nadir_hz"] is not None:
            nadir = line("nadir", (np.array([metrics["run_nadir_at_s"]]), np.array([metrics["run_nadir_hz"]])), RED)
            frequency.append({**nadir, "mode": "markers", "marker": {"symbol": "circle-open", "size": 10}})
        hertz = [band(nominal_hz - FREQUENCY_BAND_HZ, nominal_hz + FREQUENCY_BAND_HZ)]
        voltage, held = self.units.lines("v"), "Each controllable unit's"
        if self._job.scenario.controller.voltage == "average":
            held = "The controllable units' mean"
            if self.units.has("v_mean"):
                voltage.append(line("regulated mean", self.units.thinners["v_mean"].series(0), INK, width=2.5))
        volts = [band(1 - VOLTAGE_BAND_PU, 1 + VOLTAGE_BAND_PU)]
        aim = f"{held} should end in the band, 1 ± {VOLTAGE_BAND_PU} pu."
        if self._job.scenario.controller.voltage == "customers":
            volts, aim = [], "The controller holds the customers' voltages, and not these."
        return [
            figure(
                "frequency",
                "Frequency",
                f"True values at the units. The band is {nominal_hz:g} ± {FREQUENCY_BAND_HZ} Hz. "
                "Drag to zoom every plot; double-click to go back.",
                self._timeline.chart(frequency, "Hz", hertz, labelled=True),
                wide=True,
                height_px=330,
            ),
            figure(
                "voltage",
                "Voltage",
                f"Positive sequence, at the terminals. {aim}",
                self._timeline.chart(voltage, "pu", volts),
                wide=True,
            ),
        ]

    def power(self, with_stores: bool) -> list[Html]:
        ders = self._ders
        p_limits = [(der.p_min_pu if isinstance(der, Battery) else -np.inf, der.p_max_pu) for der in ders]
        q_limits = [(der.lowest_q_pu, der.q_max_pu) for der in ders]
        i_limits = [(-np.inf, der.highest_current_pu) for der in ders]
        note = "At the terminals, positive when generating."
        return [
            *self._by_unit("p", "Active power", note, "pu of rating", self._near_limits("p", p_limits)),
            *self._by_unit("q", "Reactive power", note, "pu of rating", self._near_limits("q", q_limits)),
            *self._by_unit("i", "Current", "In the highest phase.", "pu of rating", self._near_limits("i", i_limits)),
            *(self.stores() if with_stores else ()),
            *(
                each
                for name, unit, _ in sorted(self._own, key=lambda column: not self._generating[column.members[0]])
                if name != _FUEL
                for each in self._by_unit(f"own-{name}", *_OWN.get(name, (name, "A column of ders.csv.")), unit)
            ),
            *self._by_unit("motor_i", "Motors: current", "In the highest phase.", "pu of rating"),
            *self._by_unit("motor_p", "Motors: active power", "At the terminals, positive when taking.", "kW"),
        ]

    def stores(self) -> list[Html]:
        tanks = [der for der in self._ders if isinstance(der, Engine) and der.fuel_l][:MAX_LINES]
        most_l = self.units.highest.get(f"own-{_FUEL}")
        # A tank that is far from empty would flatten the lines.
        limits = [
            limit(der.fuel_l, f"tank of {der.name}")
            for der in tanks
            if der.fuel_l and most_l is not None and most_l[self._ders.index(der)] > der.fuel_l / 4
        ]
        return [
            *self._by_unit("soc", "State of charge", "Units with a stated capacity.", "%"),
            *self._by_unit(f"own-{_FUEL}", "Fuel burnt", "By each engine, since the start.", "litres", limits),
        ]

    def supply(self) -> list[Html]:
        return self._by_unit(
            "kw", "Supply", "Each unit's active power. A battery's is negative while it charges.", "kW", wide=True
        )

    def measurements(self) -> list[Html]:
        if not self.units.has("pmu_v") or not self.units.has("true_v"):
            return []
        made = []
        for key, title, unit in (("f", "Frequency", "Hz"), ("v", "Voltage", "pu")):
            traces = []
            for place, index in enumerate(self._watched):
                name = self._ders[index].name
                group = {"legendgroup": str(index), "visible": True if place == 0 else "legendonly"}
                dots = {"mode": "markers", "marker": {"size": 4, "color": colour(index)}}
                traces.append(line(name, self.units.thinners[f"pmu_{key}"].series(place), INK) | dots | group)
                true = line(f"{name}, true", self.units.thinners[f"true_{key}"].series(place), INK, width=1)
                traces.append(true | group | {"showlegend": False})
            note = "Dots are frames that arrived; the line is true. Click a name to add it."
            chart = self._timeline.chart(traces, unit)
            made.append(figure(f"measured-{key}", f"{title}: measured against true", note, chart))
        return made

    def commands(self) -> list[Html]:
        steps, totals = "The change sent in each control period.", "Dispatch plus all the commands received."
        steps += " Only the recorded periods are drawn." * self._job.takes_long_steps
        return [
            *self._by_unit("dp", "Commands to P*", steps, "pu of rating"),
            *self._by_unit("dq", "Commands to Q*", steps, "pu of rating"),
            *self._by_unit("p_set", "Set-point P*", totals, "pu of rating"),
            *self._by_unit("q_set", "Set-point Q*", totals, "pu of rating"),
        ]

    def learning(self) -> list[Html]:
        parser, path = Parser(self._folder / "controller.csv"), self._folder / "controller.csv"
        islands: dict[int, Thinner] = {}
        for rows in map(parser.parse, blocks(path)):
            for number in sorted({int(number) for number in rows[:, 1]}):
                if number not in islands and len(islands) < MAX_LINES:
                    islands[number] = Thinner(self._edges_s, rows.shape[1])
                if number in islands:
                    own = rows[rows[:, 1] == number]
                    islands[number].add(own[:, 0], own)

        def lines(columns: Sequence[str]) -> list[Spec]:
            traces = []
            for number, thinner in islands.items():
                for column in (column for column in columns if column in parser.columns):
                    time_s, values = thinner.series(parser.columns.index(column))
                    name = column.removesuffix("_pu").removesuffix("_ms").removesuffix("_s").replace("_", " ")
                    name += f", island {number}" if len(islands) > 1 else ""
                    if np.isfinite(values).any():
                        traces.append(line(name, (time_s, values), colour(len(traces))))
            return traces

        made = []
        for title, note, unit, columns in _LEARNED:
            if traces := lines(columns):
                chart = self._timeline.chart(traces, unit)
                chart["layout"]["yaxis"]["rangemode"] = "tozero"
                made.append(figure(columns[0], title, note, chart, height_px=240))
        return made

    def feeder(self) -> list[Html]:
        parser, path = Parser(self._folder / "feeder.csv"), self._folder / "feeder.csv"
        thinner = None
        for rows in filter(len, map(parser.parse, blocks(path))):
            thinner = thinner or Thinner(self._edges_s, rows.shape[1])
            thinner.add(rows[:, 0], rows)
            self.last_feeder_row = dict(zip(parser.columns, rows[-1].tolist(), strict=True))
        if thinner is None:
            return []

        def lines(fixed: dict[str, str], *suffixes: str, **style: Any) -> list[Spec]:
            more = [name for name in parser.columns[len(tables.FEEDER) :] if name.endswith(suffixes)][: 2 * MAX_LINES]
            names = fixed | {name: name for name in more}
            return [
                line(label, thinner.series(parser.columns.index(column)), colour(index), **style)
                for index, (column, label) in enumerate(names.items())
                if column in parser.columns
            ]

        extent = lines({"v_min_pu": "lowest", "v_max_pu": "highest"}, ":v_pu")
        balance = lines({"grid_kw": "grid", "der_kw": "units", "load_kw": "load", "loss_kw": "losses"})
        flows, steps = lines({}, ":p_kw", ":q_kvar"), lines({}, ":tap", ":steps", shape="hv")
        service = [limit(level) for level in _SERVICE_LIMITS_PU]
        parts = (
            ("range", "Voltage range", "Over all live phases, against 0.95 and 1.05 pu.", "pu", extent, service),
            ("balance", "Power balance", "Where the active power comes from and goes.", "kW", balance, []),
            ("flows", "Flow through the breakers", "Towards the island's side.", "kW, kvar", flows, []),
            ("unbalance", "Voltage unbalance", "At the worst bus.", "%", lines({"unbalance_pct": "unbalance"}), []),
            ("taps", "Regulators and capacitors", "Tap positions and steps in service.", "", steps, []),
        )
        return [
            figure(name, title, note, self._timeline.chart(traces, unit, shapes), height_px=270)
            for name, title, note, unit, traces, shapes in parts
            if traces
        ]

    def _read_units(self) -> None:
        columns = ("v_pu", "f_hz", "p_kw", "q_kvar", "i_pu", "p_set_kw", "q_set_kvar", "soc_pct", "online", "island")
        columns += tuple(column.name for column in self._own)
        # A motor's inrush would flatten the other units' lines, so it has plots of its own.
        resources, motors = np.flatnonzero(self._generating).tolist(), np.flatnonzero(~self._generating).tolist()
        for time_s, grid in instants(self._folder / "ders.csv", "der", columns, [der.name for der in self._ders]):
            v_pu, f_hz, p_kw, q_kvar, i_pu, p_set_kw, q_set_kvar, soc_pct, online, _, *own = grid
            f_hz = np.where(online > 0, f_hz, np.nan)
            commanded_kva = np.where(self._controllable, self._kva, np.nan)
            for key, values in {
                "f": f_hz,
                "kw": p_kw,
                "p": p_kw / self._kva,
                "q": q_kvar / self._kva,
                "i": i_pu,
            }.items():
                self.units.add(key, time_s, values, resources)
            for key, values in {"motor_i": i_pu, "motor_p": -p_kw}.items():
                self.units.add(key, time_s, values, motors)
            for column, values in zip(self._own, own, strict=True):
                self.units.add(f"own-{column.name}", time_s, values, column.members)
            for key, values in {
                "v": v_pu,
                "soc": soc_pct,
                "p_set": p_set_kw / commanded_kva,
                "q_set": q_set_kvar / commanded_kva,
                "true_f": f_hz[:, self._watched],
                "true_v": v_pu[:, self._watched],
            }.items():
                self.units.add(key, time_s, values)
            # With several islands there is no one mean to draw.
            if len(self._metrics.get("islands", ())) <= 1:
                regulated_pu = mean(np.where((online > 0) & self._controllable, v_pu, np.nan))
                self.units.add("v_mean", time_s, regulated_pu[:, None])

    def _read_commands(self) -> None:
        names = [der.name for der in self._ders]
        for time_s, (dp_kw, dq_kvar) in instants(self._folder / "commands.csv", "der", ("dp_kw", "dq_kvar"), names):
            self.units.add("dp", time_s, dp_kw / self._kva)
            self.units.add("dq", time_s, dq_kvar / self._kva)

    def _read_frames(self) -> None:
        names = [site.name for site in self._job.plan.pmus]
        columns = ("time_s", "arrival_s", "v_pu", "f_hz")
        for time_s, (sent_s, arrival_s, v_pu, f_hz) in instants(self._folder / "pmu.csv", "pmu", columns, names):
            arrived = np.isfinite(arrival_s)
            self.frames_sent += int(np.isfinite(sent_s).sum())
            self.frames_lost += int((np.isfinite(sent_s) & ~arrived).sum())
            if self._ders:
                self.units.add("pmu_v", time_s, np.where(arrived, v_pu, np.nan)[:, self._watched])
                self.units.add("pmu_f", time_s, np.where(arrived & (f_hz > 0), f_hz, np.nan)[:, self._watched])

    def _by_unit(
        self, key: str, title: str, note: str, unit: str, shapes: Sequence[Spec] = (), wide: bool = False
    ) -> list[Html]:
        if not self.units.has(key):
            return []
        chart = self._timeline.chart(self.units.lines(key), unit, shapes, labelled=wide)
        return [figure(key, title, note, chart, wide, height_px=330 if wide else 280)]

    def _near_limits(self, key: str, limits: Sequence[tuple[float, float]]) -> list[Spec]:
        """The tightest upper limit, and any other that a unit came near: far ones would flatten the lines."""
        if not self.units.has(key):
            return []
        low, high = np.array(limits).T
        acts = np.array([key == "i" or der.power_limits for der in self._ders]) & self._generating
        levels = {
            *np.sort(high[acts])[:1],
            *high[acts & (self.units.highest[key] > 0.7 * high)],
            *low[acts & (self.units.lowest[key] < low + 0.3 * np.abs(np.nan_to_num(low)))],
        }
        shapes = []
        for level in [level for level in sorted(levels) if np.isfinite(level)][:MAX_LINES]:
            whose = [self._ders[index].name for index in np.flatnonzero(acts & ((low == level) | (high == level)))]
            shown = ", ".join(whose[:4]) + (f" and {len(whose) - 4} more" if len(whose) > 4 else "")
            shapes.append(limit(float(level), "limit" if len(whose) == self._generating.sum() else f"limit of {shown}"))
        return shapes
