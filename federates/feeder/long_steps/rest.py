"""Whether the units have come to rest, and whether they stay close to it. Time here is the dynamic time."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from ...messages.long_steps import AREA, LIMITED, SLIP, Q

Floats = NDArray[np.float64]

# Each is for the frequency, the voltage, P and Q, per unit.
_STILL = np.array([[3e-5], [1e-3], [2e-3], [5e-3]])
"""From one window to the next, beyond the noise."""
_WIDEST_SWING = np.array([[1e-3], [0.02], [0.05], [0.1]])
"""As a standard deviation. More is an oscillation, and not noise."""
_JUMP = np.array([[5e-4], [0.01], [0.02], [0.05]])
"""From one period to the next, beyond the noise."""
_FOR_DRIFT = np.array([[0.1], [0.1], [1.0], [1.0]])
"""What the curves may explain, for each per unit that they move."""
_NOISE_PEAK = 6.0
"""In standard deviations."""
_SHORTEST_WINDOW_S, _LONGEST_WINDOW_S, _LOOK_S = 1.0, 10.0, 0.25
_CHATTER_S = 5.0
"""A limit that acted or let go this short a time ago may do so again without that being an event."""
_LAG_PU, _RESTORED_PU, _SMOOTHING_S = 1.5e-4, 5e-4, 0.15
"""An island that a controller had brought within the second of nominal may trail by the first."""


class Rest:
    """It is shown the units once a control period."""

    def __init__(self, period_s: float, kva: Floats, controlled: bool) -> None:
        self._period_s, self._kva, self._controlled = period_s, kva, controlled
        self._shortest = max(round(_SHORTEST_WINDOW_S / period_s), 4)
        self._longest = max(round(_LONGEST_WINDOW_S / period_s), self._shortest)
        self._seen: deque[tuple[Floats, float]] = deque(maxlen=2 * self._longest)
        self._count = self._periods = 0
        self._last: Floats | None = None
        self._limit_moved = np.full(len(kva), -np.inf)
        self.reached = False
        self.window_s = _SHORTEST_WINDOW_S
        """A third of the time that the units last took to come to rest."""
        self.strain = 0.0
        """Once rest is reached: above 1, the long steps move the plant faster than it can follow."""

    def disturb(self) -> None:
        self.reached, self._count = False, 0
        self._seen.clear()

    def observe(self, units: Floats, drift_kva: float) -> None:
        last, self._last = self._last, units
        self._periods += 1
        if last is not None and (self._meets_limit(last, units) or (self.reached and not self._holds(last, units))):
            self.disturb()
        if self.reached:
            return
        self._seen.append((units[: Q + 1], drift_kva))
        self._count += 1
        window = min(self._count // 3, self._longest)
        if window >= self._shortest and self._count % math.ceil(_LOOK_S / self._period_s) == 0:
            self._look(window, units)

    def _meets_limit(self, last: Floats, units: Floats) -> bool:
        if units[LIMITED].tobytes() == last[LIMITED].tobytes():
            return False
        moved = units[LIMITED] != last[LIMITED]
        anew = self._periods - self._limit_moved[moved] > _CHATTER_S / self._period_s
        self._limit_moved[moved] = self._periods
        return bool(anew.any())

    def _look(self, window: int, units: Floats) -> None:
        """The windows grow with the wait, so that a slow tail is not taken for rest."""
        values, drifts_kva = zip(*list(self._seen)[-2 * window :], strict=True)
        halves = np.reshape(values, (2, window, *values[0].shape))
        means, swings = halves.mean(axis=1), halves.std(axis=1)
        noise = swings.min(axis=0)
        still = _STILL + _FOR_DRIFT * (drifts_kva[-1] - drifts_kva[0]) / self._kva
        moving = (np.abs(means[1] - means[0]) > still + noise) | (np.abs(swings[1] - swings[0]) > still + noise / 2)
        if (moving | (swings[1] > _WIDEST_SWING + still)).any():
            return
        self.reached, self.strain, self.window_s = True, 0.0, window * self._period_s
        self._jump = _JUMP + _NOISE_PEAK * swings[1]
        restored = (units[AREA] > 0) & (np.abs(means[1, SLIP]) < _RESTORED_PU) & self._controlled
        # A row for each such island, which takes the mean of its units.
        members = np.equal.outer(np.unique(units[AREA, restored]), units[AREA]) * self._kva
        self._weights = members / members.sum(axis=1, keepdims=True)
        self._lags = self._weights @ means[1, SLIP]
        self._widest_lags = _LAG_PU + np.abs(self._lags) + (halves[1, :, SLIP] @ self._weights.T).std(axis=0)

    def _holds(self, last: Floats, units: Floats) -> bool:
        jump = float((np.abs(units - last)[: Q + 1] / self._jump).max(initial=0.0))
        self._lags += (self._weights @ units[SLIP] - self._lags) * min(self._period_s / _SMOOTHING_S, 1.0)
        self.strain = max(2 * jump, float((np.abs(self._lags) / self._widest_lags).max(initial=0.0)))
        return jump <= 1
