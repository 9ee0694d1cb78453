"""Cold-load pick-up: thermostats lose their diversity while they have no supply, and regain it slowly."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...scenario.tables.loads import Loads

_Floats, _Flags = NDArray[np.float64], NDArray[np.bool_]
_NOTABLE = 0.005
"""A load counts as coming back cold if its time without supply has added this to its multiple."""


class ColdLoad:
    """Each load has an excess x, and takes 1 + x times its power.

    Without supply, x approaches `cold_load_pu` - 1 with the time constant `cold_build_s`. With supply it stays for
    `cold_hold_s`, and then decays with `cold_decay_s`.
    """

    def __init__(self, tables: Sequence[Loads], chosen: NDArray[np.intp]) -> None:
        """`chosen` is each load's table."""
        keys = [(each.cold_load_pu - 1, each.cold_build_s, each.cold_hold_s, each.cold_decay_s) for each in tables]
        self._most, self._build_s, self._hold_s, self._decay_s = np.array(keys)[chosen].T
        self._supplied = np.ones(len(chosen), bool)
        self._since_s, self._from = np.zeros((2, len(chosen)))
        """When each last lost or regained its supply, and its excess then."""
        self.has_begun = False
        """Whether any has ever lost it."""

    def switch(self, now_s: float, supplied: _Flags) -> _Flags:
        """Gives those that have just come back cold."""
        changed = supplied != self._supplied
        if not np.count_nonzero(changed):
            return changed
        self.has_begun, excess = True, self._excess(now_s)
        cold = changed & supplied & (excess - self._from > _NOTABLE)
        self._from[changed], self._since_s[changed], self._supplied = excess[changed], now_s, supplied
        return cold

    def multiples(self, now_s: float) -> _Floats:
        """That of a load with no supply is the one that it would come back at."""
        return 1 + self._excess(now_s)

    def _excess(self, now_s: float) -> _Floats:
        past_s = now_s - self._since_s
        decayed = self._from * np.exp(-np.maximum(past_s - self._hold_s, 0) / self._decay_s)
        built = self._most + (self._from - self._most) * np.exp(-past_s / np.maximum(self._build_s, 1e-9))
        return np.where(self._supplied, decayed, built)
