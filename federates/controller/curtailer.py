"""Ceilings for the PV units that take them."""

from collections.abc import Iterable

import numpy as np

from ...controller.interface import Flags
from .duties import FILLING_S, Duties, Nameplates

REPEAT_S = 1.0
"""A ceiling that has been lifted is lifted again this often, in case that command was lost."""
_ANSWER_S = 1.0
"""However fast long steps fill a battery, the units get this long by the controller's clock to follow its ceiling."""


class Curtailer:
    def __init__(self, plates: Nameplates, period_s: float) -> None:
        self._kva, self._units = plates.kva.tolist(), np.flatnonzero(plates.curtailable).tolist()
        self._curtailed: dict[int, float] = {}
        """When each unit that has ever been curtailed is next told that it is not."""
        self.orders_kw: dict[int, float] = {}
        """This period's, by unit. Its rating lifts the ceiling."""
        self._filling_s, self._period_s = FILLING_S, period_s
        """The first counts down, since cutting it short would top the batteries up with a jolt."""

    def skip(self, skipped_s: float) -> None:
        self._filling_s = max(self._filling_s - skipped_s, _ANSWER_S * skipped_s / self._period_s)

    def update(self, now_s: float, islands: Iterable[Duties], free: Flags) -> None:
        self.orders_kw, self._filling_s = {}, max(self._filling_s - self._period_s, FILLING_S)
        for island in islands if self._units else ():
            own = [n for n in island.members.tolist() if n in self._units and free[n]]
            if own and (ceiling_pu := island.ceiling_pu(self._filling_s)) < 1:
                self.orders_kw |= {n: round(ceiling_pu * self._kva[n], 3) for n in own}
                self._curtailed |= dict.fromkeys(own, now_s)
        for n, due_s in self._curtailed.items():
            if n not in self.orders_kw and now_s >= due_s:
                self.orders_kw[n], self._curtailed[n] = self._kva[n], now_s + REPEAT_S
