"""A PV plant at its maximum power point, behind a grid-following converter."""

import math

from ...scenario.tables.ders import Pv
from .grid_following import CurrentSource, Parameters, States


class PvModel(CurrentSource[Pv, Parameters, States]):
    def configure(self, unit: Parameters, der: Pv) -> None:
        super().configure(unit, der)
        # It gives what the sun offers. Its P* is a ceiling, and there is none at first.
        unit.sun, unit.p_set, unit.p_min = unit.p_set, math.inf, 0.0
