"""The motors, as load that is served or dark."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...scenario.tables.ders import Der, running_load
from .islands import DEAD
from .layout import Layout


class MotorLoads:
    def __init__(self, ders: Sequence[Der], layout: Layout) -> None:
        self.buses = np.array([layout.topology.numbers[at.bus] for at in layout.units], np.intp)
        self._kw = np.array([running_load(der).real for der in ders], float)
        self._wanted = np.zeros(len(ders), bool)

    def wanted_kw(self, connected: bytes, bus_areas: NDArray[np.int64]) -> NDArray[np.float64]:
        """Of each unit: its running load if it is switched on, or was when its bus went dead."""
        self._wanted = np.frombuffer(connected, bool) | self._wanted & (bus_areas[self.buses] == DEAD)
        return self._kw * self._wanted
