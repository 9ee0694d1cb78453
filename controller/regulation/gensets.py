"""The common dP* and dQ* of an island whose gensets set its pace.

Governors and voltage regulators mend a dip by themselves, and chasing it would only add an overshoot. So the commands
answer the errors that will be left when they have done.
"""

import math
from collections import deque

import numpy as np

from ..identification.rotors import RotorModel
from ..interface import Floats, Setup
from ..options import LearningOptions
from ..readings import REFERENCE_GAIN, F, P, Reading, V
from .lqr import integrator_gain

GENSET_REFERENCE_GAIN = REFERENCE_GAIN["customers"]
"""The voltage references always move with the common dQ*, so that gain is near the next, whatever the droop."""
VOLTAGE_GAIN = GENSET_REFERENCE_GAIN + 0.04
EXCITER_S, SMOOTHING_S = 0.35, 0.35
"""The lag with which the voltage is taken to follow its reference, and that of the filters on the readings."""
MOST_VOLTAGE_PU = 0.01
"""A larger error is answered as this one, or a motor's start would wind the references up."""
SETTLING_S = np.array([0.9, 0.35])
"""The time constants aimed at, for efforts of 1. They go with the efforts' square roots."""
SPREAD_PER_S = {"average": 0.6, "each": 12.0, "customers": 0.6}
"""The integral gain on each unit's distance from the others. Q moves between machines only as fast as their fields."""
FIELD_S = 1.5
"""A lead on that distance, which makes up for their lag."""
DELAY_S = 0.05
"""Commands are taken to act this late. The rotor's model takes up the difference."""


class GensetRegulator:
    """Its powers are per unit on the rating of the units that run, so a trip is a step of load to the others."""

    def __init__(self, setup: Setup, options: LearningOptions) -> None:
        self._kva, self._rotors = setup.kva, RotorModel(options.learning)
        self._effort = np.array([options.frequency_effort, options.voltage_effort]) * (SETTLING_S / setup.period_s) ** 2
        self._spread_gain = SPREAD_PER_S[setup.voltage] * setup.period_s
        self._distance, self._distance_smooth = np.zeros((2, len(setup.kva)))
        self._last: Reading | None = None
        self._under_way: deque[tuple[float, Floats]] = deque()
        self._sent, self._seen = np.zeros(2), np.zeros(2)
        self._p = self._followed = self._v_unexplained = 0.0

    @property
    def gain(self) -> Floats:
        return np.array([self._rotors.gain, VOLTAGE_GAIN])

    def record(self, now_s: float, command: Floats) -> None:
        """`command` is each unit's dP* and dQ*, as two rows."""
        if self._last is not None:
            self._sent = self._sent + command @ self._weight(self._last)
            self._under_way.append((now_s + DELAY_S, self._sent))

    def update(self, reading: Reading, distance: Floats, trusted: bool) -> None:
        self._distance = distance
        last, self._last = self._last or reading, reading
        elapsed_s = reading.time_s - last.time_s
        while self._under_way and self._under_way[0][0] <= reading.time_s:
            self._seen = self._under_way.popleft()[1]
        self._p += (reading.units[P] - last.units[P]) @ self._weight(reading)
        self._rotors.update(elapsed_s, np.array([reading.island[F], self._seen[0], self._p]), trusted)
        self._followed += (1 - math.exp(-elapsed_s / EXCITER_S)) * (self._seen[1] - self._followed)
        fresh = 1 - math.exp(-elapsed_s / SMOOTHING_S) if elapsed_s else 1.0
        self._v_unexplained += fresh * (reading.island[V] - VOLTAGE_GAIN * self._followed - self._v_unexplained)
        self._distance_smooth += fresh * (distance - self._distance_smooth)

    def command(self, goal: Floats, caution: Floats) -> Floats:
        """For each unit, on its own rating. `caution` multiplies the efforts."""
        error = (
            np.array([self._rotors.at_rest(self._sent[0]), self._v_unexplained + VOLTAGE_GAIN * self._sent[1]]) - goal
        )
        error[1] = min(max(error[1], -MOST_VOLTAGE_PU), MOST_VOLTAGE_PU)
        return -integrator_gain(np.ones(2), self._effort * caution) * error / self.gain

    def spread(self, goal: Floats) -> Floats:
        """Each unit's further dQ*, to bring its distance to the goal."""
        rate = (self._distance - self._distance_smooth) / SMOOTHING_S
        return self._spread_gain * (goal - self._distance_smooth - FIELD_S * rate)

    def _weight(self, reading: Reading) -> Floats:
        kva = self._kva * ~reading.idle
        return kva / (kva.sum() or 1.0)
