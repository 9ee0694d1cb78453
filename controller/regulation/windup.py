"""Anti-windup for set-points that the units accumulate without bound."""

import numpy as np

from koopgrid.compiled.objects import Shared, Vector

from ..interface import Floats
from ..machine_code import LAWS

BUDGET_PU = 0.25
"""Commands may go unanswered by this much. Less winds up less, but takes a slow or delayed answer for none."""
LEAST_PROGRESS = 0.15
"""The share by which an error must fall to count as an answer, so that its drift does not."""
SMOOTHING = 0.5
"""The weight of each new error. Less would let noise pass for an answer more rarely, and see a real one later."""
STEEPNESS = 4
"""Past the budget the allowance falls with this power: twice the budget leaves a sixteenth of the step."""


@LAWS.add
class WindupGuard(Shared):
    """Throttles a channel whose commands change neither the power delivered nor the error.

    Through a droop, a command must do one or the other, unless the units are at their limits or do not hear it. The
    two cases look the same from here, so the channel is slowed and never stopped: it finds out when it is heard again.
    """

    allowance: Vector
    _noise: Vector
    _direction: Vector
    _worst: Vector
    _anchor: Vector
    _error: Vector

    def __init__(self, noise: Floats) -> None:
        self._noise, self.allowance = noise, np.ones(len(noise))
        self._direction, self._worst, self._anchor, self._error = (np.zeros(len(noise)) for _ in range(4))

    def update(self, channel: int, error: float, sent: float, power: float) -> None:
        """`sent` is the sum of the commands that the frame could have seen. A positive command raises the error."""
        self._error[channel] = error = self._error[channel] + SMOOTHING * (error - self._error[channel])
        direction, gap, worst = -np.sign(error), sent - power, self._worst[channel]
        fallen = abs(error) < (1 - LEAST_PROGRESS) * worst - self._noise[channel]
        progress = fallen or direction != self._direction[channel]
        unanswered = 0.0 if progress else direction * (gap - self._anchor[channel])
        if progress or unanswered < 0:
            self._anchor[channel] = gap
        self._worst[channel] = abs(error) if progress else max(worst, abs(error))
        self._direction[channel] = direction
        self.allowance[channel] = (BUDGET_PU / max(unanswered, BUDGET_PU)) ** STEEPNESS

    def bounds(self, channel: int, limit: float) -> tuple[float, float]:
        """The step limits, narrowed on the side that has gone unanswered."""
        direction, narrowed = self._direction[channel], limit * self.allowance[channel]
        return -(narrowed if direction < 0 else limit), narrowed if direction > 0 else limit
