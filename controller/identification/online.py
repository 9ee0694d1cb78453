"""The island's model, identified frame by frame.

The observables are frequency, voltage, the two powers (V I cos and V I sin of the angle between them), and the sine
and cosine of the voltage angles. Regressing an output on the other observables as well as on the commands is what
makes this an observer model: a load step shows in the powers, so it is explained and is not blamed on the commands.
"""

import math

import numpy as np

from ..interface import Floats, Setup
from ..options import KoopmanOptions
from ..readings import REFERENCE_GAIN, F, NoiseMeter, P, Reading, V
from . import priors
from .era import era
from .observables import angle_observables
from .okid import MarkovFilter
from .priors import COMMAND_BASIS, COMMANDS, POWER_BASIS, POWERS
from .responses import History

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


def plausible(response: Floats) -> Floats:
    """Pull an estimate back to what droop units can do: positive gains, and a coupling weaker than they are."""
    gains = response.sum(axis=2).tolist()
    loop = abs(gains[0][1] * gains[1][0])
    for output in range(2):
        if gains[output][output] < LEAST_GAIN:
            response[output, output, 1] += LEAST_GAIN - gains[output][output]
        loop /= max(gains[output][output], LEAST_GAIN)
    if loop > MAX_COUPLING:
        response[1, 0] *= MAX_COUPLING / loop
    return response


def level_model(steps: Floats, gamma: float) -> tuple[Floats, Floats]:
    """A and B for a step response shaped (lag, output, input). The first states are the outputs.

    The units accumulate the commands, so the outputs' increments are realised and their levels are appended.
    """
    markov, outputs = np.diff(steps, axis=0, prepend=0.0), steps.shape[1]
    # With zeros after the last lag the Hankel matrix is complete, and any truncation of it is a stable model.
    model = era(np.concatenate((markov[1:], np.zeros_like(markov[1:]))), MAX_ORDER, gamma, LEAST_SINGULAR_VALUE)
    a = np.eye(outputs + len(model.a))
    a[:outputs, outputs:], a[outputs:, outputs:] = model.c, model.a
    return a, np.concatenate((markov[0], model.b))


class IslandModel:
    """See `adaptive.Model`."""

    def __init__(self, setup: Setup, options: KoopmanOptions) -> None:
        period_s = setup.period_s
        self._learning, self._gamma = options.learning, options.gamma
        self._use_powers, self._use_angles = options.power_observables, options.angle_observables
        blocks = int(np.clip(round(HANKEL_S / period_s), *HANKEL_BLOCKS))
        self._basis_steps = 1 - COMMAND_BASIS.remaining(period_s * np.arange(1.0, blocks + 2))
        self._response = np.zeros((2, 2, len(COMMAND_BASIS)))
        self._outputs: MarkovFilter = priors.output_filter(setup.kva, REFERENCE_GAIN[setup.voltage])
        self._powers: MarkovFilter = priors.power_filter()
        self._commands, self._power_changes = History(COMMAND_BASIS, 2), History(POWER_BASIS, 2)
        self._noise = NoiseMeter(NOISE_FLOOR, NOISE_GUESS)
        self._last: Reading | None = None
        self._moved = np.zeros(4 + len(setup.kva))
        self._stir = np.zeros(2)
        self._mean = np.full(len(setup.kva), 1 / len(setup.kva))
        self._own = np.zeros((2, self._outputs.coefficients.shape[1]))
        self._own[:, COMMANDS] = np.kron(np.eye(2), np.ones(len(COMMAND_BASIS)))
        self._gain_squared = self._direct_gain_squared()

    @property
    def voltage_innovation(self) -> float:
        return float(self._outputs.innovation[V])

    def record(self, now_s: float, command: Floats) -> None:
        if command.any():
            self._commands.add(now_s, command)

    def update(self, reading: Reading, shifted: Floats, trusted: bool) -> None:
        last, self._last = self._last or reading, reading
        elapsed_s = reading.time_s - last.time_s
        self._noise.add(reading.island)
        noise = self._noise.variance * (len(reading.seen) / np.count_nonzero(reading.seen))
        wander = WANDER**2 * elapsed_s
        commands = self._commands.response(last.caused_s, reading.caused_s)
        pushed = np.abs(commands[:, :2]).max(axis=1)
        fade = math.exp(-elapsed_s / STIR_S)
        self._moved *= fade
        self._moved[:2] += commands[:, 0]
        learn = trusted and self._stirred()

        before = self._powers.level
        # Loads and other sources go on settling for a while after a disturbance.
        settling = wander[P:] + STIR**2 * sum(self._stir.tolist())
        self._powers.update(commands.reshape(1, -1), reading.island[P:], noise[P:, None], settling[:, None], learn)
        # Filtered changes, since regressing on the noise of a quiet spell would shrink the coefficients.
        change = self._powers.level - before if last is not reading else np.zeros(2)
        self._stir = np.maximum(self._stir * fade**STIR_FADES, change**2)
        self._moved[2:4] += change
        self._moved[4:] += shifted
        learn = trusted and self._stirred()

        regressors = np.zeros(self._own.shape[1])
        regressors[COMMANDS], regressors[priors.SHIFTS] = commands.ravel(), shifted
        unexplained = MISFIT**2 * self._stir if self._use_powers else self._stir
        if self._use_powers:
            self._power_changes.add(reading.time_s, change)
            regressors[POWERS] = self._power_changes.response(last.time_s, reading.time_s).ravel()
        if self._use_angles:
            regressors[priors.ANGLES] = angle_observables(reading.angle_rad, last.angle_rad).reshape(2, -1) @ self._mean
        # One allowance for all the priors, or the boldest would win whenever the basis fits badly.
        disturbance = (wander[:P] + (unexplained + (COMMAND_MISFIT * pushed) ** 2) * self._gain_squared)[:, None]
        noise[F] += (ANGLE_JUMP * change[0]) ** 2
        self._outputs.update(regressors[None], reading.island[:P], noise[:P, None], disturbance, learn)
        self._gain_squared = self._direct_gain_squared()
        self._commands.forget_before(reading.caused_s)
        self._power_changes.forget_before(reading.time_s)

    def _direct_gain_squared(self) -> Floats:
        return np.maximum(np.vecdot(self._outputs.coefficients, self._own), LEAST_GAIN) ** 2

    def _stirred(self) -> bool:
        return self._learning and max(map(abs, self._moved.tolist())) > QUIET_PU

    def response(self) -> Floats:
        """The system's own coefficients, shaped (output, command, basis).

        This is OKID's recovery of the system's Markov parameters from the observer's: a command acts directly, and
        again through the powers that it moves.
        """
        direct = self._outputs.coefficients[:, COMMANDS]
        if not self._use_powers:
            return direct.reshape(2, 2, -1).copy()
        through = self._outputs.coefficients[:, POWERS].reshape(2, 2, -1).sum(axis=2) @ self._powers.coefficients
        return (direct + through).reshape(2, 2, -1)

    def estimate(self) -> tuple[Floats, Floats, Floats]:
        self._response = plausible(self.response())
        variance = np.maximum(self._outputs.second_moment(self._own) / self._gain_squared - 1.0, 0.0)
        return (self._response @ self._basis_steps).transpose(2, 0, 1), self._response.sum(axis=2).diagonal(), variance

    def state_space(self, gain: Floats) -> tuple[Floats, Floats]:
        return level_model((self._response @ self._basis_steps).transpose(2, 0, 1) / gain[:, None], self._gamma)

    def free_response(self, times_s: Floats) -> Floats:
        since_s, caused_s = (self._last.time_s, self._last.caused_s) if self._last else (float(times_s[0]),) * 2
        commands = self._commands.responses(caused_s, times_s).reshape(len(times_s), -1)
        powers = self._power_changes.responses(since_s, times_s + (since_s - caused_s)).reshape(len(times_s), -1)
        outputs = self._outputs
        return outputs.level + commands @ self._response.reshape(2, -1).T + powers @ outputs.coefficients[:, POWERS].T
