"""How late the commands take effect. The frames carry their own age, but nothing says when a command arrived.

A droop unit obeys P* = P + f / droop, but for a filter on one side or the other. That holds whatever the loads and the
other sources do, so it is fitted once for each possible delay, and the fits are weighed by how well they predict.
"""

import math

import numpy as np

from koopgrid.compiled.arithmetic import clip
from koopgrid.compiled.objects import Shared, Vector

from ..machine_code import LAWS, total
from ..readings import F, NoiseMeter, P, Reading
from .okid import MarkovFilter
from .responses import Basis, History

DELAYS_S = np.array([0.0, *np.arange(0.04, 0.65, 0.02)])
"""A shorter one than the second is left to the island's model, whose responses may start late by that much."""
PROMPT_ODDS = 7.0
"""The logarithm of the odds that there is no delay, before any evidence."""
LEAST_LOG_ODDS = -25.0
"""No delay falls further behind the best, so that a wrong choice is undone within a few frames."""
RIVAL_LOG_ODDS = -5.0
"""A delay this close to the best is still in the running."""
ANSWERED_LOG_ODDS = -15.0
DOUBTED = 0.1
"""Once an answer has put the longest delay that far behind, evidence for a longer one counts by this share, since a
limit or a lost link withholds an answer too."""
EARLY_S = 0.012
"""A PMU's window is centred on its time stamp, so a response starts this much early."""
STIFFNESS = 20.0
STIFFNESS_SPREAD = 50.0
"""The prior's mean and standard deviation for 1 / droop."""
JUDGED_STIFFNESS = (1.5, 30.0)
"""A fit earns no more for a stiffness above these, and loses no more for one below."""
LAGS = Basis(np.array([-1e-4, -0.01, -0.01, -0.01]), np.array([1e-6, 0.03, 0.1, 0.3]))
"""The filters that P and f may have passed. The first is none."""
_LAGS = len(LAGS)
LAG_SPREAD = 0.3
MISFIT = 0.1
"""The share of each frame's change of P, and of f / droop, that the fit is expected to miss."""
WANDER_PU = 0.003
"""How far the relation moves unexplained in a second."""
USUAL_INTERVAL_S = 0.03
MOST_WEIGHT = 3.0
"""The errors of frames that follow closely are alike, so one that comes after a longer interval counts for more."""
QUIET_PU = 0.003
"""While the commands under way are smaller than this, they show nothing."""


def _filter() -> MarkovFilter:
    """The commands less P, as a response to P through each lag, and to f likewise."""
    size = len(LAGS)
    reshuffle = LAG_SPREAD**2 * (np.eye(size) - 1 / size)
    mean, covariance = np.zeros(2 * size), np.zeros((2 * size, 2 * size))
    mean[size] = STIFFNESS
    covariance[:size, :size] = reshuffle + 0.02**2
    covariance[size:, size:] = STIFFNESS**2 * reshuffle
    covariance[size, size] += STIFFNESS_SPREAD**2
    return MarkovFilter(
        np.tile(mean, (len(DELAYS_S), 1, 1)), np.tile(covariance, (len(DELAYS_S), 1, 1, 1)), np.zeros(1)
    )


@LAWS.add
class DelayFinder(Shared):
    """Its pairs are of P and f."""

    delay_s: float
    commands: History
    changes: History
    _filter: MarkovFilter
    _noise: NoiseMeter
    _log_odds: Vector
    _best: int
    _sent: Vector
    """The commands that have taken effect, for each delay."""
    _time_s: float
    _now: Vector
    _change: Vector
    _command: Vector

    def __init__(self) -> None:
        self._filter = _filter()
        self._log_odds = np.where(DELAYS_S > 0, -PROMPT_ODDS - math.log(len(DELAYS_S)), 0.0)
        self.commands = History(Basis(DELAYS_S - EARLY_S, np.full(len(DELAYS_S), 0.01)), 1)
        self.changes = History(LAGS, 2)
        self._noise = NoiseMeter(np.array([1e-3, 1e-5]), np.array([3e-3, 1e-4]))
        self._sent, self._time_s = np.zeros(len(DELAYS_S)), -math.inf
        self._now, self._change, self._command = np.zeros(2), np.zeros(2), np.zeros(1)

    def record(self, now_s: float, dp_pu: float) -> None:
        self._command[0] = dp_pu
        self.commands.add(now_s, self._command)

    def update(self, reading: Reading, trusted: bool) -> None:
        """Unless the frame is `trusted` to show the droops, only the fits' levels follow it."""
        now, change, time_s, p, f = self._now, self._change, reading.time_s, reading.island[P], reading.island[F]
        if self._time_s == -math.inf:
            self._time_s, now[0], now[1] = time_s, p, f
        last_s, self._time_s = self._time_s, time_s
        change[0], change[1], now[0], now[1] = p - now[0], f - now[1], p, f
        self._noise.add(now)
        self.changes.add(time_s, change)
        self.changes.respond(last_s, time_s)
        under_way = self._follow_commands(last_s, time_s) > QUIET_PU
        stiffness = max(self._stiffness(self._best), STIFFNESS / 2)
        noise = self._noise.variance[0] + stiffness**2 * self._noise.variance[1]
        disturbance = WANDER_PU**2 * (time_s - last_s) + MISFIT**2 * (change[0] ** 2 + (stiffness * change[1]) ** 2)
        learn = trusted and (under_way or disturbance > noise / 4)
        for delay in range(len(self._sent)):
            self._filter.update(delay, self.changes.moved, self._sent[delay] - p, noise, disturbance, learn)
        if trusted and under_way:
            self._weigh(clip((time_s - last_s) / USUAL_INTERVAL_S, 1.0, MOST_WEIGHT))
            self.delay_s = self._estimate()
        self.commands.forget_before(time_s)
        self.changes.forget_before(time_s)

    def _follow_commands(self, since_s: float, until_s: float) -> float:
        """How much of them is under way: the most by which two delays disagree."""
        self.commands.respond(since_s, until_s)
        least, most = math.inf, -math.inf
        for delay in range(len(self._sent)):
            self._sent[delay] += self.commands.moved[delay]
            least, most = min(least, self._sent[delay]), max(most, self._sent[delay])
        return most - least

    def _stiffness(self, delay: int) -> float:
        return total(self._filter.coefficients[delay], _LAGS, _LAGS)

    def _evidence(self, delay: int, rivals: float) -> float:
        """A fit can hide an answer by shrinking 1 / droop, so it pays for one smaller than its rivals have found."""
        fitted = min(clip(self._stiffness(delay), JUDGED_STIFFNESS[0], JUDGED_STIFFNESS[1]), rivals)
        return self._filter.log_likelihood[delay, 0] + math.log(fitted)

    def _weigh(self, weight: float) -> None:
        log_odds, best, rivals = self._log_odds, self._best, JUDGED_STIFFNESS[0]
        for delay in range(len(log_odds)):
            if log_odds[delay] > RIVAL_LOG_ODDS:
                rivals = max(rivals, self._stiffness(delay))
        for_best, answered, highest = self._evidence(best, rivals), log_odds[-1] < ANSWERED_LOG_ODDS, -math.inf
        for delay in range(len(log_odds)):
            evidence = self._evidence(delay, rivals) - for_best
            log_odds[delay] += weight * (min(evidence, DOUBTED * evidence) if answered and delay > best else evidence)
            if log_odds[delay] > highest:
                self._best, highest = delay, log_odds[delay]
        for delay in range(len(log_odds)):
            log_odds[delay] = max(log_odds[delay] - highest, LEAST_LOG_ODDS)

    def _estimate(self) -> float:
        """Exactly none while that is the likeliest half. Otherwise the mean of the rest."""
        rest = moment_s = 0.0
        for delay in range(1, len(DELAYS_S)):
            belief = math.exp(self._log_odds[delay])
            rest, moment_s = rest + belief, moment_s + belief * DELAYS_S[delay]
        return 0.0 if math.exp(self._log_odds[0]) > rest else moment_s / rest - EARLY_S
