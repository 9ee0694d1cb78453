"""The choice, at each control period, between full dynamics and a long step."""

import bisect
import functools
import math
from collections.abc import Callable

import numpy as np

from ....scenario.schema import longest_pmu_delay_us, microseconds
from ....scenario.tables.ders import Engine, is_firm
from ...events.kinds import actions
from ...events.outage import outage_notices
from ...job import Job
from ...messages.long_steps import AREA, Pace, Standing
from .drift import Drift
from .rest import Rest

LONGEST_US, SHORTEST_US = 30_000_000, 100_000
CONVERTERS_PU_S, ENGINES_PU_S = 0.02, 0.002
"""How fast the curves may move in dynamic time, on the rating of the units that have to follow them."""
_GROWTH, _EASING = 1.1, 0.7
"""Of a step over the last: while the plant follows, and while it does not."""
_APPROACH = 10
"""A step covers no more than this part of the time that is left, so the plant catches up before what is due."""
_LEAD_WINDOWS = 2
"""Full dynamics begin this many of `Rest.window_s` ahead of what is due."""
_PATIENCE_WINDOWS = 3
"""A plant that has not caught up in this many is no longer at rest."""
_ROW_PU = 0.02
"""A row is kept once the curves have moved this share of the units' rating."""


class Pacer:
    def __init__(self, job: Job, stated_kva: Callable[[tuple[str, ...]], float]) -> None:
        scenario, self._job, self._period_s = job.scenario, job, job.period_us / 1e6
        stated_kva = functools.cache(stated_kva)
        self._drift, self._load_kva = Drift(job, stated_kva), stated_kva(())
        kva = np.array([der.kva for der in scenario.der], float)
        self._rest = Rest(self._period_s, kva, scenario.controller.kind != "none")
        self._firm_kva = kva * [is_firm(der) for der in scenario.der]
        self._follows_pu_s = np.array(
            [ENGINES_PU_S if isinstance(d, Engine) else CONVERTERS_PU_S for d in scenario.der]
        )
        # A step must outlast every frame and command that is under way. See `TwoClocks.dynamic_us`.
        pmu = scenario.pmu
        delay_us = microseconds(max(pmu.latency_s + 10 * pmu.jitter_s, pmu.command_latency_s))
        delay_us = max(SHORTEST_US, delay_us, longest_pmu_delay_us(scenario, job.plan.nominal_hz))
        self._shortest_us = math.ceil(delay_us / job.period_us) * job.period_us
        planned_us = {job.end_us, microseconds(scenario.controller.start_s)}
        planned_us.update(notice.at_us for notice in outage_notices(scenario))
        self._planned_us = sorted(planned_us.union(*(action.exchanges_us() for action in actions(scenario))))
        self._thinned, self._last_us = False, 0
        self._reach_us, self._strained_s, self._row_kva = 0.0, 0.0, 0.0

    def decide(self, now_us: int, next_us: int, standing: bytes, changed: bool, due_us: Callable[[], float]) -> Pace:
        """At every exchange. `due_us` gives when the feeder's own controls and protection may next act."""
        planned = bisect.bisect_right(self._planned_us, now_us)
        if changed or planned != bisect.bisect_right(self._planned_us, self._last_us):
            self._rest.disturb()
        self._last_us, skip_us, kept = now_us, 0, False
        if standing:
            units, drift_kva = Standing.decode(standing), self._drift.kva(now_us / 1e6)
            self._rest.observe(units.units, drift_kva)
            if self._drift.next_abrupt_s(now_us / 1e6) <= now_us / 1e6:
                self._rest.disturb()
            if self._rest.reached:
                soonest_us = min(self._planned_us[planned], due_us(), now_us + 1e6 * units.due_in_s)
                skip_us = self._choose(now_us, soonest_us, units, drift_kva)
            kept = now_us % self._job.row_us == 0 or drift_kva > self._row_kva
            if kept or not self._thinned:
                self._row_kva = drift_kva + _ROW_PU * (self._firm_kva.sum() or self._load_kva)
        self._thinned &= self._rest.reached
        skip_us *= next_us == now_us + self._job.exchange_us
        return Pace(now_us, next_us + skip_us, skip_us, self._thinned, kept)

    def _choose(self, now_us: int, due_us: float, units: Standing, drift_kva: float) -> int:
        """The time to skip, in whole periods."""
        rest, period_us = self._rest, self._job.period_us
        due_us = min(due_us, 1e6 * self._drift.next_abrupt_s(now_us / 1e6))
        room_us = (due_us - now_us - 1e6 * _LEAD_WINDOWS * rest.window_s) / _APPROACH
        self._strained_s = self._strained_s + self._period_s if rest.strain > 1 else 0.0
        if self._strained_s > _PATIENCE_WINDOWS * rest.window_s:
            self._strained_s = 0.0
            rest.disturb()
        # What is due may come and go, as a regulator's delay does at the edge of its band.
        needed_us = self._shortest_us if self._thinned else 2 * self._shortest_us
        was_thinned, self._thinned = self._thinned, rest.reached and room_us >= needed_us
        if not (self._thinned and was_thinned):
            self._reach_us = self._shortest_us
            return 0
        follows_until_s = self._drift.reaches_s(drift_kva + self._follows_kva_s(units) * self._period_s)
        allowed_us = min(LONGEST_US, room_us, 1e6 * units.longest_s, 1e6 * follows_until_s - now_us - period_us)
        if rest.strain > 1:
            self._reach_us = _EASING * min(self._reach_us, max(allowed_us, self._shortest_us))
        else:
            self._reach_us = min(max(_GROWTH * self._reach_us, self._shortest_us), LONGEST_US)
        skip_us = min(allowed_us, self._reach_us, self._next_stop_us(now_us) - now_us - period_us)
        return int(skip_us) // period_us * period_us if skip_us >= self._shortest_us else 0

    def _follows_kva_s(self, units: Standing) -> float:
        """Of the slowest island. With none, the grid takes up most of any change."""
        areas = units.units[AREA].astype(int)
        by_area = np.bincount(areas + 1, self._firm_kva * self._follows_pu_s, minlength=2)[1:].tolist()
        return min(filter(None, by_area[1:]), default=by_area[0] + CONVERTERS_PU_S * self._load_kva)

    def _next_stop_us(self, now_us: int) -> int:
        """No step passes over a regular row, or a meeting with the federation that the run has joined."""
        row_us, joined = (now_us // self._job.row_us + 1) * self._job.row_us, self._job.joined
        return min(row_us, joined.after(now_us)) if joined else row_us
