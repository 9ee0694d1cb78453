"""Ceilings for the PV units that take them."""

from collections.abc import Iterable

import numpy as np

from ...controller.interface import Flags
from .duties import FILLING_S, Duties, Nameplates

REPEAT_S = 1.0
"""A ceiling that has been lifted is lifted again this often, in case that command was lost."""
_ANSWER_S, _FADING = 1.0, 0.97
"""However fast long steps fill a battery, the units get this long to follow its ceiling. That fades in each period."""


class Curtailer:
    def __init__(self, plates: Nameplates) -> None:
        self._kva, self._units = plates.kva.tolist(), np.flatnonzero(plates.curtailable).tolist()
        self._curtailed: dict[int, float] = {}
        """When each unit that has ever been curtailed is next told that it is not."""
        self.orders_kw: dict[int, float] = {}
        """This period's, by unit. Its rating lifts the ceiling."""
        self._filling_s = FILLING_S

    def hasten(self, times: float) -> None:
        """In this period the batteries fill this many times as fast as by the controller's clock."""
        self._filling_s = max(self._filling_s, times * _ANSWER_S)

    def update(self, now_s: float, islands: Iterable[Duties], free: Flags) -> None:
        self.orders_kw, self._filling_s = {}, max(_FADING * self._filling_s, FILLING_S)
        for island in islands if self._units else ():
            own = [n for n in island.members.tolist() if n in self._units and free[n]]
            if own and (ceiling_pu := island.ceiling_pu(self._filling_s)) < 1:
                self.orders_kw |= {n: round(ceiling_pu * self._kva[n], 3) for n in own}
                self._curtailed |= dict.fromkeys(own, now_s)
        for n, due_s in self._curtailed.items():
            if n not in self.orders_kw and now_s >= due_s:
                self.orders_kw[n], self._curtailed[n] = self._kva[n], now_s + REPEAT_S
