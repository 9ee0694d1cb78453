"""When a voltage is low on purpose, as a unit ramps it up on a dead bus."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...scenario.schema import Scenario
from ..storage.rows import Floats


class Ramps:
    """Takes a table a block at a time. A place is being ramped for the longest `soft_start_s` after it was dark."""

    def __init__(self, scenario: Scenario) -> None:
        self._longest_s = max((getattr(der, "soft_start_s", 0.0) for der in scenario.der), default=0.0)
        self._dark_s: dict[float, float] = {}

    def under_way(self, time_s: Floats, places: NDArray[Any], dark: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The arrays have one shape, and are in the order of time."""
        ramped = np.zeros_like(dark)
        for place in np.unique(places).tolist() if self._longest_s else ():
            own = places == place
            dark_s = np.maximum.accumulate(np.where(dark[own], time_s[own], self._dark_s.get(place, -math.inf)))
            ramped[own], self._dark_s[place] = time_s[own] - dark_s <= self._longest_s, dark_s[-1]
        return ramped
