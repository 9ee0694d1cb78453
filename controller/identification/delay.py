"""How late the commands take effect. The frames carry their own age, but nothing says when a command arrived.

A droop unit obeys P* = P + f / droop, but for a filter on one side or the other. That holds whatever the loads and the
other sources do, so it is fitted once for each possible delay, and the fits are weighed by how well they predict.
"""

import math

import numpy as np

from ..interface import Floats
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


class DelayFinder:
    def __init__(self) -> None:
        self.delay_s = 0.0
        self._filter = _filter()
        self._log_odds = np.where(DELAYS_S > 0, -PROMPT_ODDS - math.log(len(DELAYS_S)), 0.0)
        self._commands = History(Basis(DELAYS_S - EARLY_S, np.full(len(DELAYS_S), 0.01)), 1)
        self._changes = History(LAGS, 2)
        self._noise = NoiseMeter(np.array([1e-5, 1e-3]), np.array([1e-4, 3e-3]))
        self._sent = np.zeros(len(DELAYS_S))
        self._last: Reading | None = None

    def record(self, now_s: float, dp_pu: float) -> None:
        self._commands.add(now_s, np.array([dp_pu]))

    def update(self, reading: Reading, trusted: bool) -> None:
        """Unless the frame is `trusted` to show the droops, only the fits' levels follow it."""
        last, self._last = self._last or reading, reading
        now = reading.island[[F, P]]
        change = now - last.island[[F, P]]
        self._noise.add(now)
        self._changes.add(reading.time_s, change[::-1])
        self._sent += self._commands.response(last.time_s, reading.time_s)[0]
        regressors = self._changes.response(last.time_s, reading.time_s).reshape(1, -1)
        stiffness = max(float(self._filter.coefficients[self._log_odds.argmax(), len(LAGS) :].sum()), STIFFNESS / 2)
        noise = self._noise.variance @ (stiffness**2, 1.0)
        disturbance = WANDER_PU**2 * (reading.time_s - last.time_s) + MISFIT**2 * change**2 @ (stiffness**2, 1.0)
        under_way = np.ptp(self._sent) > QUIET_PU
        learn = trusted and bool(under_way or disturbance > noise / 4)
        self._filter.update(
            regressors, self._sent - now[1], np.full((1, 1), noise), np.full((1, 1), disturbance), learn
        )
        if trusted and under_way:
            best = int(self._log_odds.argmax())
            # A fit can hide an answer by shrinking 1 / droop, so it pays for one smaller than its rivals have found.
            fitted = np.clip(self._filter.coefficients[:, len(LAGS) :].sum(axis=1), *JUDGED_STIFFNESS)
            fitted = np.minimum(fitted, fitted[self._log_odds > RIVAL_LOG_ODDS].max())
            evidence = self._filter.log_likelihood[:, 0] + np.log(fitted)
            evidence -= evidence[best]
            if self._log_odds[-1] < ANSWERED_LOG_ODDS:
                evidence[best:] = np.minimum(evidence[best:], DOUBTED * evidence[best:])
            weight = min(max((reading.time_s - last.time_s) / USUAL_INTERVAL_S, 1.0), MOST_WEIGHT)
            log_odds = self._log_odds + weight * evidence
            self._log_odds = np.maximum(log_odds - log_odds.max(), LEAST_LOG_ODDS)
            belief = np.exp(self._log_odds)
            self.delay_s = _estimate(belief / belief.sum())
        self._commands.forget_before(reading.time_s)
        self._changes.forget_before(reading.time_s)


def _estimate(belief: Floats) -> float:
    """Exactly none while that is the likeliest half. Otherwise the mean of the rest."""
    return 0.0 if belief[0] > 0.5 else float(belief[1:] @ DELAYS_S[1:] / belief[1:].sum()) - EARLY_S
