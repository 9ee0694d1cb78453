"""How well a run held frequency and voltage. The definitions are in docs/reference/results.md."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...federates.events.kinds import DISTURBING
from ...federates.job import Job
from ...scenario.tables.ders import generates, is_controllable
from ..storage.instants import widest_row_s
from ..storage.rows import BLOCK_BYTES, Floats, Parser, blocks
from . import customer_errors
from .outages import Outages
from .ramps import Ramps
from .stays import Stays, slowest_recovery

FREQUENCY_BAND_HZ = 0.05
VOLTAGE_BAND_PU = 0.01
"""These define "restored". Stored results were judged by them, so they stay."""
MEAN_S = 0.1
MEANS = 5
"""Errors are judged as means, which ambient noise hardly moves. The final error is the RMS of the last few."""

_SLACK_S = 1e-7
"""Times are whole microseconds, so this makes comparisons of them exact."""
_COLUMNS = ("time_s", "der", "f_hz", "v_pu", "p_kw", "q_kvar", "i_pu", "online", "island")
_DISTURBANCES = DISTURBING | {"dms", "subscription"}
_EXTREMES = ("nadir_hz", "peak_hz", "v_min_pu", "v_max_pu", "i_max_pu", "run_nadir_hz", "run_i_max_pu")


class _Instants(NamedTuple):
    """A row for each instant and a column for each unit."""

    time_s: Floats
    island: Floats
    judged: NDArray[np.bool_]
    values: Floats
    """On a last axis: the frequency error, the regulated voltage's error, P and Q. Zero for a unit not judged."""


class MetricsSink:
    """A sink that keeps no files: only running totals, and the last half second."""

    def __init__(self, job: Job) -> None:
        self._scenario = scenario = job.scenario
        self._nominal_hz = job.plan.nominal_hz
        self._start_s = scenario.controller.start_s
        self._names = [der.name for der in scenario.der]
        self._controllable = np.array([is_controllable(der) for der in scenario.der], dtype=bool)
        self._generating = np.array([generates(der) for der in scenario.der], dtype=bool)
        self._outages, self._ramps = Outages(scenario), Ramps(scenario)
        self._parsers = {
            "ders.csv": Parser("ders.csv", _COLUMNS, self._names),
            "controller.csv": Parser("controller.csv", ("fallback",)),
        }
        self._customers = customer_errors.CustomerErrors(
            self._start_s, VOLTAGE_BAND_PU, MEAN_S, MEANS, widest_row_s(scenario)
        )
        self._for_customers = bool(job.plan.watches)
        if self._for_customers:
            self._parsers["islands.csv"] = Parser("islands.csv", customer_errors.COLUMNS)
        self._waiting = {file: bytearray() for file in self._parsers}
        self._spare_rows = np.empty((0, len(_COLUMNS)))
        self._tail: _Instants | None = None
        self._extremes: dict[str, Any] = dict.fromkeys((*_EXTREMES, "nadir_at_s", "run_nadir_at_s"))
        self._integrals = np.zeros(2)
        self._disturbances_s: list[float] = []
        self._first_s: dict[str, float] = {}
        """When a "blackout" first began, and when load was first "shed"."""
        self._stays = Stays(widest_row_s(scenario))
        self._islanded = False
        self._diverged = False
        self._fallbacks = 0

    def write(self, file: str, text: str) -> None:
        if file in self._waiting:
            self._waiting[file] += text.encode("utf-8", "replace")
            if len(self._waiting[file]) >= BLOCK_BYTES:
                self._digest(file)
        elif file == "events.csv":
            for line in text.split("\n"):
                time_s, kind, *_ = *line.split(",", 2), ""
                if kind in _DISTURBANCES:
                    self._disturbances_s.append(float(time_s))
                if kind in ("blackout", "shed"):
                    self._note(kind, float(time_s))

    def metrics(self, finished: bool = True) -> dict[str, Any]:
        """The figures so far, as plain values. One that does not apply is None. Only a finished run is restored."""
        for file in self._waiting:
            self._digest(file)
        tail = self._tail
        end_s = float(tail.time_s[-1]) if tail else None
        last_row_s = self._scenario.duration_s - self._scenario.simulation.record_s
        finished = finished and (not self._names or (end_s is not None and end_s > last_row_s - _SLACK_S))
        islands = self._final_islands(tail) if tail else []
        blackout_s = self._first_s.get("blackout")
        outcome = self._outcome(finished, islands) if blackout_s is None or self._outages.recovered else "blackout"
        spoilt = self._diverged or (blackout_s is not None and self._outages.spoil_comparison)
        comparable = self._extremes["nadir_hz"] is not None and not spoilt
        voltage_error_pu_s = self._customers.integral_pu_s if self._for_customers else float(self._integrals[1])
        worst = ("final_frequency_error_hz", "final_voltage_error_pu", "p_sharing_pu", "q_sharing_pu")
        return {
            "outcome": outcome,
            "restored": {"restored": True, "not-restored": False, "blackout": False}.get(outcome),
            "start_s": self._start_s,
            "end_s": end_s,
            "frequency_error_hz_s": float(self._integrals[0]) if comparable else None,
            "voltage_error_pu_s": voltage_error_pu_s if comparable else None,
            **self._extremes,
            # A run that ends within a ramp has no lowest voltage but the one that it reached.
            **({"v_min_pu": self._extremes["v_max_pu"]} if self._extremes["v_min_pu"] is None else {}),
            **self._settling(outcome == "restored"),
            **{key: max((island[key] for island in islands), default=None) for key in worst},
            "blackout": blackout_s is not None,
            "blackout_at_s": blackout_s,
            "load_shed_at_s": self._first_s.get("shed"),
            "fallbacks": self._fallbacks,
            "islands": islands,
        }

    def _outcome(self, finished: bool, islands: list[dict[str, Any]]) -> str:
        if not finished:
            return "unfinished"
        if self._diverged:
            return "not-restored"
        if islands:
            return "restored" if all(island["restored"] for island in islands) else "not-restored"
        return "reconnected" if self._islanded else "never-islanded"

    def _note(self, kind: str, time_s: float) -> None:
        self._first_s[kind] = min(time_s, self._first_s.get(kind, time_s))

    def _digest(self, file: str) -> None:
        if not self._waiting[file]:
            return
        rows = self._parsers[file].parse(self._waiting[file].decode("utf-8"))
        self._waiting[file].clear()
        if file == "controller.csv":
            self._fallbacks += int(np.count_nonzero(rows > 0))
        elif file == "islands.csv":
            self._customers.take(rows)
        elif self._names:
            # Each instant has a row for every unit. One that is not whole yet waits for the next block.
            rows = np.concatenate([self._spare_rows, rows])
            whole = len(rows) - len(rows) % len(self._names)
            self._spare_rows = rows[whole:].copy()
            if whole:
                grid = rows[:whole].reshape(-1, len(self._names), len(_COLUMNS))
                self._take(grid[:, np.argsort(grid[0, :, 1])])

    def _take(self, grid: Floats) -> None:
        times, unit, f_hz, v_pu, p_kw, q_kvar, i_pu, online, island = np.moveaxis(grid, 2, 0)
        time_s, live = times[:, 0], (online > 0) & (island >= 0)
        finite = np.isfinite(grid).all(axis=2)
        self._diverged |= bool((live & ~finite).any())
        live &= finite & self._generating
        self._islanded |= bool((island > 0).any())
        if (dead_s := self._outages.take(time_s, island, online > 0)) is not None:
            self._note("blackout", dead_s)

        # Where an island has no controllable unit online, its other units show how it fares.
        judged = live & self._controllable
        stands_in = (island > 0) | ~self._controllable.any()
        judged |= live & stands_in & (_island_sum(judged, island) == 0)
        regulated_pu = v_pu if self._scenario.controller.voltage == "each" else _island_mean(v_pu, judged, island)
        values = np.stack([f_hz - self._nominal_hz, regulated_pu - 1, p_kw, q_kvar], axis=2)
        new = _Instants(time_s, island, judged, np.where(judged[..., None], values, 0.0))

        counted = judged & (times > self._start_s - _SLACK_S)
        for key, chosen in (("nadir", counted), ("run_nadir", judged)):
            if self._extend(f"{key}_hz", f_hz[chosen], -1):
                self._extremes[f"{key}_at_s"] = float(times[chosen][f_hz[chosen].argmin()])
        self._extend("peak_hz", f_hz[counted], 1)
        self._extend("v_min_pu", v_pu[counted & ~self._ramps.under_way(times, unit, island < 0)], -1)
        self._extend("v_max_pu", v_pu[counted], 1)
        self._extend("i_max_pu", i_pu[counted], 1)
        self._extend("run_i_max_pu", i_pu[judged], 1)

        both = _Instants._make(map(np.concatenate, zip(self._tail, new, strict=True))) if self._tail else new
        first_new = len(both.time_s) - len(time_s)
        self._integrate(both, max(first_new - 1, 0))
        self._watch_bands(both, first_new)
        recent = both.time_s > time_s[-1] - MEANS * MEAN_S + _SLACK_S
        self._tail = _Instants._make(part[recent] for part in both)

    def _extend(self, key: str, values: Floats, sign: int) -> bool:
        if not values.size:
            return False
        extreme = float(values.max() if sign > 0 else values.min())
        further = self._extremes[key] is None or sign * extreme > sign * self._extremes[key]
        if further:
            self._extremes[key] = extreme
        return further

    def _integrate(self, at: _Instants, first: int) -> None:
        first = max(first, int(np.searchsorted(at.time_s, self._start_s - _SLACK_S)))
        units = np.maximum(at.judged[first:].sum(axis=1), 1)
        deviation = np.abs(at.values[first:, :, :2]).sum(axis=1) / units[:, None]
        self._integrals += np.trapezoid(deviation, at.time_s[first:], axis=0)

    def _watch_bands(self, at: _Instants, first: int) -> None:
        """Note when any island's errors, as means over the past 0.1 s, leave their bands and come back."""
        opens = np.searchsorted(at.time_s, at.time_s[first:] - MEAN_S + _SLACK_S)

        def moving_sum(values: NDArray[Any]) -> Floats:
            total = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0)])
            return total[first + 1 :] - total[opens]

        samples = np.maximum(moving_sum(at.judged), 1)
        judged, island = at.judged[first:], at.island[first:]
        outside = np.zeros_like(judged)
        for quantity, band in enumerate((FREQUENCY_BAND_HZ, VOLTAGE_BAND_PU)[: 2 - self._for_customers]):
            mean = moving_sum(at.values[..., quantity]) / samples
            outside |= _island_mean(mean**2, judged, island) > band**2
        states = np.concatenate([[self._stays.is_open], (outside & judged & (island > 0)).any(axis=1)])
        for index in first + np.flatnonzero(states[1:] != states[:-1]):
            self._stays.cross(at.time_s.item(max(index - 1, 0)), at.time_s.item(index))

    def _settling(self, restored: bool) -> dict[str, float | None]:
        stays = self._stays, self._customers.stays
        if not restored or any(each.is_open for each in stays):
            return {"settling_s": None, "settling_from_s": None}
        causes_s = sorted({self._start_s, *(time_s for time_s in self._disturbances_s if time_s > self._start_s)})
        settling_s, from_s = slowest_recovery(stays, causes_s, self._scenario.simulation.adaptive)
        return {"settling_s": settling_s, "settling_from_s": from_s}

    def _final_islands(self, tail: _Instants) -> list[dict[str, Any]]:
        window = np.floor((tail.time_s[-1] - tail.time_s + _SLACK_S) / MEAN_S)
        member = (window == np.arange(MEANS)[:, None]).astype(float)
        samples = member @ tail.judged
        sums = np.einsum("wt,tuq->wuq", member, tail.values)
        means = sums / np.where(samples > 0, samples, np.nan)[..., None]
        kva = np.array([der.kva for der in self._scenario.der])
        dispatch_kw = np.array([der.p_kw for der in self._scenario.der])
        islands = []
        for number in sorted({int(number) for number in tail.island[-1][tail.judged[-1]] if number > 0}):
            units = tail.judged[-1] & (tail.island[-1] == number)
            error_hz, error_pu = np.sqrt(np.nanmean(means[:, units, :2] ** 2, axis=(0, 1)))
            customers = self._customers.final(number)
            error_pu = customers.pop("final_voltage_error_pu", error_pu)
            p_kw, q_kvar = np.nanmean(means[:, units, 2:], axis=0).T
            islands.append(
                {
                    "island": number,
                    "units": [name for name, inside in zip(self._names, units, strict=True) if inside],
                    "controllable": bool(self._controllable[units].any()),
                    "restored": bool(error_hz <= FREQUENCY_BAND_HZ and error_pu <= VOLTAGE_BAND_PU),
                    "final_frequency_error_hz": float(error_hz),
                    "final_voltage_error_pu": float(error_pu),
                    "p_sharing_pu": float(np.ptp((p_kw - dispatch_kw[units]) / kva[units])),
                    "q_sharing_pu": float(np.ptp(q_kvar / kva[units])),
                    **customers,
                }
            )
        return islands


def measure_folder(path: Path, job: Job, finished: bool) -> dict[str, Any]:
    sink = MetricsSink(job)
    for_customers = ["islands.csv"] if job.plan.watches else []
    for file in ("events.csv", "ders.csv", "controller.csv", *for_customers):
        for text in blocks(path / file):
            sink.write(file, text)
    return sink.metrics(finished)


def _island_sum(values: NDArray[Any], island: Floats) -> Floats:
    """For each instant and unit, the sum over the units that are in one island with it then."""
    number = np.maximum(island, -1).astype(np.intp) + 1
    group = number + (number.max() + 1) * np.arange(len(number))[:, None]
    return np.bincount(group.ravel(), values.ravel().astype(float))[group].astype(float)


def _island_mean(values: Floats, judged: NDArray[np.bool_], island: Floats) -> Floats:
    return _island_sum(np.where(judged, values, 0.0), island) / np.maximum(_island_sum(judged, island), 1)
