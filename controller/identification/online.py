"""The island's model, identified frame by frame.

The observables are frequency, voltage, the two powers (V I cos and V I sin of the angle between them), and the sine
and cosine of the voltage angles. Regressing an output on the other observables as well as on the commands is what
makes this an observer model: a load step shows in the powers, so it is explained and is not blamed on the commands.
"""

import math

import numpy as np

from koopgrid.compiled.arithmetic import dot
from koopgrid.compiled.objects import Array3, Matrix, Shared, Vector, exported

from ..interface import Floats, Setup
from ..machine_code import LAWS, largest_size, put, total
from ..options import KoopmanOptions
from ..readings import REFERENCE_GAIN, F, NoiseMeter, P, Reading, V
from . import priors
from .era import era
from .observables import mean_angle_observables
from .okid import MarkovFilter
from .priors import COMMAND_BASIS, POWER_BASIS
from .responses import History

_C, _S = len(COMMAND_BASIS), len(POWER_BASIS)
_POWERS, _ANGLES, _SHIFTS = priors.POWERS.start, priors.ANGLES.start, priors.SHIFTS.start

# Each four is for frequency, voltage, P and Q, per unit, and each two for the first two.
NOISE_FLOOR = np.array([1e-5, 1e-4, 3e-4, 3e-4])
"""Added to the measured noise, so that frames with none are not trusted without limit."""
NOISE_GUESS = np.array([1e-4, 3e-3, 3e-3, 3e-3])
"""Stands in for the measured noise during the first few frames."""
WANDER = np.array([3e-5, 4e-4, 2e-3, 2e-3])
"""How far each level moves unexplained in a second."""
MISFIT = np.array([0.18, 0.25])
"""The share of a response that the basis is expected to miss."""
COMMAND_MISFIT = 0.08
"""The same for a command's own response."""
ANGLE_JUMP = 0.02
"""A PMU reads the angle's jump at a load step as frequency: this much, per unit of the step."""
QUIET_PU = 0.05
"""Commands and powers that have moved less than this are mostly answers to noise, and teach nothing."""
STIR_S = 0.3
"""How long a move keeps the filters learning: about as long as the slowest basis response's lag."""
LEAST_GAIN = 0.004
"""Half of the least prior gain. Errors are divided by a gain, so it must stay positive."""
STIR = 0.1
"""The share of a change of power by which the powers may move again in the next frame."""
STIR_FADES = 6
"""That allowance, a variance, fades this many times faster than a move, so that the filter soon smooths again."""
HANKEL_BLOCKS = (3, 30)
"""At any period: enough to show a lag behind a delay, and few enough for an SVD in each step."""
HANKEL_S = 0.36
"""How much of the step response ERA sees. Longer catches slower tails, at the cost of a larger SVD."""
MAX_ORDER = 8
"""Of the realised model. More states follow the response more closely, and make each design slower."""
LEAST_SINGULAR_VALUE = 0.004
"""Of a response scaled to unit gain. A weaker state would hardly change a command."""
MAX_COUPLING = 0.5
"""The cross gains' product over the direct gains'. At 1 the two commands could not be told apart."""


def make_plausible(response: Matrix) -> None:
    """Pull an estimate back to what droop units can do: positive gains, and a coupling weaker than they are."""
    loop = abs(total(response[F], _C, _C) * total(response[V], 0, _C))
    for output in range(2):
        gain = total(response[output], output * _C, _C)
        response[output, output * _C + 1] += max(LEAST_GAIN - gain, 0.0)
        loop /= max(gain, LEAST_GAIN)
    if loop > MAX_COUPLING:
        for basis in range(_C):
            response[V, basis] *= MAX_COUPLING / loop


def level_model(steps: Floats, gamma: float) -> tuple[Floats, Floats]:
    """A and B for a step response shaped (lag, output, input). The first states are the outputs.

    The units accumulate the commands, so the outputs' increments are realised and their levels are appended.
    """
    lags, outputs, inputs = steps.shape
    # With zeros after the last lag the Hankel matrix is complete, and any truncation of it is a stable model.
    markov = np.zeros((2 * (lags - 1), outputs, inputs))
    markov[: lags - 1] = steps[1:] - steps[:-1]
    model = era(markov, MAX_ORDER, gamma, LEAST_SINGULAR_VALUE)
    a = np.eye(outputs + len(model.a))
    a[:outputs, outputs:], a[outputs:, outputs:] = model.c, model.a
    return a, np.concatenate((steps[0], model.b))


@LAWS.add
class IslandModel(Shared):
    """See `adaptive.Model`."""

    voltage_innovation: float
    _period_s: float
    _learning: bool
    _use_powers: bool
    _use_angles: bool
    _outputs: MarkovFilter
    _powers: MarkovFilter
    _commands: History
    _power_changes: History
    _noise: NoiseMeter
    _regressors: Vector
    _moved: Vector
    """How far the commands, the powers and the shifts have lately moved."""
    _change: Vector
    _stir: Vector
    """The last change of P and Q, and the variance with which they may move again."""

    # Of the last frame.
    _time_s: float
    _caused_s: float
    _sin: float
    _cos: float

    # The estimate.
    _response: Matrix
    """By output: the coefficients of dP*, and then of dQ*."""
    _basis_steps: Matrix
    _steps: Array3
    _gain: Vector
    _variance: Vector

    def __init__(self, setup: Setup, options: KoopmanOptions) -> None:
        self._period_s = period_s = setup.period_s
        self._learning, self._gamma = options.learning, options.gamma
        self._use_powers, self._use_angles = options.power_observables, options.angle_observables
        blocks = int(np.clip(round(HANKEL_S / period_s), *HANKEL_BLOCKS))
        self._basis_steps = 1 - COMMAND_BASIS.remaining(period_s * np.arange(1.0, blocks + 2))
        self._outputs = priors.output_filter(setup.kva, REFERENCE_GAIN[setup.voltage])
        self._powers = priors.power_filter()
        self._commands, self._power_changes = History(COMMAND_BASIS, 2), History(POWER_BASIS, 2)
        self._noise, self._time_s = NoiseMeter(NOISE_FLOOR, NOISE_GUESS), -math.inf
        self._regressors, self._moved = np.zeros(_SHIFTS + len(setup.kva)), np.zeros(4 + len(setup.kva))
        self._response, self._steps = np.zeros((2, 2 * _C)), np.zeros((blocks + 1, 2, 2))
        self._change, self._stir, self._gain, self._variance = (np.zeros(2) for _ in range(4))

    def record(self, now_s: float, command: Floats) -> None:
        self._commands.log.make_room()
        self._record(now_s, command)

    @exported
    def _record(self, now_s: float, command: Vector) -> None:
        if largest_size(command):
            self._commands.add(now_s, command)

    def update(self, reading: Reading, shifted: Floats, trusted: bool) -> None:
        self._power_changes.log.make_room()
        self._update(reading, shifted, trusted)

    @exported
    def _update(self, reading: Reading, shifted: Vector, trusted: bool) -> None:
        first, (sin, cos) = self._time_s == -math.inf, mean_angle_observables(reading.angle_rad)
        if first:
            self._time_s, self._caused_s, self._sin, self._cos = reading.time_s, reading.caused_s, sin, cos
        self._noise.add(reading.island)
        self._commands.respond(self._caused_s, reading.caused_s)
        moved, regressors, fade = self._moved, self._regressors, math.exp((self._time_s - reading.time_s) / STIR_S)
        for n in range(len(moved)):
            moved[n] = moved[n] * fade + (self._commands.moved[n * _C] if n < 2 else 0.0)
        self._update_powers(reading, trusted and self._stirred())
        for n in range(2):
            if first:
                self._change[n] = 0.0
            self._stir[n] = max(self._stir[n] * fade**STIR_FADES, self._change[n] ** 2)
            moved[2 + n] += self._change[n]
        for unit in range(len(shifted)):
            moved[4 + unit] += shifted[unit]

        put(self._commands.moved, regressors, 0)
        put(shifted, regressors, _SHIFTS)
        if self._use_powers:
            self._power_changes.add(reading.time_s, self._change)
            self._power_changes.respond(self._time_s, reading.time_s)
            put(self._power_changes.moved, regressors, _POWERS)
        if self._use_angles:
            regressors[_ANGLES], regressors[_ANGLES + 1] = sin - self._sin, cos - self._cos
        self._update_outputs(reading, trusted and self._stirred())
        self._time_s, self._caused_s, self._sin, self._cos = reading.time_s, reading.caused_s, sin, cos
        self._commands.forget_before(reading.caused_s)
        self._power_changes.forget_before(reading.time_s)

    def _update_powers(self, reading: Reading, learn: bool) -> None:
        for n in range(2):
            # Loads and other sources go on settling for a while after a disturbance.
            settling = WANDER[P + n] ** 2 * (reading.time_s - self._time_s) + STIR**2 * (self._stir[0] + self._stir[1])
            before, noise = self._powers.level[n], self._noise_in(reading, P + n)
            self._powers.update(n, self._commands.moved, reading.island[P + n], noise, settling, learn)
            # Filtered changes, since regressing on the noise of a quiet spell would shrink the coefficients.
            self._change[n] = self._powers.level[n] - before

    def _update_outputs(self, reading: Reading, learn: bool) -> None:
        for n in range(2):
            pushed = max(abs(self._regressors[n * _C]), abs(self._regressors[n * _C + 1]))
            unexplained = (MISFIT[n] ** 2 if self._use_powers else 1.0) * self._stir[n] + (COMMAND_MISFIT * pushed) ** 2
            # One allowance for all the priors, or the boldest would win whenever the basis fits badly.
            disturbance = WANDER[n] ** 2 * (reading.time_s - self._time_s) + unexplained * self._direct_gain(n) ** 2
            noise = self._noise_in(reading, n) + ((ANGLE_JUMP * self._change[0]) ** 2 if n == F else 0.0)
            self._outputs.update(n, self._regressors, reading.island[n], noise, disturbance, learn)
        self.voltage_innovation = self._outputs.innovation[V]

    def _noise_in(self, reading: Reading, row: int) -> float:
        seen = 0
        for unit in range(len(reading.seen)):
            seen += 1 if reading.seen[unit] else 0
        return self._noise.variance[row] * (len(reading.seen) / seen)

    def _direct_gain(self, output: int) -> float:
        return max(total(self._outputs.coefficients[output], output * _C, _C), LEAST_GAIN)

    def _stirred(self) -> bool:
        return self._learning and largest_size(self._moved) > QUIET_PU

    def recover_response(self) -> None:
        """OKID's recovery of the system's Markov parameters from the observer's.

        A command acts directly, and again through the powers that it moves.
        """
        powers = self._powers.coefficients
        for output in range(2):
            own = self._outputs.coefficients[output]
            by_p, by_q = total(own, _POWERS, _S), total(own, _POWERS + _S, _S)
            for n in range(2 * _C):
                through = by_p * powers[0, n] + by_q * powers[1, n] if self._use_powers else 0.0
                self._response[output, n] = own[n] + through

    def estimate(self) -> tuple[Floats, Floats, Floats]:
        self._estimate()
        return self._steps, self._gain, self._variance

    @exported
    def _estimate(self) -> None:
        self.recover_response()
        make_plausible(self._response)
        for output in range(2):
            self._gain[output] = total(self._response[output], output * _C, _C)
            second_moment = self._outputs.second_moment(output, output * _C, _C)
            self._variance[output] = max(second_moment / self._direct_gain(output) ** 2 - 1.0, 0.0)
            for lag in range(len(self._steps)):
                for command in range(2):
                    step = 0.0
                    for basis in range(_C):
                        step += self._response[output, command * _C + basis] * self._basis_steps[basis, lag]
                    self._steps[lag, output, command] = step

    def state_space(self, gain: Floats) -> tuple[Floats, Floats]:
        return level_model(self._steps / gain[:, None], self._gamma)

    @exported
    def free_response(self, now_s: float, course: Matrix) -> None:
        commands, powers = self._commands, self._power_changes
        since_s, caused_s = (self._time_s, self._caused_s) if self._time_s > -math.inf else (now_s, now_s)
        for step in range(len(course)):
            time_s = now_s + self._period_s * step
            commands.respond(caused_s, time_s)
            powers.respond(since_s, time_s + (since_s - caused_s))
            for output in range(2):
                level = self._outputs.level[output] + dot(commands.moved, self._response[output])
                for n in range(2 * _S):
                    level += powers.moved[n] * self._outputs.coefficients[output, _POWERS + n]
                course[step, output] = level
