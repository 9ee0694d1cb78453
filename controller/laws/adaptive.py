"""The loop that the learning controllers share: identify, design an LQR, predict, probe, saturate."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..identification.hindsight import Hindsight
from ..interface import Floats, Setup
from ..options import LearningOptions
from ..readings import P, Reading
from ..regulation.gensets import GENSET_REFERENCE_GAIN, GensetRegulator
from ..regulation.lqr import Regulator, lqr, preview_gain, saturate
from ..regulation.margins import loop_diagnostics
from ..regulation.ringing import RingingWatch
from ..regulation.spread import SpreadRegulator
from .secondary import Secondary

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


class Model(Protocol):
    """How the island's frequency and mean voltage answer the common dP* and dQ*."""

    @property
    def voltage_innovation(self) -> float:
        """The last frame's mean voltage less its one-step prediction."""
        ...

    def record(self, now_s: float, command: Floats) -> None: ...

    def update(self, reading: Reading, shifted: Floats, trusted: bool) -> None:
        """Learn from a frame. Unless it is `trusted` to show the plant's answer, only the levels follow it.

        `shifted` is the Q* that each unit has taken over from the others since the last frame. It adds up to nothing,
        and yet moves the mean voltage, because some units answer more strongly than others.
        """
        ...

    def estimate(self) -> tuple[Floats, Floats, Floats]:
        """The step response (lag, output, input), the two direct gains, and their relative variances."""
        ...

    def state_space(self, gain: Floats) -> tuple[Floats, Floats]:
        """A and B of that estimate. The first two states are the outputs' levels, each divided by its gain."""
        ...

    def free_response(self, times_s: Floats) -> Floats:
        """Frequency and voltage, a period apart, if no further command is given: (time, output).

        The times are those at which a command would be sent to act at that instant.
        """
        ...


@dataclass(frozen=True)
class Design:
    regulator: Regulator
    preview: Floats
    steps: Floats
    gain: Floats
    effort: Floats


class Adaptive(Secondary):
    """Errors are divided by their gains, so that one pair of weights suits every droop."""

    def __init__(self, setup: Setup, options: LearningOptions, model: Model) -> None:
        super().__init__(setup)
        self._learner, self._probing = Hindsight(model), options.probing
        self._ringing, self._goal = RingingWatch(), np.zeros(2)
        self._effort = np.array([options.frequency_effort, options.voltage_effort])
        self._effort *= (EFFORT_PERIOD_S / setup.period_s) ** 2
        self._spread = SpreadRegulator(setup, options.learning)
        self._random = np.random.default_rng(setup.seed)
        self._horizon_s = setup.period_s * np.arange(max(round(HORIZON_S / setup.period_s), 3) + 1)
        self._design: Design | None = None
        self._started_s: float | None = None
        self._options = options
        self._gensets: GensetRegulator | None = None
        """It learns from when a genset first runs, so that it is ready if the converters trip."""

    @property
    def _model(self) -> Model:
        return self._learner.model

    @property
    def _pacing(self) -> GensetRegulator | None:
        return self._gensets if self._duty is not None and self._duty.paced_by_gensets else None

    def _reference_gain(self) -> float:
        return GENSET_REFERENCE_GAIN if self._pacing else super()._reference_gain()

    def learn(self, reading: Reading, distance: Floats, trusted: bool) -> None:
        if self._duty is not None and self._duty.has_genset:
            self._gensets = self._gensets or GensetRegulator(self.setup, self._options)
        if self._gensets:
            self._gensets.update(reading, distance, trusted)
        self._learner.update(reading, self._spread.update(reading, distance), trusted and not self._pacing)
        if self._design or self._pacing:
            self._ringing.update(reading.time_s, reading.island[:P], self._goal)
        missed = (self._model.voltage_innovation + reading.scatter_pu)[reading.seen]
        self.diagnostics["prediction_error_pu"] = math.hypot(*missed.tolist()) / len(missed)

    def common(self, now_s: float, goal: Floats, low: Floats, high: Floats) -> Floats:
        self._goal = goal
        if gensets := self._pacing:
            self._retire_design(gensets.gain)
            wanted = self._last_crew.total * gensets.command(goal, self._ringing.factor)
            return np.minimum(np.maximum(wanted, low), high)
        steps, gain, uncertainty = self._model.estimate()
        # An uncertain gain adds its variance to the expected cost of every command.
        effort = (self._effort + CAUTION * uncertainty) * self._ringing.factor
        if self._duty is not None and self._duty.engines:
            scale = (EFFORT_PERIOD_S / self.setup.period_s) ** 2 * ENGINE_GAIN / gain[0]
            effort[0] += ENGINE_EFFORT * scale * self._duty.engines**ENGINE_POWER
        self._redesign(steps, gain, effort)
        if self._design is None:
            return np.zeros(2)
        # The frames are old, so the outputs are predicted onwards with the commands still under way.
        errors = (self._model.free_response(now_s + self._horizon_s) - goal) / self._design.gain
        # An error that cannot be mended soon must not make the other output pay for it.
        errors += np.minimum(np.maximum(errors[-1], -REACH * high), -REACH * low) - errors[-1]
        if np.count_nonzero(low + high):
            # While one command goes unanswered, the other must not stand in: high voltage is no cure for surplus power.
            own = np.einsum("iti,ti->i", self._design.preview.reshape(2, -1, 2), errors)
            return np.minimum(np.maximum(-own, low), high)
        wanted = self._probe(now_s, uncertainty) * (high - low) / 2 - self._design.preview.dot(errors.ravel())
        return saturate(wanted, low, high, self._design.regulator.k[:, :2])

    def spread(self, now_s: float, goal: Floats) -> Floats:
        if self._gensets and self._duty is not None and self._duty.has_genset:
            return self._gensets.spread(goal)
        return self._spread.command(now_s, goal)

    def record(self, now_s: float, common: Floats, spread: Floats) -> None:
        self._learner.record(now_s, common)
        self._spread.record(now_s, spread)
        if self._gensets:
            self._gensets.record(now_s, self._sent - self._recent[-2].total)

    def _retire_design(self, gain: Floats) -> None:
        """Its order and margins would describe a loop that is not in use."""
        if self._design:
            for name in loop_diagnostics(self._design.regulator):
                del self.diagnostics[name]
            self._design = None
        self.diagnostics.update(frequency_gain=float(gain[0]), voltage_gain=float(gain[1]), fallback=0.0)

    def _redesign(self, steps: Floats, gain: Floats, effort: Floats) -> None:
        """A failed design leaves the last good one in place, and is counted as a fallback."""
        self.diagnostics.update(frequency_gain=float(gain[0]), voltage_gain=float(gain[1]), fallback=0.0)
        if (old := self._design) is not None:
            moved = np.abs((steps - old.steps) / gain[:, None]).max()
            if moved < REDESIGN and np.abs(effort / old.effort - 1).max() < REDESIGN_EFFORT:
                return
        try:
            a, b = self._model.state_space(gain)
            regulator = lqr(a, b, np.diag((np.arange(len(a)) < 2).astype(float)), np.diag(effort))
            self.diagnostics.update(loop_diagnostics(regulator))
            preview = preview_gain(regulator, 2, len(self._horizon_s))
            self._design = Design(regulator=regulator, preview=preview, steps=steps, gain=gain, effort=effort)
        except np.linalg.LinAlgError:
            self.diagnostics["fallback"] = 1.0

    def _probe(self, now_s: float, uncertainty: Floats) -> Floats:
        """A random share of the step limit, which dies away with time and as the gains become known."""
        if self._started_s is None:
            self._started_s = now_s
        size = self._probing * math.exp((self._started_s - now_s) / PROBE_S)
        if size < LEAST_PROBE:
            return np.zeros(2)
        return size * np.sqrt(np.minimum(uncertainty, 1.0)) * np.sign(self._random.random(2) - 0.5)
