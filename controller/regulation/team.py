"""The units as a team: who takes commands, what they have been sent, and each one's part of the next."""

import math

import numpy as np

from koopgrid.compiled.arithmetic import clip, dot
from koopgrid.compiled.objects import Mask, Matrix, Shared, Vector, exported

from ..identification.delay import DELAYS_S, DelayFinder
from ..identification.responses import Log
from ..interface import Setup, Target
from ..machine_code import LAWS, put
from ..readings import P, Q, Reading, V
from .sharing import Duty, Sharing
from .windup import WindupGuard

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


@LAWS.add
class Team(Shared):
    """Each period Python calls `aim`, `take` for each reading, `is_ready`, and `allocate`.

    A matrix has rows for P and Q. The guard's channels are the common dP* and dQ*, and each unit's further dQ*.
    """

    goal: Vector
    """For frequency and mean voltage."""
    q_goal: Vector
    """For each unit's distance."""
    distance: Vector
    """Each unit's from the others, in the quantity to be equalised."""
    trusted: bool
    """Whether the last reading shows the plant's answer to the commands."""
    low: Vector
    high: Vector
    """The bounds of the common dP* and dQ*."""
    active_share: float
    """Of the island's rating, in the units that take commands now."""

    # What was sent last.
    command: Matrix
    """Its third row is the change of the voltage references."""
    whole: Vector
    apart: Vector
    """The island's dP* and dQ*, and each unit's further dQ*."""
    saturated: bool

    delay: DelayFinder
    _guard: WindupGuard
    _sharing: Sharing
    _has_duty: bool
    _holds_each: bool
    _period_s: float
    _share: Vector
    _limit: Vector
    _free: Mask
    _tripped: Mask
    _active: Mask
    _weight: Vector
    """Each active unit's share of their rating."""
    _overloaded: bool
    _read_s: float
    _heard_s: float
    _interval_s: float
    _dipped_s: float
    _log: Log
    _sent: Matrix
    _seen: Matrix
    """The sums of the commands: all of them, and those that can show in the last reading."""
    _gap: Matrix
    """Each unit's P and Q less the shifts that it has had, smoothed."""
    _further: Matrix

    def __init__(self, setup: Setup) -> None:
        n = len(setup.kva)
        self._nominal_hz, self._period_s, self._holds_each = setup.nominal_hz, setup.period_s, setup.voltage == "each"
        self._share, self._limit = np.array(setup.kva / setup.kva.sum(), float), np.array(setup.step_limit_pu, float)
        self.goal, self.low, self.high, self.whole = (np.zeros(2) for _ in range(4))
        self.q_goal, self.distance, self.apart, self._weight = (np.zeros(n) for _ in range(4))
        self._sent, self._seen, self._gap, self._further = (np.zeros((2, n)) for _ in range(4))
        self._free, self._tripped, self._active = (np.zeros(n, dtype=bool) for _ in range(3))
        self.command, self._log = np.zeros((3, n)), Log(2 * n)
        self.delay, self._sharing = DelayFinder(), Sharing(n)
        self._guard = WindupGuard(np.array([NOISE_F_PU, NOISE_V_PU] + [NOISE_DISTANCE_PU] * n))
        self._read_s = self._dipped_s = -math.inf

    def aim(self, target: Target, duty: Duty | None) -> None:
        self.goal[0], self.goal[1] = target.f_hz / self._nominal_hz - 1, target.v_pu - 1
        self._free[...], self._has_duty = target.free, duty is not None
        if duty is not None:
            self._sharing.assign(duty)
        self._log.make_room()
        self.delay.commands.log.make_room()

    def take(self, now_s: float, reading: Reading) -> bool:
        """False if it shows a short circuit. Otherwise its `caused_s` is set."""
        self.delay.changes.log.make_room()
        return self._take(now_s, reading)

    @exported
    def _take(self, now_s: float, reading: Reading) -> bool:
        units, v_pu = reading.units, 1 + reading.island[V]
        limited = False
        for unit in range(len(self._share)):
            if v_pu < DIP_PU and math.hypot(units[P, unit], units[Q, unit]) > 1 + units[V, unit]:
                self._dipped_s = reading.time_s
            limited = limited or self._is_limited(reading, unit)
        self._heard_s = -math.inf if v_pu < FAULT_PU else now_s
        if v_pu < FAULT_PU:
            return False
        first, recovered = self._read_s == -math.inf, reading.time_s > self._dipped_s + RECOVERY_S
        self._interval_s, self._read_s = 0.0 if first else min(reading.time_s - self._read_s, 1.0), reading.time_s
        self.delay.update(reading, recovered and not limited)
        reading.caused_s = reading.time_s - self.delay.delay_s
        self._recall_commands(reading)
        self._muster()
        if not self.active_share:
            put(self._share, self._weight, 0)
        if recovered:
            self._follow_gap(reading, 1.0 if first else 1 - math.exp(-self._interval_s / SMOOTHING_S))
        self._check_answers(reading)
        self._overloaded = True
        for unit in range(len(self._share)):
            if self._weight[unit] and not self._is_limited(reading, unit):
                self._overloaded = False
        answering = min(self._guard.allowance[0], self._guard.allowance[1]) == 1
        self.trusted = answering and recovered and not self._overloaded
        return True

    def _is_limited(self, reading: Reading, unit: int) -> bool:
        low, high = self._sharing.low[unit].real + AT_LIMIT_PU, self._sharing.high[unit].real - AT_LIMIT_PU
        return self._has_duty and not low <= reading.units[P, unit] <= high

    def _recall_commands(self, reading: Reading) -> None:
        """Those that can show in it. A unit with no current has tripped, unless it has yet to be asked for any."""
        log, n = self._log, len(self._share)
        log.first = log.before(reading.time_s - DELAYS_S[-1])
        sent = log.rows[log.before(reading.caused_s)]
        for unit in range(n):
            self._seen[0, unit], self._seen[1, unit] = sent[unit], sent[n + unit]
            asked = max(abs(sent[unit]), abs(sent[n + unit])) > IDLE_PU
            self._tripped[unit] = reading.tripped[unit] or (reading.idle[unit] and asked)

    def _muster(self) -> None:
        """Find the units that take commands now."""
        self.active_share = 0.0
        for unit in range(len(self._share)):
            self._active[unit] = self._free[unit] and not self._tripped[unit]
            self._weight[unit] = self._share[unit] if self._active[unit] else 0.0
            self.active_share += self._weight[unit]
        for unit in range(len(self._share)):
            self._weight[unit] /= self.active_share or 1.0

    def _follow_gap(self, reading: Reading, fresh: float) -> None:
        for row in range(2):
            common = dot(self._seen[row], self._weight)
            for unit in range(len(self._share)):
                gap = reading.units[P + row, unit] - self._seen[row, unit] + common
                self._gap[row, unit] += fresh * (gap - self._gap[row, unit])

    def _check_answers(self, reading: Reading) -> None:
        """Find each unit's distance, and show the guard how each channel has answered its commands."""
        units, weight, guard, v_sum, count = reading.units, self._weight, self._guard, 0.0, 0
        for row in range(2):
            error = reading.island[row] - self.goal[row]
            guard.update(row, error, dot(self._seen[row], self._share), reading.island[P + row])
        for unit in range(len(weight)):
            if weight[unit]:
                v_sum, count = v_sum + units[V, unit], count + 1
        q_mean, q_seen = dot(units[Q], weight), dot(self._seen[1], weight)
        for unit in range(len(weight)):
            reactive = units[Q, unit] - q_mean if weight[unit] else 0.0
            distance = units[V, unit] - v_sum / count if self._holds_each and weight[unit] else reactive
            self.distance[unit] = distance
            guard.update(2 + unit, distance - self.q_goal[unit], self._seen[1, unit] - q_seen, reactive)

    @exported
    def is_ready(self, now_s: float) -> bool:
        """Whether there are units to command, and frames to go by. If so, `low` and `high` are set."""
        self._muster()
        least = math.inf
        for unit in range(len(self._share)):
            if self._active[unit]:
                least = min(least, self._limit[unit])
        for row in range(2):
            self.low[row], self.high[row] = self._guard.bounds(row, least * self.active_share)
        heard = self._read_s > -math.inf and now_s - self._heard_s <= STALE_S + 2 * self._interval_s
        return heard and self.active_share > 0

    @exported
    def allocate(self, now_s: float, common: Vector, spread: Vector, reference_gain: float) -> None:
        """Make each unit's commands of the island's dP* and dQ* and the units' further dQ*, and count them as sent."""
        further, n, rate = self._further, len(self._share), min(self._period_s / CATCH_UP_S, 1.0)
        p_sent = dot(self._sent[0], self._weight)
        for unit in range(n):
            low, high = self._guard.bounds(2 + unit, 2 * self._limit[unit])
            # A unit that sat out, tripped or taken over, rejoins the others' correction.
            further[0, unit], further[1, unit] = rate * (p_sent - self._sent[0, unit]), clip(spread[unit], low, high)
        if self._has_duty:
            self._reshare(rate)
        self.saturated = False
        self._log.append(now_s)
        for row in range(2):
            self._fit(row, common[row] / self.active_share)
            self.whole[row] = dot(self.command[row], self._share)
            put(self._sent[row], self._log.rows[self._log.last], row * n)
        q_common = dot(self.command[1], self._weight)
        for unit in range(n):
            self.apart[unit] = apart = self.command[1, unit] - q_common if self._active[unit] else 0.0
            self.command[2, unit] = reference_gain * (self.command[1, unit] - apart) + SPREAD_REFERENCE_GAIN * apart
        self.delay.record(now_s, self.whole[0])

    def _reshare(self, rate: float) -> None:
        """Keep each unit's further dP* and dQ* within its rating. Where Q is shared, set the goals for that."""
        sharing, further, weight, gap, sent = self._sharing, self._further, self._weight, self._gap, self._sent
        p_sent, q_sent = dot(sent[0], weight), dot(sent[1], weight)
        q_mean, q_further = dot(gap[1], weight), dot(further[1], weight)
        for unit in range(len(weight)):
            q = gap[1, unit] + sent[1, unit] - q_sent
            sharing.output[unit] = complex(gap[0, unit] + sent[0, unit] - p_sent, q)
            q = q + (further[1, unit] - q_further) / rate if self._holds_each else q_mean + sharing.q_offset_pu[unit]
            sharing.wanted[unit] = complex(gap[0, unit], q)
        sharing.find(weight)
        for unit in range(len(weight)):
            change = sharing.found[unit] - sharing.wanted[unit]
            further[0, unit] = 0.0 if self._overloaded else further[0, unit] + rate * change.real
            if self._holds_each:
                further[1, unit] += rate * change.imag
            else:
                self.q_goal[unit] = sharing.q_offset_pu[unit] + change.imag
        _centre(self.q_goal, weight)

    def _fit(self, row: int, common: float) -> None:
        """Add as much of the further changes as fits in the step limits, without changing the island's total."""
        further, limit, fits = self._further[row], self._limit, 1.0
        _centre(further, self._weight)
        for unit in range(len(limit)):
            if abs(further[unit]) >= 1e-12:
                room = max(limit[unit] - (common if further[unit] > 0 else -common), 0.0)
                fits = min(fits, room / abs(further[unit]))
        for unit in range(len(limit)):
            change = clip(common + fits * further[unit], -limit[unit], limit[unit]) if self._active[unit] else 0.0
            self.command[row, unit] = change
            self._sent[row, unit] += change
            self.saturated |= abs(change) >= limit[unit] * (1 - 1e-9)


def _centre(values: Vector, weight: Vector) -> None:
    """Make them add up to nothing over the active units, and zero for the others."""
    mean = dot(values, weight)
    for unit in range(len(values)):
        values[unit] = values[unit] - mean if weight[unit] else 0.0
