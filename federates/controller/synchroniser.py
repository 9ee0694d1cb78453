"""Bringing an island into step with the far side of an open tie, so that the tie can close."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...devices.pmu import F_HZ, V_PU, V_RAD
from ...scenario.plan import Tie
from ..messages.frames import Report
from .tie_states import LIVE_PU

ANGLE_TIME_S = 0.6
"""The time constant with which the angle closes. Shorter is sooner, until the frequency loop's lag makes it swing."""
GENSET_ANGLE_TIME_S = 2.0
"""The same where the frequency has to wait for governors."""
MAX_SLIP_HZ = 0.3
"""The loosest default limit of the sync check. More would close a wide angle sooner, and disturb the loads more."""
SMOOTHING_S = 0.3
"""The voltage goal is made of several noisy readings. Longer is steadier, and follows the far side later."""
LOWEST_PU, HIGHEST_PU = (0.9, 1.1)
"""The island is not led after a far side that is itself outside this range."""
FORGET_S = 1.5
"""The goal outlasts a burst of lost frames. After that its slip is stale, and nominal is safer."""


class Goal(NamedTuple):
    f_hz: float
    v_pu: float


class Synchroniser:
    """The frequency and voltage that bring an island into step with the far side of an open tie."""

    def __init__(self, tie: Tie, units: NDArray[np.intp], on_island_side: bool) -> None:
        self.tie, self._units = tie, units
        self._near, self._far = (tie.island_pmu, tie.grid_pmu) if on_island_side else (tie.grid_pmu, tie.island_pmu)
        self._lead_rad = tie.shift_rad if on_island_side else -tie.shift_rad
        self._stamp_s = self._heard_s = -math.inf
        self._goal: Goal | None = None
        self.paced_by_gensets = False

    def observe(self, report: Report, now_s: float) -> None:
        near, far = report.values[:, self._near].tolist(), report.values[:, self._far].tolist()
        if report.time_s <= self._stamp_s or math.isnan(sum(near) + sum(far)):
            return
        weight = 1 - math.exp((self._stamp_s - report.time_s) / SMOOTHING_S)
        self._stamp_s, self._heard_s = report.time_s, now_s
        if min(near[V_PU], far[V_PU]) < LIVE_PU:
            self._goal = None
            return
        behind_rad = math.remainder(far[V_RAD] + self._lead_rad - near[V_RAD], math.tau)
        closing_s = GENSET_ANGLE_TIME_S if self.paced_by_gensets else ANGLE_TIME_S
        slip_hz = min(max(behind_rad / (math.tau * closing_s), -MAX_SLIP_HZ), MAX_SLIP_HZ)
        # The controller holds the units' voltage, but it is the voltage at the tie that has to match.
        volts = [v_pu for v_pu in report.values[V_PU, self._units].tolist() if v_pu > LIVE_PU]
        v_pu = far[V_PU] + (sum(volts) / len(volts) - near[V_PU] if volts else 0.0)
        if self._goal is not None:
            v_pu = self._goal.v_pu + weight * (v_pu - self._goal.v_pu)
        self._goal = Goal(far[F_HZ] + slip_hz, min(max(v_pu, LOWEST_PU), HIGHEST_PU))

    def goal(self, now_s: float) -> Goal | None:
        """None while a side is dead or the tie's PMUs are silent."""
        return self._goal if now_s - self._heard_s <= FORGET_S else None
