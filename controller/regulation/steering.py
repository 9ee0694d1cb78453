"""What is done with the LQR in each period: choose its weights, see whether it still fits, and apply it."""

import math

import numpy as np
from numpy.random import default_rng  # numpy would import it on first use, which is in the middle of a run.

from koopgrid.compiled.arithmetic import clip
from koopgrid.compiled.objects import Array3, Matrix, Shared, Vector, exported

from ..interface import Floats, Setup
from ..machine_code import LAWS
from ..options import LearningOptions
from .lqr import saturate

HORIZON_S = 0.45
"""How far ahead the free response is weighed. It covers most of the slowest basis response; longer costs time."""
REDESIGN = 0.06
"""The regulator is designed anew once the step response has changed by this share of its gain."""
REDESIGN_EFFORT = 4 * REDESIGN
"""Or the effort by this share. The regulator's gain goes with about its square root, so it may move further."""
LEAST_PROBE = 1e-4
"""A probe that has died away to this share of the step limit teaches nothing, and stops."""
PROBE_S = 0.4
"""The probe's time constant. Longer learns more, and disturbs the island for longer."""
CAUTION = 1.5
"""The effort added for each unit of a gain's relative variance. More is slower while the gain is unknown."""
REACH = 10.0
"""The regulator aims no further than this many full steps away."""
ENGINE_EFFORT, ENGINE_GAIN, ENGINE_POWER = 600.0, 0.06, 6
"""A rotor swings, which the model cannot show, so an island of diesels is steered more slowly than that. The first is
added to dP*'s weight at a learned gain of the second, times the diesels' share to the power of the third."""
EFFORT_PERIOD_S = 0.03
"""The period at which the effort options are the LQR's weights. At others they give the same speed."""


@LAWS.add
class Steering(Shared):
    """Errors are divided by their gains, so that one pair of weights suits every droop."""

    effort: Vector
    """The weights on dP* and dQ*."""
    course: Matrix
    """For the model's free response: (time, output)."""
    command: Vector
    _asked_effort: Vector
    _effort_scale: float
    _probing: float
    _probe_signs: Matrix
    _probes: int
    _started_s: float

    # The design in use, and what it was made for.
    designed: bool
    _preview: Array3
    """(command, time, output)."""
    _level_gain: Matrix
    _steps: Array3
    _gain: Vector
    _effort: Vector

    def __init__(self, setup: Setup, options: LearningOptions) -> None:
        self._effort_scale, self._probing = (EFFORT_PERIOD_S / setup.period_s) ** 2, options.probing
        self._asked_effort = self._effort_scale * np.array([options.frequency_effort, options.voltage_effort])
        self.effort, self.command = np.zeros(2), np.zeros(2)
        self.course = np.zeros((max(round(HORIZON_S / setup.period_s), 3) + 1, 2))
        probes = math.ceil(-math.log(LEAST_PROBE) * PROBE_S / setup.period_s) + 1
        self._probe_signs = np.sign(default_rng(setup.seed).random((probes, 2)) - 0.5)

    @exported
    def weigh(self, gain: Vector, uncertainty: Vector, caution: Vector, engines: float) -> None:
        """Set `effort`. An uncertain gain adds its variance to the expected cost of every command."""
        for n in range(2):
            self.effort[n] = (self._asked_effort[n] + CAUTION * uncertainty[n]) * caution[n]
        self.effort[0] += ENGINE_EFFORT * self._effort_scale * ENGINE_GAIN / gain[0] * engines**ENGINE_POWER

    @exported
    def suits(self, steps: Array3, gain: Vector) -> bool:
        """Whether the design in use will do for this step response, and for `effort`."""
        if not self.designed:
            return False
        for output in range(2):
            if not abs(self.effort[output] / self._effort[output] - 1) < REDESIGN_EFFORT:
                return False
            for lag in range(len(steps)):
                for command in range(2):
                    if (
                        not abs(steps[lag, output, command] - self._steps[lag, output, command]) / gain[output]
                        < REDESIGN
                    ):
                        return False
        return True

    def adopt(self, preview: Floats, level_gain: Floats, steps: Floats, gain: Floats) -> None:
        self._preview, self._level_gain = preview.reshape(2, -1, 2).copy(), level_gain.copy()
        self._steps, self._gain, self._effort, self.designed = steps.copy(), gain.copy(), self.effort.copy(), True

    @exported
    def steer(self, now_s: float, goal: Vector, low: Vector, high: Vector, uncertainty: Vector) -> None:
        """Set `command`, to bring `course` to the goal."""
        course, command = self.course, self.command
        # While one command goes unanswered, the other must not stand in: high voltage is no cure for surplus power.
        alone = low[0] + high[0] != 0 or low[1] + high[1] != 0
        command[0] = command[1] = 0.0
        for output in range(2):
            last = (course[-1, output] - goal[output]) / self._gain[output]
            # An error that cannot be mended soon must not make the other output pay for it.
            beyond = last - clip(last, -REACH * high[output], -REACH * low[output])
            for step in range(len(course)):
                error = (course[step, output] - goal[output]) / self._gain[output] - beyond
                for n in range(2):
                    if n == output or not alone:
                        command[n] -= self._preview[n, step, output] * error
        if not alone:
            self._probe(now_s, uncertainty, high)
            saturate(command, low, high, self._level_gain)
        for n in range(2):
            command[n] = clip(command[n], low[n], high[n])

    def _probe(self, now_s: float, uncertainty: Vector, limit: Vector) -> None:
        """Add a random share of the step limit, which dies away with time and as the gains become known."""
        if not self._probes:
            self._started_s = now_s
        size = self._probing * math.exp((self._started_s - now_s) / PROBE_S)
        if size >= LEAST_PROBE:
            for n in range(2):
                sign = self._probe_signs[self._probes % len(self._probe_signs), n]
                self.command[n] += size * math.sqrt(min(uncertainty[n], 1.0)) * sign * limit[n]
            self._probes += 1
