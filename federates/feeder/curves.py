"""The curves that the feeder follows: those of its loads, of its own generation, and of the grid."""

import math
from collections.abc import Sequence

from ...feeders.network.live_circuit import Network
from ...feeders.network.powers import LEAST_MOVE
from ...scenario.plan import Curve
from ...scenario.profiles.following import ElementCurves, load_level
from ..messages.orders import Order


class FeederCurves:
    def __init__(self, curves: Sequence[Curve], network: Network) -> None:
        self._network, self._of_elements = network, ElementCurves(curves)
        self._of_level = [curve for curve in curves if curve.kind == "load" and not curve.targets]
        self._of_grid = {curve.kind: curve for curve in curves if curve.kind in ("grid-voltage", "grid-frequency")}
        self._elements_due_s = 0.0 if self._of_elements.elements else math.inf

    def follow(self, time_s: float) -> None:
        powers, grid = self._network.powers, self._network.grid
        if self._of_level:
            powers.set_level(load_level(self._of_level, time_s))
        if time_s >= self._elements_due_s:
            powers.scale(self._of_elements.at(time_s))
            self._elements_due_s = self._of_elements.steady_until(time_s, LEAST_MOVE / 4)
        for kind, curve in self._of_grid.items():
            (grid.set_voltage if kind == "grid-voltage" else grid.set_frequency)(curve.at(time_s))

    def give_way(self, order: Order) -> None:
        """From its first value on, a point that is written takes the place of the curves of the same quantity."""
        if order.family == "loads":
            self._of_level = []
        elif order.family == "grid" and order.quantity != "angle_deg":
            self._of_grid.pop("grid-frequency" if order.quantity == "f_hz" else "grid-voltage", None)
