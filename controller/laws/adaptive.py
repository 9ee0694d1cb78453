"""The loop that the learning controllers share: identify, design an LQR, predict, probe, saturate."""

from typing import Protocol

import numpy as np

from ..identification.hindsight import Hindsight
from ..interface import Floats, Setup
from ..options import LearningOptions
from ..readings import Reading
from ..regulation.gensets import GENSET_REFERENCE_GAIN, GensetRegulator
from ..regulation.lqr import lqr, preview_gain
from ..regulation.margins import loop_diagnostics
from ..regulation.ringing import RingingWatch
from ..regulation.spread import SpreadRegulator
from ..regulation.steering import Steering
from .secondary import Secondary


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

    def free_response(self, now_s: float, course: Floats, /) -> None:
        """Fill `course` with frequency and voltage, a period apart, if no further command is given: (time, output).

        The first row is for the instant at which a command that is sent now would act.
        """
        ...


class Adaptive(Secondary):
    def __init__(self, setup: Setup, options: LearningOptions, model: Model) -> None:
        super().__init__(setup)
        self._options, self._learner, self._steering = options, Hindsight(model), Steering(setup, options)
        self._ringing, self._goal = RingingWatch(), np.zeros(2)
        self._spread = SpreadRegulator(setup, options.learning)
        self._of_design: dict[str, float] = {}
        self._gensets: GensetRegulator | None = None
        """It learns from when a genset first runs, so that it is ready if the converters trip."""

    def _pacing(self) -> GensetRegulator | None:
        return self._gensets if self._gensets and self._duty is not None and self._duty.paced_by_gensets else None

    def _reference_gain(self) -> float:
        return GENSET_REFERENCE_GAIN if self._pacing() else super()._reference_gain()

    def learn(self, reading: Reading, distance: Floats, trusted: bool) -> None:
        if self._duty is not None and self._duty.has_genset:
            self._gensets = self._gensets or GensetRegulator(self.setup, self._options)
        if self._gensets:
            self._gensets.update(reading, distance, trusted)
        pacing = self._pacing()
        self._spread.update(reading, distance)
        self._learner.update(reading, self._spread.shifted, trusted and not pacing)
        if pacing or self._steering.designed:
            self._ringing.update(reading.time_s, reading.island, self._goal)
        self.diagnostics["prediction_error_pu"] = reading.voltage_error_pu(self._learner.model.voltage_innovation)

    def common(self, now_s: float, goal: Floats, low: Floats, high: Floats) -> Floats:
        self._goal[...], steering, model = goal, self._steering, self._learner.model
        if gensets := self._pacing():
            self._retire_design()
            self._report(gensets.gain)
            gensets.steer(goal, self._ringing.factor, self._team.active_share, low, high)
            return gensets.command
        steps, gain, uncertainty = model.estimate()
        self._report(gain)
        steering.weigh(gain, uncertainty, self._ringing.factor, 0.0 if self._duty is None else self._duty.engines)
        if not steering.suits(steps, gain):
            self._redesign(steps, gain)
            if not steering.designed:
                return np.zeros(2)
        # The frames are old, so the outputs are predicted onwards with the commands still under way.
        model.free_response(now_s, steering.course)
        steering.steer(now_s, goal, low, high, uncertainty)
        return steering.command

    def spread(self, now_s: float, goal: Floats) -> Floats:
        if self._gensets and self._duty is not None and self._duty.has_genset:
            self._gensets.share_out(goal)
            return self._gensets.spread
        self._spread.steer(now_s, goal)
        return self._spread.command

    def record(self, now_s: float, common: Floats, spread: Floats) -> None:
        self._learner.record(now_s, common)
        self._spread.record(now_s, spread)
        if self._gensets:
            self._gensets.record(now_s, self._team.command)

    def _report(self, gain: Floats) -> None:
        diagnostics = self.diagnostics
        (diagnostics["frequency_gain"], diagnostics["voltage_gain"]), diagnostics["fallback"] = gain.tolist(), 0.0

    def _retire_design(self) -> None:
        """Its order and margins would describe a loop that is not in use."""
        if self._steering.designed:
            self._steering.designed = False
            for name in self._of_design:
                del self.diagnostics[name]

    def _redesign(self, steps: Floats, gain: Floats) -> None:
        """A failed design leaves the last good one in place, and is counted as a fallback."""
        steering = self._steering
        try:
            a, b = self._learner.model.state_space(gain)
            q, r = np.zeros(a.shape), np.zeros((2, 2))
            q[0, 0], q[1, 1], r[0, 0], r[1, 1] = 1.0, 1.0, *steering.effort.tolist()
            regulator = lqr(a, b, q, r)
            self._of_design = loop_diagnostics(regulator)
            self.diagnostics.update(self._of_design)
            steering.adopt(preview_gain(regulator, 2, len(steering.course)), regulator.k[:, :2], steps, gain)
        except np.linalg.LinAlgError:
            self.diagnostics["fallback"] = 1.0
