"""What the practical controllers have in common: frame handling, sharing by rating, and anti-windup."""

from abc import ABC, abstractmethod

import numpy as np

from ..interface import Action, Floats, Frame, Setup, Target
from ..machine_code import LAWS
from ..readings import REFERENCE_GAIN, Inbox, Reading
from ..regulation.sharing import Duty, DutyTarget
from ..regulation.team import Team

LAWS.load()


class Secondary(ABC):
    """A control law decides one common dP* and dQ*, and how Q* is spread; this class makes unit commands of them.

    All units share one frequency, so it cannot tell how P* is spread. Every unit therefore gets the same change per
    unit of its rating, which leaves nothing to drift.

    The reading and the arrays that a law is given are used again, so it must copy what it keeps.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.diagnostics: dict[str, float] = {}
        self._inbox, self._team = Inbox(setup), Team(setup)
        self._duty: Duty | None = None

    @abstractmethod
    def learn(self, reading: Reading, distance: Floats, trusted: bool) -> None:
        """Take a reading. `distance` is each unit's from the others, in the quantity to be equalised."""

    @abstractmethod
    def common(self, now_s: float, goal: Floats, low: Floats, high: Floats) -> Floats:
        """The island's dP* and dQ*, per unit of the total rating and within the bounds."""

    @abstractmethod
    def spread(self, now_s: float, goal: Floats) -> Floats:
        """Each unit's further dQ*, to bring its distance to the goal."""

    @abstractmethod
    def record(self, now_s: float, common: Floats, spread: Floats) -> None:
        """Note what was sent in the end."""

    def _reference_gain(self) -> float:
        return REFERENCE_GAIN[self.setup.voltage]

    def observe(self, frame: Frame) -> None:
        self._inbox.put(frame)

    def act(self, now_s: float, target: Target) -> Action:
        team = self._team
        self._duty = duty = target.duty if isinstance(target, DutyTarget) else None
        team.aim(target, duty)
        if duty is not None:
            self._inbox.expect_current[...] = duty.started_offline
        for reading in self._inbox.take(now_s):
            if team.take(now_s, reading):
                self.learn(reading, team.distance, team.trusted)
        if not team.is_ready(now_s):
            return Action(np.zeros(len(target.free)), np.zeros(len(target.free)))

        common, gain = self.common(now_s, team.goal, team.low, team.high), self._reference_gain()
        team.allocate(now_s, common, self.spread(now_s, team.q_goal), gain)
        self.record(now_s, team.whole, team.apart)
        diagnostics = {**self.diagnostics, "saturated": float(team.saturated), "command_delay_s": team.delay.delay_s}
        command = team.command.copy()
        return Action(command[0], command[1], diagnostics, command[2] if gain else None)
