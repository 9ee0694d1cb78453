"""Smooth basis functions for a step response, and the regressors that past changes make with them.

They are functions of time, not of a step count, so a frame is used at its own time stamp, whatever its rate or delay.
"""

import math
from dataclasses import dataclass

import numpy as np

from koopgrid.compiled.objects import Matrix, Shared, Vector, exported

from ..interface import Floats
from ..machine_code import LAWS, put

MEMORY_S = 1.5
"""Five times the slowest lag of the bases, after which under 1 % of a response is left."""


@dataclass(frozen=True)
class Basis:
    """Unit step responses, each a dead time and then a first-order lag."""

    delay_s: Floats
    lag_s: Floats

    def __len__(self) -> int:
        return len(self.lag_s)

    def remaining(self, age_s: Floats) -> Floats:
        """The share of each response still to come, shaped (..., basis, age)."""
        return np.exp(np.minimum(self.delay_s[:, None] - age_s[..., None, :], 0.0) / self.lag_s[:, None])


@LAWS.add
class Log(Shared):
    """Running totals, a row for each time that they changed. The row `first` stands for all that is forgotten."""

    times_s: Vector
    rows: Matrix
    first: int
    last: int

    def __init__(self, width: int) -> None:
        self.times_s, self.rows = np.full(128, -np.inf), np.zeros((128, width))

    def make_room(self) -> None:
        """Compiled code cannot, so Python calls this before anything that may `append`."""
        if self.last + 1 == len(self.times_s):
            spare = max(self.last - self.first, 128)
            self.times_s = np.concatenate((self.times_s[self.first :], np.zeros(spare)))
            self.rows = np.concatenate((self.rows[self.first :], np.zeros((spare, self.rows.shape[1]))))
            self.first, self.last = 0, self.last - self.first

    def append(self, time_s: float) -> None:
        """The new row starts as a copy of the last. If there is no room, it takes that one's place."""
        last, self.last = self.last, min(self.last + 1, len(self.times_s) - 1)
        self.times_s[self.last] = time_s
        put(self.rows[last], self.rows[self.last], 0)

    def before(self, time_s: float) -> int:
        """The last row from before then."""
        row = self.last
        while row > self.first and self.times_s[row] >= time_s:
            row -= 1
        return row


@LAWS.add
class History(Shared):
    """Recent changes of some signals.

    A row of its log has each signal's sum of changes, and then how much of that each lag had still to pass on. The lags
    only decay from there, so a response takes no sum over the past.
    """

    log: Log
    moved: Vector
    """What `respond` has found: for the first signal by basis function, then for the second, and so on."""
    _delay_s: Vector
    _lag_s: Vector
    _signals: int

    def __init__(self, basis: Basis, signals: int) -> None:
        self._delay_s, self._lag_s, self._signals = basis.delay_s, basis.lag_s, signals
        self.log, self.moved = Log(signals * (1 + len(basis))), np.zeros(signals * len(basis))

    @exported
    def add(self, time_s: float, change: Vector) -> None:
        log, signals = self.log, self._signals
        elapsed_s = time_s - log.times_s[log.last]
        log.append(time_s)
        row = log.rows[log.last]
        for signal in range(signals):
            row[signal] += change[signal]
        for basis in range(len(self._lag_s)):
            left = decay(elapsed_s, self._lag_s[basis])
            for signal in range(signals):
                at = signals * (1 + basis) + signal
                row[at] = left * row[at] + change[signal]

    @exported
    def forget_before(self, time_s: float) -> None:
        """Drop the changes whose responses were over by then."""
        self.log.first = self.log.before(time_s - MEMORY_S)

    @exported
    def respond(self, since_s: float, until_s: float) -> None:
        """Find how far each basis response to each signal moves between two times."""
        for n in range(len(self.moved)):
            self.moved[n] = 0.0
        self._add_responses(until_s, 1.0)
        self._add_responses(since_s, -1.0)

    def _add_responses(self, time_s: float, sign: float) -> None:
        log, signals, size = self.log, self._signals, len(self._lag_s)
        rows, first = log.rows, log.first
        for basis in range(size):
            begun_s, lag_s = time_s - self._delay_s[basis], self._lag_s[basis]
            last = log.before(begun_s)
            left, forgotten = decay(begun_s - log.times_s[last], lag_s), decay(begun_s - log.times_s[first], lag_s)
            for signal in range(signals):
                at = signals * (1 + basis) + signal
                to_come = left * rows[last, at] - forgotten * rows[first, at]
                self.moved[signal * size + basis] += sign * (rows[last, signal] - rows[first, signal] - to_come)


def decay(age_s: float, lag_s: float) -> float:
    """The share of a step that a first-order lag has still to pass on."""
    return math.exp(-max(age_s, 0.0) / lag_s) if age_s < 40 * lag_s else 0.0
