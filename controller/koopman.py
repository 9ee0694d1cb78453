"""The default controller: lifted observables, Markov parameters, ERA, LQR and saturation, all online."""

from dataclasses import dataclass

import numpy as np

from .era import era
from .identification import LEAST_GAIN, IslandModel
from .interface import Floats, Setup
from .lqr import Regulator, lqr, saturate
from .margins import loop_diagnostics
from .options import KoopmanOptions, OkidOptions, read
from .priors import COMMAND_BASIS
from .readings import Reading
from .secondary import Secondary
from .spread import SpreadRegulator

HANKEL_S = 0.3
MAX_ORDER = 8
LEAST_SINGULAR_VALUE = 0.004
REDESIGN = 0.03
"""The regulator is designed anew once the step response or the caution has changed by this share."""
PROBE_S = 0.4
CAUTION = 2.0
MAX_COUPLING = 0.5


@dataclass(frozen=True)
class Design:
    """A regulator whose state is the two errors, each divided by its gain, and then the realisation's state."""

    regulator: Regulator
    state_from_outputs: Floats
    gain: Floats
    steps: Floats
    effort: Floats


def design(steps: Floats, gain: Floats, effort: Floats, gamma: float) -> Design:
    """Realise a step response shaped (lag, output, input), and find its LQR.

    The units accumulate the commands, so the outputs' increments are realised and their levels are appended.
    """
    markov = np.diff(steps / gain[:, None], axis=0, prepend=0.0)
    model = era(markov[1:], MAX_ORDER, gamma, LEAST_SINGULAR_VALUE)
    size = 2 + len(model.a)
    a, q = np.eye(size), np.zeros((size, size))
    a[:2, 2:], a[2:, 2:], q[:2, :2] = model.c, model.a, np.eye(2)
    regulator = lqr(a, np.concatenate((markov[0], model.b)), q, np.diag(effort))
    return Design(regulator, model.state_from_outputs, gain, steps, effort)


def plausible(response: Floats) -> Floats:
    """Pull an estimate back to what droop units can do: positive gains, and a coupling weaker than they are."""
    gains = response.sum(axis=2)
    for output in range(2):
        response[output, output, 1] += max(LEAST_GAIN - gains[output, output], 0.0)
    loop = abs(gains[0, 1] * gains[1, 0]) / np.maximum(gains.diagonal(), LEAST_GAIN).prod()
    if loop > MAX_COUPLING:
        response[1, 0] *= MAX_COUPLING / loop
    return response


class Koopman(Secondary):
    """See docs/controller.md."""

    def __init__(self, setup: Setup, options: KoopmanOptions | None = None) -> None:
        super().__init__(setup)
        self._options = options = options or read(KoopmanOptions, setup.options)
        self._model = IslandModel(options.learning, options.power_observables, options.angle_observables)
        self._spread = SpreadRegulator(setup, options.learning)
        self._random = np.random.default_rng(setup.seed)
        blocks = int(np.clip(round(HANKEL_S / setup.period_s), 3, 30))
        self._horizon_s = setup.period_s * np.arange(blocks + 1)
        self._basis_steps = 1 - COMMAND_BASIS.remaining(setup.period_s * np.arange(1.0, 2 * blocks + 2))
        self._design: Design | None = None
        self._started_s: float | None = None

    def learn(self, reading: Reading, distance: Floats, trusted: bool) -> None:
        self._model.update(reading, trusted)
        self._spread.update(reading, distance)
        self.diagnostics["prediction_error_pu"] = abs(self._model.voltage_innovation)

    def common(self, now_s: float, goal: Floats, low: Floats, high: Floats) -> Floats:
        response, uncertainty = plausible(self._model.response()), self._model.uncertainty()
        self._redesign(response, uncertainty)
        if self._design is None:
            return np.zeros(2)
        # The frames are old, so the state is predicted up to the present with the commands still under way.
        errors = (self._model.free_response(response, now_s + self._horizon_s) - goal) / self._design.gain
        state = np.concatenate((errors[0], self._design.state_from_outputs @ (errors[1:] - errors[:-1]).ravel()))
        regulator = self._design.regulator
        return saturate(self._probe(now_s, uncertainty) * (high - low) / 2 - regulator.k @ state, low, high, regulator)

    def spread(self, now_s: float) -> Floats:
        return self._spread.command(now_s)

    def record(self, now_s: float, common: Floats, spread: Floats) -> None:
        self._model.record(now_s, common)
        self._spread.record(now_s, spread)

    def _redesign(self, response: Floats, uncertainty: Floats) -> None:
        """A failed design leaves the last good one in place, and is counted as a fallback."""
        options, old = self._options, self._design
        steps, gain = (response @ self._basis_steps).transpose(2, 0, 1), response.sum(axis=2).diagonal()
        # An uncertain gain adds its variance to the expected cost of every command.
        effort = np.array([options.frequency_effort, options.voltage_effort]) * (0.03 / self.setup.period_s) ** 2
        effort = effort + CAUTION * uncertainty
        self.diagnostics.update(frequency_gain=gain[0], voltage_gain=gain[1], gamma=options.gamma, fallback=0.0)
        if old is not None:
            moved = np.abs((steps - old.steps) / gain[:, None]).max()
            if moved < REDESIGN and np.abs(effort / old.effort - 1).max() < 5 * REDESIGN:
                return
        try:
            self._design = design(steps, gain, effort, options.gamma)
            self.diagnostics.update(loop_diagnostics(self._design.regulator))
        except np.linalg.LinAlgError:
            self.diagnostics["fallback"] = 1.0

    def _probe(self, now_s: float, uncertainty: Floats) -> Floats:
        """A random share of the step limit, which dies away with time and as the gains become known."""
        if self._started_s is None:
            self._started_s = now_s
        size = self._options.probing * np.exp((self._started_s - now_s) / PROBE_S)
        return size * np.sqrt(np.minimum(uncertainty, 1.0)) * np.sign(self._random.random(2) - 0.5)


class Okid(Koopman):
    """Conventional OKID: the same chain on the linear observables alone, with gamma at one half."""

    def __init__(self, setup: Setup) -> None:
        shared = vars(read(OkidOptions, setup.options))
        super().__init__(setup, KoopmanOptions(**shared, power_observables=False, angle_observables=False))
