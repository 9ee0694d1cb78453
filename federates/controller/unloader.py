"""Bringing the flow through a closed tie to zero, so that it can open without a jolt."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from ...controller.interface import Flags, Floats
from ...devices.pmu import I_PU, I_RAD, V_PU, V_RAD
from ...scenario.plan import Tie
from ..messages.frames import Report
from .tie_states import LIVE_PU

# Each pair is for P, then Q. On the grid a unit follows P* in full, but its voltage droop takes back much of Q*.
MAX_RATE_PER_S = np.array([2.0, 4.0])
"""The integral gains while the frames are fresh."""
RATE_TIMES_DELAY = np.array([0.45, 0.6])
"""An integrator behind a delay is unstable from pi / 2 up, so older frames lower the gain to stay well below that."""
UNANSWERED_PU = np.array([[0.2], [0.5]])
"""How far a unit's set-point may run ahead of its output before it is slowed: the bound on wind-up."""
LEAST_ANSWER = np.array([[0.1], [0.01]])
"""The least change of output, for each unit of command, that shows a unit to be following."""
NOISE_BAND_PU = 0.04
"""An output that falls back by more than this has really moved, and is measured from there."""
SWING_PU = 0.01
"""A smaller flow has no sign, or noise about zero would count as overshoots."""
LEAST_CAUTION = 1 / 16
"""The gain is halved at each overshoot, but only four times, so that the flow still gets to zero."""
HOLD_S = 0.3
"""With no frame for this long, integrating the last flow would only wind up."""


class Unloader:
    """Integral control of a closed tie's P and Q to zero, by the units behind it in proportion to their ratings."""

    def __init__(self, tie: Tie, base_kva: float, units: NDArray[np.intp], kva: Floats, on_island_side: bool) -> None:
        self.tie, self.units, self._kva = tie, units, kva
        self._inward_kva = base_kva if on_island_side else -base_kva
        self._stamp_s = self._heard_s = -math.inf
        self._flow_pu = np.zeros(2)
        self._side, self._caution = np.zeros(2), np.ones(2)
        self._sent_pu, self._unanswered_pu = np.zeros((2, 2, len(units)))
        self._furthest_pu = np.full((2, len(units)), np.nan)

    def observe(self, report: Report, now_s: float) -> None:
        sides = report.values[:, [self.tie.island_pmu, self.tie.grid_pmu]].T.tolist()
        heard = [side for side in sides if side[V_PU] > LIVE_PU and not math.isnan(sum(side))]
        if report.time_s <= self._stamp_s or not heard:
            return
        self._stamp_s, self._heard_s = report.time_s, now_s
        at = heard[0]
        flow = cmath.rect(at[V_PU] * at[I_PU], at[V_RAD] - at[I_RAD])
        self._flow_pu = np.array([flow.real, flow.imag]) * self._inward_kva / self._kva.sum()

        # An overshoot shows a lag that the frames' age does not: a slow plant, or late commands.
        side = np.where(np.abs(self._flow_pu) > SWING_PU, np.sign(self._flow_pu), self._side)
        swung = side * self._side < 0
        self._side, self._caution = side, np.maximum(np.where(swung, self._caution / 2, self._caution), LEAST_CAUTION)

        own = report.values[:, self.units]
        size, angle = own[V_PU] * own[I_PU], own[V_RAD] - own[I_RAD]
        output = size * np.array([np.cos(angle), np.sin(angle)])
        # Only output beyond the furthest of late counts, or noise would pass for an answer.
        self._furthest_pu[swung], self._unanswered_pu[swung] = np.nan, 0.0
        onward = np.where(side, side, np.nan)[:, None] * output
        answer_pu = np.fmax(onward - self._furthest_pu, 0.0)
        self._furthest_pu = np.fmin(np.fmax(self._furthest_pu, onward), onward + NOISE_BAND_PU)
        self._unanswered_pu = np.maximum(self._unanswered_pu - answer_pu / LEAST_ANSWER, 0.0)

    def act(self, now_s: float, period_s: float, free: Flags, limit_pu: Floats) -> Floats:
        """dP* and dQ* of its units, as two rows."""
        if now_s - self._heard_s > HOLD_S or not free.any():
            return np.zeros((2, len(self.units)))
        rate = np.minimum(MAX_RATE_PER_S, RATE_TIMES_DELAY / (max(now_s - self._stamp_s, 0.0) + period_s))
        wanted = self._caution * rate * period_s * self._flow_pu * self._kva.sum() / (self._kva @ free)
        # A unit at its limit must not wind up. It may only have missed commands, so it is slowed and not stopped,
        # and it is always free to unwind.
        allowance = (UNANSWERED_PU / np.maximum(self._unanswered_pu, UNANSWERED_PU)) ** 8
        allowance[wanted[:, None] * self._sent_pu < 0] = 1.0
        changes = np.clip(wanted[:, None], -limit_pu, limit_pu) * allowance * free
        self._sent_pu += changes
        self._unanswered_pu += self._side[:, None] * changes
        return changes
