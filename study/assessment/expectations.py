"""Judging a scenario's expectations from its result tables, a block at a time. See docs/reference/expectations.md."""

import csv
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np

from ...federates import tables
from ...federates.job import Job
from ...scenario.tables import expectations as kinds
from ...scenario.tables.ders import generates
from ...scenario.tables.expectations import Expectation
from ..storage.instants import Block, Instants, widest_row_s
from ..storage.rows import Floats, blocks
from .bands import bands_of
from .verdict import restoration
from .wording import instant

_SLACK_S = 1e-7
"""A tenth of the tables' last digit of time, so that a row on a window's edge is inside it."""
_UNIT_COLUMNS = ("time_s", "der", "v_pu", "f_hz", "p_kw", "q_kvar", "i_pu", "online", "island")
_UNFINISHED = "the run did not finish"

Outcome = Literal["met", "missed", "unjudged"]
Columns = dict[str, Floats]


class Judgement(TypedDict):
    name: str
    kind: str
    outcome: Outcome
    detail: str


def unjudged(job: Job) -> list[Judgement]:
    """How the expectations stand until the run has finished."""
    return [_judgement(item, "unjudged", _UNFINISHED) for item in job.scenario.expect]


def judge(folder: Path, job: Job, summary: dict[str, Any]) -> list[Judgement]:
    """Only a complete run meets anything. What an unfinished one had missed already is still missed."""
    sink = ExpectationSink(job)
    for file in ("ders.csv", "feeder.csv", "events.csv", tables.VALUES_FILE) if job.scenario.expect else ():
        for text in blocks(folder / file):
            sink.write(file, text)
    return sink.judgements(summary)


class ExpectationSink:
    """A sink that keeps no files: only the first thing that went against each expectation."""

    def __init__(self, job: Job) -> None:
        self._watches = [_Watch(item, job) for item in job.scenario.expect]
        names = [der.name for der in job.scenario.der]
        wanted = {"ders.csv": _UNIT_COLUMNS, "feeder.csv": (), tables.VALUES_FILE: ()} if self._watches else {}
        self._tables = {
            file: Instants(file, columns, names if columns else None, widest_row_s(job.scenario))
            for file, columns in wanted.items()
        }
        self._edges_s = sorted({edge_s for watch in self._watches for edge_s in watch.edges_s})
        self._last: dict[str, Floats] = {}
        self._events: list[tuple[float, str, str]] = []

    def write(self, file: str, text: str) -> None:
        if file in self._tables:
            self._take(file, self._tables[file].add(text))
        elif file == "events.csv" and self._watches:
            rows = (row for row in csv.reader(text.split("\n")) if len(row) > 2 and row[1] in ("trip", "blackout"))
            self._events += [(float(row[0]), row[1], tables.uncell(row[2])) for row in rows]

    def judgements(self, summary: dict[str, Any]) -> list[Judgement]:
        """`summary` needs the run's `status`, `metrics` and `verdict`."""
        for file, table in self._tables.items():
            self._take(file, table.drain(last=True))
        for event, watch in itertools.product(sorted(self._events), self._watches):
            watch.see_event(*event)
        return [watch.judgement(summary) for watch in self._watches]

    def _take(self, file: str, block: Block | None) -> None:
        if block is None:
            return
        rows = dict(zip(block.numbers, self._with_edges(file, block).T, strict=True))
        for watch in self._watches:
            {"ders.csv": watch.see_units, "feeder.csv": watch.see_feeder}.get(file, watch.see_points)(rows)

    def _with_edges(self, file: str, block: Block) -> Floats:
        """Its rows, and more at each edge of a window that falls in a gap."""
        rows = np.column_stack(list(block.numbers.values()))
        last, self._last[file] = self._last.get(file, rows[:0]), rows[block.instant == block.instant[-1]]
        added = []
        for edge_s in self._edges_s:
            for at in np.flatnonzero(block.after_gap & (block.before_s < edge_s) & (edge_s < block.instants_s)):
                before, after = rows[block.instant == at - 1] if at else last, rows[block.instant == at]
                share = (edge_s - block.before_s[at]) / (block.instants_s[at] - block.before_s[at])
                added.append(before + share * (after - before) if block.drifted[at] else before.copy())
                added[-1][:, 0] = edge_s
        if added:
            rows = np.concatenate([rows, *added])
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
        return rows


class _Miss(NamedTuple):
    time_s: float
    what: str


class _BreakerState(NamedTuple):
    closed: bool
    since_s: float


class _Watch:
    """One expectation: how much of its window was recorded, and the first thing in it that went against it."""

    def __init__(self, item: Expectation, job: Job) -> None:
        self._item, self._scenario = item, job.scenario
        self._names = [der.name for der in job.scenario.der]
        self._generating = np.array([generates(der) for der in job.scenario.der], bool)
        der = getattr(item, "der", None)
        self._der = None if der is None else [name.lower() for name in self._names].index(der.lower())
        self._from_s: float = getattr(item, "from_s", 0.0)
        self._until_s: float | None = getattr(item, "until_s", None)
        if isinstance(item, kinds.Breaker):
            self._from_s, self._until_s = item.by_s, max(item.by_s, item.until_s or 0.0)
        self._bands = bands_of(item, job.plan)
        self._rows, self._reach_s = 0, -math.inf
        self._miss: _Miss | None = None
        self._state: _BreakerState | None = None
        """At `by_s`."""
        self._last_kva = math.nan
        """The breaker's flow in the last row seen, if it was closed."""
        self._opened_kva: float | None = None
        """The most that it has broken."""

    @property
    def edges_s(self) -> list[float]:
        return [edge_s for edge_s in (self._from_s, self._until_s) if edge_s is not None]

    def see_units(self, rows: Columns) -> None:
        item, chosen = self._item, self._in_window(rows["time_s"])
        if isinstance(item, kinds.Breaker | kinds.Opening | kinds.Restored | kinds.Viable | kinds.PointBand):
            return
        if self._der is not None:
            chosen &= rows["der"] == self._der
        elif not isinstance(item, kinds.NoTrip) and self._generating.any():
            chosen &= self._generating[rows["der"].astype(np.intp)]
        dead, offline = rows["island"] < 0, rows["online"] <= 0
        if isinstance(item, kinds.NoBlackout | kinds.FeederVoltage | kinds.Frequency):
            self._miss_first(rows, chosen & dead, "was on a dead bus")
        if isinstance(item, kinds.FeederVoltage):
            return
        if isinstance(item, kinds.Frequency | kinds.Voltage | kinds.Current) and self._der is None:
            chosen &= dead | ~offline
        elif isinstance(item, kinds.Frequency):
            tripped = self._der is not None and self._scenario.der[self._der].online
            self._miss_first(rows, chosen & offline, "was tripped" if tripped else "was offline")
        self._check_bands(rows, np.flatnonzero(chosen))

    def see_feeder(self, rows: Columns) -> None:
        if isinstance(self._item, kinds.FeederVoltage):
            self._check_bands(rows, np.flatnonzero(self._in_window(rows["time_s"])))
        elif isinstance(self._item, kinds.Breaker):
            self._follow_breaker(self._item, rows)
        elif isinstance(self._item, kinds.Opening):
            self._follow_openings(self._item, rows)

    def see_points(self, rows: Columns) -> None:
        if not isinstance(self._item, kinds.PointBand):
            return
        times_s, self._reach_s = rows["time_s"], float(rows["time_s"][-1])
        for band in self._bands:
            name = band.column
            values = rows[name] if name in rows else np.hypot(rows[f"{name}:re"], rows[f"{name}:im"])
            # A PMU has none before its first frame.
            chosen = np.flatnonzero(self._in_window(times_s) & ~np.isnan(values))
            self._rows += len(chosen)
            if (first := band.first_outside(values[chosen])) is not None:
                row = chosen[first]
                self._note(float(times_s[row]), f"{name} was at {values[row]:.6g} {band.unit}".strip())

    def see_event(self, time_s: float, kind: str, target: str) -> None:
        """Events catch what came and went between two rows."""
        if not self._in_window(time_s):
            return
        if kind == "blackout" and isinstance(self._item, kinds.NoBlackout):
            self._note(time_s, f"bus {target} went dead")
        named = self._der is None or target == self._names[self._der]
        if kind == "trip" and named and isinstance(self._item, kinds.NoTrip):
            self._note(time_s, f"{target} tripped")

    def judgement(self, summary: dict[str, Any]) -> Judgement:
        item = self._item
        seen = "; ".join(dict.fromkeys(self._ranges()))
        if self._state and self._reach_s > self._from_s - _SLACK_S and isinstance(item, kinds.Breaker):
            closed, since_s = self._state
            state = "closed" if closed else "open"
            if state == item.state:
                seen = f"{state} since {instant(since_s)}"
            else:
                self._note(item.by_s, f"it was {state} (since {instant(since_s)})")
        if self._miss:
            first = f"{self._miss.what} at {instant(self._miss.time_s)}"
            return _judgement(item, "missed", f"{first}; {seen}" if seen else first)
        if summary["status"] != "complete":
            return _judgement(item, "unjudged", _UNFINISHED)
        if isinstance(item, kinds.Viable):
            return _judgement(item, *_viability(summary["verdict"]))
        if isinstance(item, kinds.Restored):
            title, reason = restoration(summary)
            restored = summary["metrics"].get("restored") is True
            return _judgement(
                item, "met" if restored else "missed", reason if restored else f"{title.lower()}: {reason}"
            )
        if self._from_s > (end_s := self._scenario.duration_s):
            return _judgement(item, "unjudged", f"the run was stopped at {instant(end_s)}")
        if not self._rows:
            return _judgement(item, "unjudged", "its window holds no row to judge; see simulation.record_s")
        if self._reach_s < self._needed_s() - _SLACK_S:
            return _judgement(item, "unjudged", f"the record stops at {instant(self._reach_s)}")
        if isinstance(item, kinds.Opening):
            if self._opened_kva is None:
                return _judgement(item, "missed", "it did not open")
            seen = f"it opened with at most {self._opened_kva:.0f} kVA through it"
        return _judgement(item, "met", seen or "there was none")

    def _needed_s(self) -> float:
        """How far the record must reach. The feeder has a row at the very end, and the units within one record step."""
        end_s = self._scenario.duration_s if self._until_s is None else self._until_s
        at_feeder = isinstance(self._item, kinds.Breaker | kinds.Opening | kinds.FeederVoltage | kinds.PointBand)
        return end_s if at_feeder else end_s - self._scenario.simulation.record_s

    def _ranges(self) -> Iterator[str]:
        bands = self._bands
        if isinstance(self._item, kinds.PointBand) and len(bands) > 1:
            lowest, highest = min(band.lowest for band in bands), max(band.highest for band in bands)
            yield from [f"the {len(bands)} points ranged from {lowest:.6g} to {highest:.6g}"] * (lowest <= highest)
            return
        for band in bands:
            if band.lowest <= band.highest:
                what = {"v_min_pu": "the lowest node", "v_max_pu": "the highest node"}.get(band.column, "it")
                yield f"{what} ranged from {band.lowest:.6g} to {band.highest:.6g} {band.unit}".strip()

    def _in_window(self, time_s: Any) -> Any:
        until_s = math.inf if self._until_s is None else self._until_s
        return (time_s > self._from_s - _SLACK_S) & (time_s < until_s + _SLACK_S)

    def _check_bands(self, rows: Columns, chosen: Any) -> None:
        self._rows, self._reach_s = self._rows + len(chosen), float(rows["time_s"][-1])
        for band in self._bands:
            if (first := band.first_outside(rows[band.column][chosen])) is not None:
                row = chosen[first]
                who = self._names[int(rows["der"][row])] if "der" in rows else "a node"
                self._note(float(rows["time_s"][row]), f"{who} was at {rows[band.column][row]:.6g} {band.unit}")

    def _follow_breaker(self, item: kinds.Breaker, rows: Columns) -> None:
        """The feeder writes a row whenever a breaker moves, so a state lasts until the next row."""
        times_s, closed = rows["time_s"], _of_breaker(rows, item.element, "closed") > 0
        self._rows, self._reach_s = self._rows + len(times_s), float(times_s[-1])
        before = times_s < item.by_s + _SLACK_S
        for row in np.flatnonzero(before & np.concatenate([[True], closed[1:] != closed[:-1]])):
            if self._state is None or self._state.closed != closed[row]:
                self._state = _BreakerState(bool(closed[row]), float(times_s[row]))
        moved = ~before & self._in_window(times_s) & (closed != (item.state == "closed"))
        if moved.any():
            self._note(float(times_s[moved.argmax()]), "it opened" if item.state == "closed" else "it closed")

    def _follow_openings(self, item: kinds.Opening, rows: Columns) -> None:
        """The flow that it broke is that of the last row in which it was closed."""
        closed, p_kw, q_kvar = (_of_breaker(rows, item.element, name) for name in ("closed", "p_kw", "q_kvar"))
        times_s, kva = rows["time_s"], np.where(closed > 0, np.hypot(p_kw, q_kvar), np.nan)
        before_kva, self._last_kva = np.concatenate([[self._last_kva], kva[:-1]]), float(kva[-1])
        self._rows, self._reach_s = self._rows + len(times_s), float(times_s[-1])
        for row in np.flatnonzero((closed <= 0) & ~np.isnan(before_kva) & self._in_window(times_s)):
            self._opened_kva = max(self._opened_kva or 0.0, float(before_kva[row]))
            if before_kva[row] > item.max_kva:
                self._note(float(times_s[row]), f"it opened with {before_kva[row]:.6g} kVA through it")

    def _miss_first(self, rows: Columns, wrong: Any, what: str) -> None:
        if wrong.any():
            row = wrong.argmax()
            self._note(float(rows["time_s"][row]), f"{self._names[int(rows['der'][row])]} {what}", is_cause=True)

    def _note(self, time_s: float, what: str, is_cause: bool = False) -> None:
        """Of two at one instant the cause is told, whichever table came first."""
        if self._miss is None or time_s < self._miss.time_s or (is_cause and time_s == self._miss.time_s):
            self._miss = _Miss(time_s, what)


def _of_breaker(rows: Columns, element: str, quantity: str) -> Floats:
    column = f"{element.strip()}:{quantity}".lower()
    return next(values for name, values in rows.items() if name.lower() == column)


def _viability(judged: dict[str, Any]) -> tuple[Outcome, str]:
    if judged["findings"]:
        return "missed", "; ".join(f"{each['kind']}: {each['text']}" for each in judged["findings"])
    if not judged["viable"]:
        return "unjudged", f"the record cannot show {', '.join(judged['unjudged'])}"
    return "met", "there was no finding" if judged["islanded"] else "there was no island"


def _judgement(item: Expectation, outcome: Outcome, detail: str) -> Judgement:
    return {"name": kinds.title(item), "kind": item.kind, "outcome": outcome, "detail": detail}
