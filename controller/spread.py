"""The regulator of the differences between units: of reactive output, or of terminal voltage."""

import numpy as np

from .interface import Floats, Setup
from .lqr import integrator_gain
from .priors import COMMAND_BASIS, COMMAND_SHARE, unit_filter
from .readings import NoiseMeter, Reading
from .responses import History

# Shifting Q* between units moves their Q by up to as much, and their voltages by about the reactance between them.
GAINS = {"average": np.array([0.25, 0.7]), "each": np.array([0.015, 0.04, 0.1, 0.25])}
SETTLING_S = {"average": 0.6, "each": 0.15}
WANDER = {"average": 0.02, "each": 0.001}
QUIET_PU = 0.002


class SpreadRegulator:
    """One scalar model and LQR for each unit, so that the cost grows only in proportion to their number."""

    def __init__(self, setup: Setup, learning: bool) -> None:
        n = len(setup.kva)
        self._learning = learning
        self._gains = GAINS[setup.voltage]
        self._wander = WANDER[setup.voltage]
        self._steps = max(SETTLING_S[setup.voltage] / setup.period_s, 1.0)
        self._filter = unit_filter(n, self._gains)
        self._commands = History(COMMAND_BASIS, n)
        self._noise = NoiseMeter(np.full(n, 2e-4), np.full(n, 5e-3))
        self._last: Reading | None = None

    def record(self, now_s: float, command: Floats) -> None:
        self._commands.add(now_s, command)

    def update(self, reading: Reading, distance: Floats) -> Floats:
        """Learn from a frame, and say how much of each unit's commands has come into effect since the last."""
        last, self._last = self._last or reading, reading
        self._noise.add(distance)
        regressors = self._commands.responses(last.time_s, np.array([reading.time_s]))[0]
        pushed = np.abs(regressors[:, 0]).max()
        # The scalar models leave out what the other units' commands and the loads do.
        stir = (0.2 * pushed) ** 2 + 0.1 * float(((reading.island[2:] - last.island[2:]) ** 2).sum())
        disturbance = self._wander**2 * (reading.time_s - last.time_s) + stir * self._gains[None] ** 2
        noise = self._noise.variance.sum() / len(distance) * np.where(reading.seen, 1.0, 100.0)[:, None]
        self._filter.update(regressors, distance, noise, disturbance, self._learning and pushed > QUIET_PU)
        self._commands.forget_before(reading.time_s)
        return regressors @ COMMAND_SHARE[1]

    def command(self, now_s: float) -> Floats:
        coefficients = self._filter.coefficients
        since_s = self._last.time_s if self._last else now_s
        pending = self._commands.responses(since_s, np.array([now_s + 0.2]))[0]
        settled = self._filter.level + np.vecdot(pending, coefficients)
        gain = np.maximum(coefficients.sum(axis=1), self._gains[0])
        return -integrator_gain(gain, (self._steps * gain) ** 2) * settled
