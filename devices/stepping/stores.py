"""The units' stores of energy through a long step, in which no other state moves."""

import math

import numpy as np

from ..units.records import Floats

_MOST_SHARE = 5e-4
"""Of a store, in one step."""
_APPROACH, _LEAST_SHARE = 60, 2e-5
"""A step covers no more than this part of what is left to fill or use, down to this share of the store."""
_AT_BOUND, _IDLE_PU = 1e-7, 0.01
"""A unit that gives next to nothing this close to full or empty is held there by its own limit."""
_CHARGING_PU = 0.03
"""A battery that fills more gently than this meets its limit with no transient."""
_CURTAILING_S = 10.0
"""A controller may cut the charging back this long before a battery would be full."""


class Stores:
    def __init__(self, charges: Floats, p_pu: Floats) -> None:
        """Both are views of the units' own."""
        self._charges, self._p_pu = charges, p_pu
        self._before, self._rates = charges.copy(), np.zeros(len(charges))

    def move(self, elapsed_s: float, skipped_s: float) -> None:
        """Carry them on at their mean rates since the last call."""
        charges, before = self._charges, self._before
        held = (np.minimum(np.abs(charges), np.abs(charges - 1)) < _AT_BOUND) & (np.abs(self._p_pu) < _IDLE_PU)
        self._rates = np.where(held, 0.0, (charges - before) / elapsed_s)
        if skipped_s:  # The dynamics take a store through its bound.
            low, high = np.where(charges > 0, 0.0, -np.inf), np.where(charges < 1, 1.0, np.inf)
            charges[:] = np.minimum(np.maximum(charges + self._rates * skipped_s, low), high)
        before[:] = charges

    def outlook_s(self) -> tuple[float, float]:
        """How soon one will be empty or full, and the longest step that they allow."""
        due_s = longest_s = math.inf
        for charge, rate, p_pu in zip(self._charges.tolist(), self._rates.tolist(), self._p_pu.tolist(), strict=True):
            if not rate:
                continue
            left = 1 - charge if rate > 0 else charge
            longest_s = min(longest_s, min(max(left / _APPROACH, _LEAST_SHARE), _MOST_SHARE) / abs(rate))
            if left > 0 and (rate < 0 or p_pu < -_CHARGING_PU):
                due_s = min(due_s, left / abs(rate) - _CURTAILING_S * (rate > 0))
        return due_s, longest_s
