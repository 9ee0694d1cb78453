"""Step 1, data preparation: from frames as they arrive to complete readings in time order."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from .interface import Flags, Floats, Frame, Setup

F, V, P, Q = range(4)
"""The rows of a reading: frequency and voltage as deviations from nominal, and the powers, all per unit."""
_ANGLE, _CURRENT = 4, 5
"""The rows that follow them in a frame that waits."""

REFERENCE_GAIN = {"average": 0.0, "each": 0.0, "customers": 0.15}
"""How far the units' voltage references move with the common dQ*. Through a 1 % droop alone, the customers' range would
take seconds to cross, and more reactive set-point than a unit has."""

NO_CURRENT_PU = 1e-5
"""A PMU adds no noise to a current of zero, so this need only be above rounding."""
RUNNING_PU = 0.01
"""A unit that has given this much has run, so if it is idle later it has tripped."""
MAX_CURRENT_PU = 200.0
"""Beyond any fault's, as is the next: a frame with more is garbled."""
MAX_VOLTAGE_PU = 5.0
MAX_WAITING = 2000
"""Bounds the memory while frames come and `act` is not called."""
# How fast a unit's remembered distance from the others follows. Voltage is mostly noise; power moves in steps.
OFFSET_RATE = np.array([[0.1], [0.2], [0.7], [0.7]])


class Reading(NamedTuple):
    """The island at one instant. A silent PMU's values are inferred from the others."""

    time_s: float
    units: Floats
    """Shaped (F V P Q, unit)."""
    island: Floats
    """F and V averaged over the units that have not tripped, P and Q summed and put on the total rating."""
    angle_rad: Floats
    scatter_pu: Floats
    """Each voltage less the mean and less its usual distance from the mean."""
    seen: Flags
    idle: Flags
    """The unit carries no current at all."""
    tripped: Flags
    """It is idle, and was not always."""
    caused_s: float
    """When the last command was sent that can show in it."""


class Inbox:
    """Merges the parts of a frame, puts frames in order, and drops those that are repeated, overtaken or absurd."""

    def __init__(self, setup: Setup) -> None:
        n = len(setup.kva)
        self._nominal_hz = setup.nominal_hz
        self._weights = np.stack([np.full(n, 1 / n)] * 2 + [setup.kva / setup.kva.sum()] * 2)
        self._waiting: dict[float, Floats] = {}
        self._offsets = np.zeros((4, n))
        self._known = np.zeros(n, dtype=bool)
        self._has_run = np.zeros(n, dtype=bool)
        self._last: Reading | None = None

    def put(self, frame: Frame) -> None:
        if not math.isfinite(frame.time_s) or (self._last is not None and frame.time_s <= self._last.time_s):
            return
        with np.errstate(invalid="ignore", over="ignore"):
            power, v, i = frame.v_pu * frame.i_pu.conj(), np.abs(frame.v_pu), np.abs(frame.i_pu)
            f = frame.f_hz / self._nominal_hz - 1
            values = np.array([f, v - 1, power.real, power.imag, np.angle(frame.v_pu), i])
            # A PMU on a dead bus says nothing about the island. NaN fails every comparison.
            good = (np.abs(f) < 0.5) & (v > 0.05) & (v < MAX_VOLTAGE_PU) & (i < MAX_CURRENT_PU)
        if (count := np.count_nonzero(good)) == len(good):
            self._waiting[frame.time_s] = values
        elif count:
            self._waiting[frame.time_s] = np.where(good, values, self._waiting.get(frame.time_s, np.nan))
        if len(self._waiting) > MAX_WAITING:
            del self._waiting[next(iter(self._waiting))]

    def expect_current(self, units: Flags) -> None:
        """These count as tripped whenever they are idle, even if they have never run."""
        self._has_run |= units

    def take(self, now_s: float) -> list[Reading]:
        """The readings that are new since the last call. A stamp well ahead of the clock is a wrong one."""
        waiting, self._waiting = self._waiting, {}
        return [self._complete(time_s, waiting[time_s]) for time_s in sorted(waiting) if time_s <= now_s + 0.01]

    def _complete(self, time_s: float, values: Floats) -> Reading:
        seen = ~np.isnan(values[F])
        units, angle, idle = values[:_ANGLE], values[_ANGLE], values[_CURRENT] < NO_CURRENT_PU
        if np.count_nonzero(seen) < len(seen):
            # A plain mean of those that reported would jump whenever one drops out.
            guides = seen & self._known if (seen & self._known).any() else seen
            weights = self._weights[:, guides]
            common = ((units - self._offsets)[:, guides] * weights).sum(axis=1) / weights.sum(axis=1)
            units = np.where(seen, units, common[:, None] + self._offsets)
            if self._last is None:
                angle = np.where(seen, angle, angle[seen][0])
            else:
                advance_rad = np.angle(np.exp(1j * (angle - self._last.angle_rad)[seen]).sum())
                angle = np.where(seen, angle, self._last.angle_rad + advance_rad)
                idle = np.where(seen, idle, self._last.idle)
                units[P:, idle] = 0.0
        if np.count_nonzero(self._has_run) < len(idle):
            self._has_run |= np.abs(units[P:]).max(axis=0) > RUNNING_PU
        tripped, weights = idle & self._has_run, self._weights
        if 0 < np.count_nonzero(tripped) < len(tripped):
            weights = weights.copy()
            weights[:P] = ~tripped / np.count_nonzero(~tripped)
        island = np.vecdot(units, weights)
        scatter = units - island[:, None] - self._offsets
        self._offsets += np.where(self._known, OFFSET_RATE, 1.0) * scatter
        self._known |= seen
        self._last = Reading(
            time_s, units, island, angle, scatter_pu=scatter[V], seen=seen, idle=idle, tripped=tripped, caused_s=time_s
        )
        return self._last


class NoiseMeter:
    """The variance of the noise on some signals, from the median size of their recent second differences."""

    WINDOW = 48
    """Frames. Enough that the median passes over a transient; more would follow a change of noise later."""

    def __init__(self, floor: Floats, guess: Floats) -> None:
        self._floor = floor
        self._recent: deque[Floats] = deque(maxlen=self.WINDOW + 2)
        self._count = -2
        self.variance = guess**2

    def add(self, values: Floats) -> None:
        self._recent.append(values)
        self._count += 1
        # A median over a full window moves slowly, and is not worth finding for every frame.
        if self._count >= 4 and (self._count < self.WINDOW or self._count % 4 == 0):
            recent = np.array(self._recent)
            sizes = np.abs(recent[2:] - 2 * recent[1:-1] + recent[:-2])
            sizes.sort(axis=0)
            median = sizes[len(sizes) // 2]
            # White noise's second difference has a median size of 0.6745 sqrt(6) standard deviations.
            self.variance = (median / 1.652) ** 2 + self._floor**2
