"""Whether the units' buses went dead, and whether that is how the run ends."""

import numpy as np
from numpy.typing import NDArray

from ...scenario.reading.restarts import plans_restart
from ...scenario.schema import Scenario
from ...scenario.tables.ders import Source, generates
from ..storage.rows import Floats


class Outages:
    """A motor is a load, so its bus does not count."""

    def __init__(self, scenario: Scenario) -> None:
        self._generating = np.array([generates(der) for der in scenario.der], bool)
        self._sources = np.array([isinstance(der, Source) for der in scenario.der], bool)
        self._planned = plans_restart(scenario) and bool(self._generating.any())
        self._has_run = np.zeros(len(scenario.der), bool)
        self._last = np.zeros(len(scenario.der))
        self._collapsed = False

    def take(self, time_s: Floats, island: Floats, online: NDArray[np.bool_]) -> float | None:
        """With a row for each instant and a column for each unit. Gives the first instant with a dead bus."""
        dead = (island < 0) & self._generating
        self._collapsed |= bool((dead & self._sources & (np.vstack([self._last, island[:-1]]) > 0)).any())
        self._has_run |= online.any(axis=0)
        self._last = island[-1].copy()
        return float(time_s[dead.any(axis=1)][0]) if dead.any() else None

    @property
    def recovered(self) -> bool:
        """In a study that plans for it: no source that has run is dead, and with no island, no unit at all."""
        dead = (self._last < 0) & self._generating
        if (self._last > 0).any():
            dead &= self._sources & self._has_run
        return self._planned and not dead.any()

    @property
    def spoil_comparison(self) -> bool:
        """Dead units drop out of the mean error, which would flatter a controller that let its island fall."""
        return self._collapsed or not self.recovered
