"""What the practical controllers have in common: frame handling, sharing by rating, and anti-windup."""

import math
from abc import ABC, abstractmethod
from collections import deque
from typing import NamedTuple

import numpy as np

from ..identification.delay import DELAYS_S, DelayFinder
from ..interface import Action, Flags, Floats, Frame, Setup, Target
from ..readings import REFERENCE_GAIN, Inbox, P, Q, Reading, V
from ..regulation.sharing import Duty, DutyTarget, shares
from ..regulation.windup import WindupGuard

STALE_S = 0.5
"""With no frame for this long, beyond two of their intervals, the set-points are held. Shorter would stop at every
burst of loss."""
CATCH_UP_S = 0.5
"""The time constant with which a unit that sat out rejoins. Shorter shares sooner, and stirs the island more."""
IDLE_PU = 0.1
"""A unit that has been asked for this much and still carries nothing has tripped."""
FAULT_PU = 0.5
"""A mean voltage below this is a short circuit: no set-point would mend it, and it shows nothing of the droops."""
DIP_PU = 0.88
"""The lower end of continuous operation in IEEE 1547."""
RECOVERY_S = 0.6
"""A dip with a unit beyond its rating is a lesser fault. It and its aftermath show the limiters, not the droops."""
NOISE_F_PU, NOISE_V_PU, NOISE_DISTANCE_PU = 1e-4, 2e-3, 4e-3
"""A smaller fall of the frequency's error, the voltage's or a unit's distance may be noise, and is no answer."""
SPREAD_REFERENCE_GAIN = 0.02
"""Where the voltage references move, they also follow each unit's further dQ*, as a low droop shares too slowly."""
SMOOTHING_S = 0.1
"""Of the outputs that are held against the ratings."""
AT_LIMIT_PU = 0.01
"""A unit this close to its highest or lowest P may not be following its droop."""


class _Sent(NamedTuple):
    time_s: float
    total: Floats
    """Each unit's dP* and dQ* up to then, as two rows."""


class Crew(NamedTuple):
    """The units that take commands now."""

    active: Flags
    weight: Floats
    """Each one's share of their rating."""
    total: float
    """Their share of the island's rating."""
    reach: Floats
    """The largest step of the common dP* and dQ*, and then of each unit's further dQ*."""


def _make_crew(active: Flags, share: Floats, limit: Floats) -> Crew:
    total = float(share @ active)
    reach = np.concatenate((np.full(2, min(limit[active], default=0.0) * total), 2 * limit))
    return Crew(active, share * active / (total or 1.0), total, reach)


class Secondary(ABC):
    """A control law decides one common dP* and dQ*, and how Q* is spread; this class makes unit commands of them.

    All units share one frequency, so it cannot tell how P* is spread. Every unit therefore gets the same change per
    unit of its rating, which leaves nothing to drift.
    """

    def __init__(self, setup: Setup) -> None:
        n = len(setup.kva)
        self.setup = setup
        self.share = setup.kva / setup.kva.sum()
        self.diagnostics: dict[str, float] = {}
        self._last_crew = _make_crew(np.zeros(n, dtype=bool), self.share, setup.step_limit_pu)
        self._inbox = Inbox(setup)
        self._reading: Reading | None = None
        self._heard_s, self._interval_s, self._dipped_s = 0.0, 0.0, -np.inf
        self._sent = np.zeros((2, n))
        self._recent = deque([_Sent(-np.inf, self._sent)])
        self._seen = np.zeros((2, n))
        self._delay = DelayFinder()
        self._duty: Duty | None = None
        self._gap = np.zeros((2, n))
        """Each unit's P and Q less the shifts that it has had, smoothed."""
        self._q_goal = np.zeros(n)
        self._overloaded = False
        self._guard = WindupGuard(2 + n, np.array([NOISE_F_PU, NOISE_V_PU] + [NOISE_DISTANCE_PU] * n))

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
        goal = np.array([target.f_hz / self.setup.nominal_hz - 1, target.v_pu - 1])
        self._duty = target.duty if isinstance(target, DutyTarget) else None
        if self._duty is not None:
            self._inbox.expect_current(self._duty.started_offline)
        for reading in self._inbox.take(now_s):
            v_pu = 1 + reading.island[V]
            if v_pu < DIP_PU and (np.hypot(*reading.units[P:]) > 1 + reading.units[V]).any():
                self._dipped_s = reading.time_s
            faulted = v_pu < FAULT_PU
            if not faulted:
                self._take(reading, goal, target.free)
            self._heard_s = -np.inf if faulted else now_s
        active, weight, total, reach = self._crew(target.free)
        if not total or now_s - self._heard_s > STALE_S + 2 * self._interval_s:
            return Action(np.zeros(len(active)), np.zeros(len(active)))

        limit, (low, high) = self.setup.step_limit_pu, self._guard.bounds(reach)
        common = self.common(now_s, goal, low[:2], high[:2])
        # A unit that sat out, tripped or taken over, rejoins the others' correction.
        behind = self._sent[0].dot(weight) - self._sent[0]
        spread = np.minimum(np.maximum(self.spread(now_s, self._q_goal), low[2:]), high[2:])
        command = _allocate(common / total, self._reshared(behind, spread, weight), weight, limit) * active

        self._sent = self._sent + command
        self._recent.append(_Sent(now_s, self._sent))
        whole, apart = command.dot(self.share), (command[1] - command[1].dot(weight)) * active
        self.record(now_s, whole, apart)
        self._delay.record(now_s, whole[0])
        saturated = np.count_nonzero(np.abs(command) >= limit * (1 - 1e-9)) > 0
        diagnostics = {**self.diagnostics, "saturated": float(saturated), "command_delay_s": self._delay.delay_s}
        gain = self._reference_gain()
        dv_pu = gain * (command[1] - apart) + SPREAD_REFERENCE_GAIN * apart if gain else None
        return Action(command[0], command[1], diagnostics, dv_pu)

    def _reshared(self, behind: Floats, spread: Floats, weight: Floats) -> Floats:
        """Each unit's further dP* and dQ*, within its rating. Where Q is shared, it sets the goals for that."""
        rate = min(self.setup.period_s / CATCH_UP_S, 1.0)
        if self._duty is None:
            return np.array([rate * behind, spread])
        p, q = self._gap + self._sent - self._sent.dot(weight)[:, None]
        each = self.setup.voltage == "each"
        q_wanted = q + (spread - spread.dot(weight)) / rate if each else q.dot(weight) + self._duty.q_offset_pu
        wanted = p + behind + 1j * q_wanted
        found = shares(wanted, p + 1j * q, weight, self._duty)
        if each:
            spread = spread + rate * (found - wanted).imag
        else:
            self._q_goal = self._duty.q_offset_pu + (found - wanted).imag
            self._q_goal = (self._q_goal - self._q_goal.dot(weight)) * (weight > 0)
        return np.array([rate * (behind + (found - wanted).real) * (not self._overloaded), spread])

    def _active(self, free: Flags) -> Flags:
        """A unit with no current has tripped, unless it has yet to be asked for any."""
        if self._reading is None:
            return np.zeros_like(free)
        if not np.count_nonzero(self._reading.idle):
            return free
        asked = np.abs(self._seen).max(axis=0) > IDLE_PU
        return free & ~(self._reading.tripped | self._reading.idle & asked)

    def _crew(self, free: Flags) -> Crew:
        active = self._active(free)
        if active.tobytes() != self._last_crew.active.tobytes():
            self._last_crew = _make_crew(active.copy(), self.share, self.setup.step_limit_pu)
        return self._last_crew

    def _take(self, reading: Reading, goal: Floats, free: Flags) -> None:
        first, recovered = self._reading is None, reading.time_s > self._dipped_s + RECOVERY_S
        if self._reading is not None:
            self._interval_s = min(reading.time_s - self._reading.time_s, 1.0)
        limited = np.zeros(len(free), dtype=bool)
        if self._duty is not None:
            p = reading.units[P]
            limited = (p > self._duty.high.real - AT_LIMIT_PU) | (p < self._duty.low.real + AT_LIMIT_PU)
        self._delay.update(reading, recovered and not np.count_nonzero(limited))
        self._reading = reading = reading._replace(caused_s=reading.time_s - self._delay.delay_s)
        self._seen = self._sent_before(reading)
        active, weight, total, _ = self._crew(free)
        if not total:
            active, weight = ~active, self.share
        if recovered:
            gap = reading.units[P:] - self._seen + self._seen.dot(weight)[:, None]
            self._gap += (gap - self._gap) * (1.0 if first else 1 - math.exp(-self._interval_s / SMOOTHING_S))
        reactive = (reading.units[Q] - reading.units[Q].dot(weight)) * active
        if self.setup.voltage == "each":
            distance = (reading.units[V] - reading.units[V, active].mean()) * active
        else:
            distance = reactive
        self._guard.update(
            np.concatenate((reading.island[:P] - goal, distance - self._q_goal)),
            np.concatenate((self._seen.dot(self.share), self._seen[1] - self._seen[1].dot(weight))),
            np.concatenate((reading.island[P:], reactive)),
        )
        self._overloaded = bool(limited[active].all())
        answering = min(self._guard.allowance[:2].tolist()) == 1
        self.learn(reading, distance, answering and recovered and not self._overloaded)

    def _sent_before(self, reading: Reading) -> Floats:
        """The sum of the commands that can show in it."""
        while len(self._recent) > 1 and self._recent[1].time_s < reading.time_s - DELAYS_S[-1]:
            self._recent.popleft()
        return next(sent.total for sent in reversed(self._recent) if sent.time_s < reading.caused_s)


def _allocate(common: Floats, spread: Floats, weight: Floats, limit: Floats) -> Floats:
    """Add as much of the spread as fits in the step limits, without changing the island's total."""
    common, spread = common[:, None], (spread - spread.dot(weight)[:, None]) * (weight > 0)
    if not np.count_nonzero(np.abs(whole := common + spread) > limit):
        return whole
    room = np.maximum(limit - np.sign(spread) * common, 0.0)
    fits = np.minimum((room / np.maximum(np.abs(spread), 1e-12) + (np.abs(spread) < 1e-12)).min(axis=1), 1.0)
    return np.minimum(np.maximum(common + fits[:, None] * spread, -limit), limit)
