"""The regulator of the differences between units: of reactive output, or of terminal voltage."""

import math

import numpy as np

from ..identification.priors import COMMAND_BASIS, COMMAND_SHARE, unit_filter
from ..identification.responses import History
from ..interface import Floats, Setup
from ..readings import NoiseMeter, P, Reading
from .lqr import integrator_gain

# Shifting Q* between units moves their Q by up to as much, and their voltages by about the reactance between them.
GAINS = {
    "average": np.array([0.25, 0.7]),
    "each": np.array([0.015, 0.04, 0.1, 0.25]),
    "customers": np.array([0.3, 0.7, 1.4]),
}
SETTLING_S = {"average": 0.6, "each": 0.15, "customers": 0.6}
"""The time constant aimed at. Sharing Q can wait, whereas each terminal's voltage is the goal itself."""
WANDER = {"average": 0.02, "each": 0.001, "customers": 0.02}
"""How far a unit's distance from the others moves unexplained in a second."""
QUIET_PU = 0.002
"""A smaller command is lost in the noise, and teaches nothing."""


class SpreadRegulator:
    """One scalar model and LQR for each unit, so that the cost grows only in proportion to their number."""

    def __init__(self, setup: Setup, learning: bool) -> None:
        n = len(setup.kva)
        self._learning = learning
        self._gains = GAINS[setup.voltage]
        self._wander = WANDER[setup.voltage]
        steps = max(SETTLING_S[setup.voltage] / setup.period_s, 1.0)
        # The weight on a command goes with the gain squared, so the LQR's gain is this one divided by the unit's.
        self._unit_feedback = -integrator_gain(np.ones(n), np.full(n, steps**2))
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
        regressors = self._commands.response(last.caused_s, reading.caused_s)
        pushed = max(map(abs, regressors[:, 0].tolist()))
        # The scalar models leave out what the other units' commands and the loads do.
        stir = (0.2 * pushed) ** 2 + 0.1 * math.dist(reading.island[P:].tolist(), last.island[P:].tolist()) ** 2
        disturbance = self._wander**2 * (reading.time_s - last.time_s) + stir * self._gains[None] ** 2
        variance = sum(self._noise.variance.tolist()) / len(distance)
        noise = np.where(reading.seen, variance, 100 * variance)[:, None]
        self._filter.update(regressors, distance, noise, disturbance, self._learning and pushed > QUIET_PU)
        self._commands.forget_before(reading.caused_s)
        return regressors.dot(COMMAND_SHARE[1])

    def command(self, now_s: float, goal: Floats) -> Floats:
        coefficients = self._filter.coefficients
        since_s = self._last.caused_s if self._last else now_s
        pending = self._commands.response(since_s, now_s + 0.2)
        settled = self._filter.level + np.vecdot(pending, coefficients)
        gain = np.maximum(coefficients.sum(axis=1), self._gains[0])
        return self._unit_feedback * (settled - goal) / gain
