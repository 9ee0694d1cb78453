"""The units' stores of energy through a long step, in which no other state moves."""

import math

import numpy as np

from ..units.records import Floats, Records

_MOST_SHARE = 5e-4
"""Of a store, in one step."""
_APPROACH, _LEAST_SHARE = 60, 2e-5
"""A step covers no more than this part of what is left to fill or use, down to this share of the store."""
_FULL, _IDLE_PU = 1 - 1e-7, 0.01
"""A full battery that its limit holds this close to rest stays as it is. Noise would carry it off that limit."""
_CHARGING_PU = 0.03
"""A battery that fills more gently than this meets its limit with no transient."""
_CURTAILING_S = 10.0
"""A controller may cut the charging back this long before a battery would be full."""


class Stores:
    def __init__(self, charges: Floats, units: Records) -> None:
        """Both are the fleet's own."""
        self._charges, self._drains, self._limited = charges, units["drain"], units["limited"]
        self._before, self._rates = charges.copy(), np.zeros(len(charges))

    def move(self, elapsed_s: float, skipped_s: float) -> None:
        """Carry them on at their mean rates since the last call."""
        charges, before = self._charges, self._before
        self._rates = (charges - before) / elapsed_s
        self._rates[(charges > _FULL) & (self._limited > 0) & (np.abs(self._rates) < _IDLE_PU * self._drains)] = 0
        if skipped_s:  # The dynamics take a store through its bound.
            low, high = np.where(charges > 0, 0.0, -np.inf), np.where(charges < 1, 1.0, np.inf)
            charges[:] = np.minimum(np.maximum(charges + self._rates * skipped_s, low), high)
        before[:] = charges

    def outlook_s(self) -> tuple[float, float]:
        """How soon one will be empty or full, and the longest step that they allow."""
        due_s = longest_s = math.inf
        for charge, rate, drain in zip(
            self._charges.tolist(), self._rates.tolist(), self._drains.tolist(), strict=True
        ):
            if not rate:
                continue
            left = 1 - charge if rate > 0 else charge
            longest_s = min(longest_s, min(max(left / _APPROACH, _LEAST_SHARE), _MOST_SHARE) / abs(rate))
            if left > 0 and not 0 < rate < _CHARGING_PU * drain:
                due_s = min(due_s, left / abs(rate) - _CURTAILING_S * (rate > 0))
        return due_s, longest_s
