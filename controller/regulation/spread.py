"""The regulator of the differences between units: of reactive output, or of terminal voltage."""

import math

import numpy as np

from koopgrid.compiled.arithmetic import dot
from koopgrid.compiled.objects import Shared, Vector, exported

from ..identification.okid import MarkovFilter
from ..identification.priors import COMMAND_BASIS, COMMAND_SHARE, unit_filter
from ..identification.responses import History
from ..interface import Floats, Setup
from ..machine_code import LAWS, total
from ..readings import NoiseMeter, P, Q, Reading
from .lqr import integrator_gain

_C = len(COMMAND_BASIS)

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


@LAWS.add
class SpreadRegulator(Shared):
    """One scalar model and LQR for each unit, so that the cost grows only in proportion to their number."""

    shifted: Vector
    """How much of each unit's commands has come into effect between the last two frames."""
    command: Vector
    _learning: bool
    _gains: Vector
    _wander: float
    _feedback: float
    _filter: MarkovFilter
    _commands: History
    _noise: NoiseMeter

    # Of the last frame.
    _time_s: float
    _caused_s: float
    _p: float
    _q: float

    def __init__(self, setup: Setup, learning: bool) -> None:
        n = len(setup.kva)
        self._learning, self._gains, self._wander = learning, GAINS[setup.voltage], WANDER[setup.voltage]
        steps = max(SETTLING_S[setup.voltage] / setup.period_s, 1.0)
        # The weight on a command goes with the gain squared, so the LQR's gain is this one divided by the unit's.
        self._feedback = -integrator_gain(1.0, steps**2)
        self._filter = unit_filter(n, self._gains)
        self._commands = History(COMMAND_BASIS, n)
        self._noise = NoiseMeter(np.full(n, 2e-4), np.full(n, 5e-3))
        self.shifted, self.command, self._time_s = np.zeros(n), np.zeros(n), -math.inf

    def record(self, now_s: float, command: Floats) -> None:
        self._commands.log.make_room()
        self._commands.add(now_s, command)

    @exported
    def update(self, reading: Reading, distance: Vector) -> None:
        """Learn from a frame."""
        n, p, q, moved, pushed = len(distance), reading.island[P], reading.island[Q], self._commands.moved, 0.0
        if self._time_s == -math.inf:
            self._time_s, self._caused_s, self._p, self._q = reading.time_s, reading.caused_s, p, q
        self._noise.add(distance)
        self._commands.respond(self._caused_s, reading.caused_s)
        for unit in range(n):
            pushed = max(pushed, abs(moved[unit * _C]))
        # The scalar models leave out what the other units' commands and the loads do.
        stir = (0.2 * pushed) ** 2 + 0.1 * ((p - self._p) ** 2 + (q - self._q) ** 2)
        for prior in range(len(self._gains)):
            self._filter.own_disturbance[prior] = stir * self._gains[prior] ** 2
        wander, variance = self._wander**2 * (reading.time_s - self._time_s), total(self._noise.variance, 0, n) / n
        for unit in range(n):
            regressors, noise = moved[unit * _C : (unit + 1) * _C], variance if reading.seen[unit] else 100 * variance
            self._filter.update(unit, regressors, distance[unit], noise, wander, self._learning and pushed > QUIET_PU)
            self.shifted[unit] = dot(regressors, COMMAND_SHARE[1])
        self._time_s, self._caused_s, self._p, self._q = reading.time_s, reading.caused_s, p, q
        self._commands.forget_before(reading.caused_s)

    @exported
    def steer(self, now_s: float, goal: Vector) -> None:
        """Set `command`, to bring each unit's distance to the goal once the commands under way have acted."""
        self._commands.respond(self._caused_s, now_s + 0.2)
        for unit in range(len(goal)):
            coefficients, pending = self._filter.coefficients[unit], self._commands.moved[unit * _C : (unit + 1) * _C]
            settled = self._filter.level[unit] + dot(pending, coefficients)
            self.command[unit] = (
                self._feedback * (settled - goal[unit]) / max(total(coefficients, 0, _C), self._gains[0])
            )
