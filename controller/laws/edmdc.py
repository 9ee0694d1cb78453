"""Extended dynamic mode decomposition with control: least squares on the lifted observables, then LQR.

    dz[k+1] = A dz[k] + B0 u[k] + B1 u[k-1] + ...,    z = [f, V, P, Q, sin(theta), cos(theta)]

It has `koopman`'s repairs (increments, recursive estimates with priors, surprises taken as disturbances, probing,
prediction over the delay), but fits the transition matrix itself: there are no Markov parameters and no ERA.
"""

import copy

import numpy as np

from ..identification import priors
from ..identification.okid import MarkovFilter
from ..identification.online import COMMAND_MISFIT, LEAST_GAIN, NOISE_FLOOR, NOISE_GUESS, QUIET_PU, STIR_S, WANDER
from ..identification.responses import Basis, History
from ..interface import Floats, Setup
from ..options import LearningOptions, read
from ..readings import REFERENCE_GAIN, NoiseMeter, P, Q, Reading, V
from .adaptive import Adaptive

SIZE = 6
"""The observables in z."""
DELAYS_S = 0.3
"""How long a command is taken to go on acting: the slowest lag of `koopman`'s basis."""
MAX_DELAYS = 20
"""Each adds two coefficients and two states, so short periods are cut off here to keep a step quick."""
MAX_RADIUS = 0.9
"""Of A. Nearer 1, the settled gain inv(I - A) B would magnify the estimate's errors."""
ANGLE_NOISE = 3e-3
"""Assumed for the sine and cosine, whose noise is not measured."""
TRANSITION_SPREAD = 0.1
"""The prior's standard deviation for the diagonal of A, about zero. More learns dynamics sooner, and noise too."""


def _filter(lags: int, setup: Setup) -> MarkovFilter:
    """The coefficients of each observable are a row of A, the delayed dP*, the delayed dQ*, and the shifts."""
    remaining = priors.COMMAND_BASIS.remaining(setup.period_s * np.arange(1.0, lags + 1)).T
    markov = np.diff(1 - remaining, axis=0, prepend=0.0)
    markov /= markov.sum(axis=0).clip(0.5)
    mean = np.zeros((SIZE, len(priors.GAINS), SIZE + 2 * lags + len(setup.kva)))
    covariance = np.zeros((*mean.shape, mean.shape[2]))
    for prior, gain in enumerate(priors.GAINS):
        covariance[1, prior, SIZE + 2 * lags :, SIZE + 2 * lags :] = priors.shift_covariance(setup.kva, gain)
        scale = np.array([gain, gain, 1.0, 1.0, 5.0, 5.0])
        for row in range(SIZE):
            own = np.arange(SIZE) == row
            spread = TRANSITION_SPREAD * np.where(own, 1.0, 0.1 * scale[row] / scale)
            covariance[row, prior, :SIZE, :SIZE] = np.diag(spread**2)
            for command in range(2):
                block = slice(SIZE + command * lags, SIZE + (command + 1) * lags)
                share, shape = priors.command_shape(command)
                direct = gain + REFERENCE_GAIN[setup.voltage] * command
                if row == command:
                    mean[row, prior, block] = direct * markov @ share
                size = direct if row == command else 0.3 * gain * scale[row]
                covariance[row, prior, block, block] = size**2 * (markov @ shape @ markov.T + 1e-3 * np.eye(lags))
    return MarkovFilter(mean, covariance, np.log(priors.GAIN_WEIGHTS))


class TransitionModel:
    """See `adaptive.Model`."""

    def __init__(self, setup: Setup, learning: bool) -> None:
        period_s = setup.period_s
        self._period_s, self._learning = period_s, learning
        self._lags = lags = int(np.clip(round(DELAYS_S / period_s), 3, MAX_DELAYS))
        self._filter = _filter(lags, setup)
        self._commands = History(Basis(period_s * (np.arange(lags) + 0.5), np.full(lags, 1e-6)), 2)
        self._noise = NoiseMeter(NOISE_FLOOR, NOISE_GUESS)
        self._last: Reading | None = None
        self._change, self._moved = np.zeros(SIZE), np.zeros(2 + len(setup.kva))
        self._a, self._b = np.zeros((SIZE, SIZE)), np.zeros((SIZE, 2, lags))
        self._delayed = slice(SIZE, SIZE + 2 * lags)
        self._gain = np.full(2, priors.GAINS @ priors.GAIN_WEIGHTS)

    @property
    def voltage_innovation(self) -> float:
        return float(self._filter.innovation[V])

    def record(self, now_s: float, command: Floats) -> None:
        self._commands.log.make_room()
        self._commands.add(now_s, command)

    def update(self, reading: Reading, shifted: Floats, trusted: bool) -> None:
        last, self._last = self._last or reading, copy.copy(reading)
        elapsed_s = reading.time_s - last.time_s
        commands = self._response(last.caused_s, reading.caused_s).reshape(2, -1)
        self._moved = self._moved * np.exp(-elapsed_s / STIR_S) + np.append(commands[:, 0], shifted)
        self._noise.add(reading.island)
        noise = np.append(self._noise.variance, [ANGLE_NOISE**2] * 2)
        # Of the observables only the powers show a load step, and they show it in the same frame as the outputs.
        stepped = np.maximum((reading.island[P:] - last.island[P:]) ** 2 - 8 * noise[P : Q + 1], 0.0)
        disturbance = np.append(WANDER**2 * elapsed_s, [0.01, 0.01])
        disturbance[:P] += self._gain**2 * (stepped + (COMMAND_MISFIT * np.abs(commands).max(axis=1)) ** 2)
        z = np.append(reading.island, [np.sin(reading.angle_rad).mean(), np.cos(reading.angle_rad).mean()])
        before = self._filter.level.copy()
        regressors = np.concatenate((self._change * min(elapsed_s / self._period_s, 1.0), commands.ravel(), shifted))
        learn = self._learning and trusted and bool(np.abs(self._moved).max() > QUIET_PU)
        for row in range(SIZE):
            self._filter.update(row, regressors, z[row], noise[row], disturbance[row], learn)
        if elapsed_s > 0:
            self._change = (self._filter.level - before) * self._period_s / elapsed_s
        self._commands.forget_before(reading.caused_s)

    def estimate(self) -> tuple[Floats, Floats, Floats]:
        coefficients = self._filter.coefficients
        a, self._b = coefficients[:, :SIZE], coefficients[:, self._delayed].reshape(SIZE, 2, -1).copy()
        # Increments die away, whatever a short record suggests.
        self._a = a * MAX_RADIUS / max(np.abs(np.linalg.eigvals(a)).max(), MAX_RADIUS)
        for output in range(2):
            self._b[output, output, 0] += max(LEAST_GAIN - self._b[output, output].sum(), 0.0)
        settled = np.linalg.solve(np.eye(SIZE) - self._a, self._b.sum(axis=2))
        self._gain = np.maximum(settled.diagonal(), LEAST_GAIN)
        changes = [self._b[..., 0]]
        for lag in range(1, self._lags):
            changes.append(self._a @ changes[-1] + self._b[..., lag])
        own = [(output, SIZE + output * self._lags, self._lags) for output in range(2)]
        direct = np.maximum([coefficients[row, start : start + lags].sum() for row, start, lags in own], LEAST_GAIN)
        variance = np.maximum(np.array([self._filter.second_moment(*each) for each in own]) / direct**2 - 1, 0.0)
        return np.cumsum(changes, axis=0)[:, :2].copy(), self._gain, variance

    def state_space(self, gain: Floats) -> tuple[Floats, Floats]:
        """The state is the two levels, dz, and the delayed commands."""
        held = 2 * (self._lags - 1)
        # Columns: the state, and then the input.
        rows = np.zeros((2 + SIZE + held, 4 + SIZE + held))
        delayed = self._b.transpose(0, 2, 1).reshape(SIZE, -1)
        rows[2 : 2 + SIZE, 2:] = np.concatenate((self._a, delayed[:, 2:], delayed[:, :2]), axis=1)
        rows[:2] = rows[2:4] / gain[:, None]
        rows[:2, :2] = rows[2 + SIZE : 4 + SIZE, -2:] = np.eye(2)
        rows[4 + SIZE :, 2 + SIZE : -4] = np.eye(held - 2)
        return rows[:, :-2], rows[:, -2:]

    def free_response(self, now_s: float, course: Floats) -> None:
        since_s = self._last.caused_s if self._last else now_s
        behind = max(round((now_s - since_s) / self._period_s), 1)
        commands = [self._response(since_s, now_s + self._period_s * step) for step in range(1 - behind, len(course))]
        changes = np.diff(commands, axis=0, prepend=0.0) @ self._b.reshape(SIZE, -1).T
        previous = self._change
        for change in changes:
            change += self._a @ previous
            previous = change
        course[...] = (self._filter.level + changes.cumsum(axis=0))[behind - 1 :, :2]

    def _response(self, since_s: float, until_s: float) -> Floats:
        self._commands.respond(since_s, until_s)
        return self._commands.moved.copy()


class Edmdc(Adaptive):
    """See docs/explanation/controller.md."""

    def __init__(self, setup: Setup) -> None:
        options = read(LearningOptions, setup.options)
        super().__init__(setup, options, TransitionModel(setup, options.learning))
