"""Running a job in phasors up to an instant, for its modes there and for what befell it on the way."""

import csv
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ...devices.modes.analysis import GROWING_PER_S
from ...federates import tables
from ...federates.job import Job
from ...federates.runtime.local import run_local
from ...scenario.errors import RunFailed
from ...scenario.schema import Scenario
from ...scenario.tables.events import Close, Event, Open
from ..storage.instants import Block, Instants

Way = Literal["", "run", "held"]
"""As `Job.for_modes`. The first gives only the worst mode of each island, as the verdict has it."""
Progress = Callable[[float], None] | None

_FIRST_S = 1e-6
"""Time zero is the equilibrium, and its events come this much later."""
_LAST_S, _SWING_PU = 0.5, 0.1
"""A unit whose power moves by this much in the last so many seconds is not at rest."""


class Mode(NamedTuple):
    real_per_s: float
    f_hz: float
    damping_pct: float
    participants: str
    island: int
    """0 is the grid."""

    @property
    def grows(self) -> bool:
        return self.real_per_s > GROWING_PER_S


class Arrival(NamedTuple):
    modes: list[Mode]
    """Of all areas, least damped first."""
    unsettled: list[int]
    """The areas for which no equilibrium was found."""
    tripped: dict[str, float]
    """The units that disconnected themselves, and when each first did."""
    swinging: bool
    failure: str | None

    @property
    def unstable(self) -> bool:
        return any(mode.grows for mode in self.modes)


def approach(job: Job, at_s: float, way: Way, progress: Progress = None) -> Arrival:
    """Later events stay in the scenario, so that its breakers and its reduced feeder are those of the whole run."""
    scenario = _held(job.scenario) if way == "held" else job.scenario
    steps = replace(scenario.simulation, record_s=scenario.simulation.exchange_s)
    scenario = replace(scenario, duration_s=max(at_s, _FIRST_S), simulation=steps)
    sink, failure = _Sink(scenario), None
    try:
        run_local(replace(job, scenario=scenario, for_modes=way), sink, progress)
    except RunFailed as error:
        failure = str(error).partition(" (the traceback is in ")[0]  # No log is kept.
    rows = list(csv.reader(sink.stability.split("\n")[1:-1]))
    modes = sorted((_mode(row) for row in rows if row[2]), key=lambda mode: (mode.damping_pct, -mode.real_per_s))
    return Arrival(modes, [int(row[1]) for row in rows if not row[2]], sink.tripped, sink.swinging(), failure)


def _mode(row: list[str]) -> Mode:
    _, island, real_per_s, f_hz, damping_pct, participants = row
    return Mode(float(real_per_s), float(f_hz), float(damping_pct), tables.uncell(participants), int(island))


def _held(scenario: Scenario) -> Scenario:
    """With no unit moving, nothing can be steered: so no controller acts, no relay trips, and no breaker waits."""
    return replace(
        scenario,
        controller=replace(scenario.controller, kind="none"),
        der=tuple(replace(der, trip_category=None, trips=None) for der in scenario.der),
        event=tuple(map(_at_once, scenario.event)),
    )


def _at_once(event: Event) -> Event:
    if isinstance(event, Open):
        return replace(event, planned=False)
    return replace(event, sync_check=False) if isinstance(event, Close) else event


class _Sink:
    def __init__(self, scenario: Scenario) -> None:
        self.stability = ""
        self.tripped: dict[str, float] = {}
        self._table = Instants("ders.csv", ("time_s", "der", "p_kw"), [der.name for der in scenario.der])
        self._from_s, self._kva = scenario.duration_s - _LAST_S, np.array([der.kva for der in scenario.der])
        self._low, self._high = np.full(len(self._kva), np.inf), np.full(len(self._kva), -np.inf)

    def write(self, file: str, text: str) -> None:
        if file == tables.STABILITY_FILE:
            self.stability += text
        elif file == "ders.csv":
            self._take(self._table.add(text))
        elif file == "events.csv":
            for time_s, kind, target, cause in filter(None, csv.reader(text.split("\n"))):
                if kind == "trip" and cause:
                    self.tripped.setdefault(tables.uncell(target), float(time_s))

    def swinging(self) -> bool:
        self._take(self._table.drain(last=True))
        return bool(np.any(self._high - self._low > _SWING_PU * self._kva))

    def _take(self, block: Block | None) -> None:
        if block is not None:
            last = block["time_s"] >= self._from_s
            units, p_kw = block["der"][last].astype(np.intp), block["p_kw"][last]
            np.fmin.at(self._low, units, p_kw)
            np.fmax.at(self._high, units, p_kw)
