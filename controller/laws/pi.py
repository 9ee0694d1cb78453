"""Secondary PI control, with the same frame handling, sharing and anti-windup as the learning controllers."""

import numpy as np

from ..interface import Floats, Setup
from ..options import PiOptions, read
from ..readings import REFERENCE_GAIN, P, Reading
from .secondary import Secondary

USUAL_DROOP = 0.05
"""On units with this droop the voltage gains act alike, whether or not the references move with Q*."""


class Pi(Secondary):
    """In velocity form: the units hold the integral, so a step that the limit cuts short is not stored up."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        options = read(PiOptions, setup.options)
        scale = USUAL_DROOP / (USUAL_DROOP + REFERENCE_GAIN[setup.voltage])
        self._kp = np.array([options.frequency_kp, options.voltage_kp * scale])
        self._ki = np.array([options.frequency_ki, options.voltage_ki * scale])
        self._spread_ki = options.terminal_ki if setup.voltage == "each" else options.sharing_ki
        lags_s = np.array([options.frequency_filter_s, options.voltage_filter_s])
        self._keep = np.exp(-setup.period_s / np.maximum(lags_s, 1e-9))
        self._fresh: list[tuple[float, Floats]] = []
        self._measured, self._distance = np.zeros(2), np.zeros(len(setup.kva))
        self._error: Floats | None = None

    def learn(self, reading: Reading, distance: Floats, trusted: bool) -> None:
        """Frames that come faster than the commands are averaged over a period."""
        since_s = reading.time_s - 0.99 * self.setup.period_s
        self._fresh = [
            *(each for each in self._fresh if each[0] > since_s),
            (reading.time_s, reading.island[:P].copy()),
        ]
        self._measured = sum((measured for _, measured in self._fresh), np.zeros(2)) / len(self._fresh)
        self._distance[...] = distance

    def common(self, now_s: float, goal: Floats, low: Floats, high: Floats) -> Floats:
        error = goal - self._measured
        if self._error is not None:
            error += self._keep * (self._error - error)
        change, self._error = error - (0.0 if self._error is None else self._error), error
        return np.minimum(np.maximum(self._kp * change + self._ki * self.setup.period_s * error, low), high)

    def spread(self, now_s: float, goal: Floats) -> Floats:
        return -self._spread_ki * self.setup.period_s * (self._distance - goal)

    def record(self, now_s: float, common: Floats, spread: Floats) -> None:
        pass
