"""Anti-windup for set-points that the units accumulate without bound."""

import numpy as np

from ..interface import Floats

BUDGET_PU = 0.25
"""Commands may go unanswered by this much. Less winds up less, but takes a slow or delayed answer for none."""
LEAST_PROGRESS = 0.15
"""The share by which an error must fall to count as an answer, so that its drift does not."""
SMOOTHING = 0.5
"""The weight of each new error. Less would let noise pass for an answer more rarely, and see a real one later."""
STEEPNESS = 4
"""Past the budget the allowance falls with this power: twice the budget leaves a sixteenth of the step."""


class WindupGuard:
    """Throttles a channel whose commands change neither the power delivered nor the error.

    Through a droop, a command must do one or the other, unless the units are at their limits or do not hear it. The
    two cases look the same from here, so the channel is slowed and never stopped: it finds out when it is heard again.
    """

    def __init__(self, channels: int, noise: Floats | float) -> None:
        self._noise = noise
        self._direction = np.zeros(channels)
        self._worst = np.zeros(channels)
        self._anchor = np.zeros(channels)
        self._error = np.zeros(channels)
        self.allowance = self._full = np.ones(channels)
        self.throttling = False

    def update(self, error: Floats, sent: Floats, power: Floats) -> None:
        """`sent` is the sum of the commands that the frame could have seen. A positive command raises the error."""
        self._error += SMOOTHING * (error - self._error)
        size, direction, gap = np.abs(self._error), -np.sign(self._error), sent - power
        progress = (direction != self._direction) | (size < (1 - LEAST_PROGRESS) * self._worst - self._noise)
        unanswered = direction * (gap - self._anchor)
        self._anchor = np.where(progress | (unanswered < 0), gap, self._anchor)
        self._worst = np.where(progress, size, np.maximum(self._worst, size))
        self._direction = direction
        unanswered[progress] = 0.0
        self.throttling = max(unanswered.tolist()) > BUDGET_PU
        self.allowance = (BUDGET_PU / np.maximum(unanswered, BUDGET_PU)) ** STEEPNESS if self.throttling else self._full

    def bounds(self, limit: Floats) -> tuple[Floats, Floats]:
        """The step limits, narrowed on the side that has gone unanswered."""
        if not self.throttling:
            return -limit, limit
        low = np.where(self._direction < 0, self.allowance, 1.0)
        high = np.where(self._direction > 0, self.allowance, 1.0)
        return -limit * low, limit * high
