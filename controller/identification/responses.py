"""Smooth basis functions for a step response, and the regressors that past changes make with them.

They are functions of time, not of a step count, so a frame is used at its own time stamp, whatever its rate or delay.
"""

from dataclasses import dataclass

import numpy as np

from ..interface import Floats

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


class History:
    """Recent changes of some signals."""

    def __init__(self, basis: Basis, signals: int) -> None:
        self._basis = basis
        self._times = np.zeros(0)
        self._changes = np.zeros((0, signals))

    def add(self, time_s: float, change: Floats) -> None:
        self._times = np.concatenate((self._times, (time_s,)))
        self._changes = np.concatenate((self._changes, change[None]))

    def forget_before(self, time_s: float) -> None:
        """Drop the changes whose responses were over by then."""
        first = self._times.searchsorted(time_s - MEMORY_S)
        self._times, self._changes = self._times[first:], self._changes[first:]

    def response(self, since_s: float, until_s: float) -> Floats:
        """How far each basis response to each signal moves between two times: (signal, basis)."""
        remaining = self._basis.remaining(np.array([[since_s], [until_s]]) - self._times)
        return (remaining[0] - remaining[1]).dot(self._changes).T

    def responses(self, since_s: float, times_s: Floats) -> Floats:
        """The same, to each of several times: (time, signal, basis)."""
        ages = np.concatenate(((since_s,), times_s))[:, None] - self._times
        remaining = self._basis.remaining(ages) @ self._changes
        return (remaining[0] - remaining[1:]).swapaxes(1, 2)
