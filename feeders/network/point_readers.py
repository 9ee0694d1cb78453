"""Reading the feeder's points from the network as it was last solved."""

import cmath
import functools
import math
from collections.abc import Callable

import numpy as np

from ...scenario.point import PointSpec
from ..engine.solver import Phasors
from .branches import Branches
from .connections import Bus
from .live_circuit import Network

Reader = Callable[[], complex]
_NODES = {"a": 1, "b": 2, "c": 3}


class PointReaders:
    """Makes a function for each point that is asked for, so that no other costs anything."""

    def __init__(self, network: Network) -> None:
        self._network, self._engine = network, network.engine
        self._branches = functools.cache(lambda: Branches(network.engine, network.layout.topology))
        self._bus = functools.cache(functools.partial(Bus, network.engine))

    def reader(self, point: PointSpec) -> Reader:
        """For a point of any family that the feeder holds, but for a tie's `waiting`."""
        network, element, quantity = self._network, point.device.lower(), point.quantity
        # As in "p_a_kw". The first word is the quantity's symbol.
        symbol, _, rest = quantity.partition("_")
        node = _NODES.get(rest.partition("_")[0])
        if point.family == "grid" and quantity == "f_hz":
            return lambda: network.grid.f_hz
        if symbol in ("p", "q", "s"):
            into = self._grid_power(node) if point.family == "grid" else self._power(element)
            return {"p": lambda: into().real, "q": lambda: into().imag, "s": into}[symbol]
        if point.family in ("grid", "bus"):
            return self._voltage(point, node)
        if symbol == "i":
            return self._current(element, node)
        if quantity == "loading_pct":
            return lambda: 100 * self._branches().loading(element)
        if quantity == "auto":
            return lambda: point.writable and network.controls.is_automatic(element)
        if point.family == "regulator":
            return lambda: network.controls.position(element)
        if point.family == "capacitor":
            return lambda: network.controls.position(element) > 0
        return lambda: network.islands.closed.get(element, network.layout.topology.branches[element].closed)

    def _power(self, element: str) -> Reader:
        def read() -> complex:
            self._engine.Circuit.SetActiveElement(element)
            active = self._engine.CktElement
            return complex(*active.TotalPowers()[:2]) if active.Enabled() else 0j

        return read

    def _by_node(self, element: str, node: int | None, values: Callable[[], list[float]]) -> Phasors:
        """Of the first terminal's conductors: those on this node, or all."""
        self._engine.Circuit.SetActiveElement(element)
        count = self._engine.CktElement.NumConductors()
        own = np.asarray(values(), float).view(complex)[:count]
        return own if node is None else own[np.asarray(self._engine.CktElement.NodeOrder()[:count]) == node]

    def _grid_power(self, node: int | None) -> Reader:
        powers, elements = self._engine.CktElement.Powers, self._network.grid.elements
        return lambda: -complex(sum(self._by_node(element, node, powers).sum() for element in elements))

    def _current(self, element: str, node: int | None) -> Reader:
        return lambda: abs(self._by_node(element, node, self._engine.CktElement.Currents).sum())

    def _voltage(self, point: PointSpec, node: int | None) -> Reader:
        grid, solver = self._network.grid, self._network.solver
        bus = self._bus(grid.bus if point.family == "grid" else point.device.partition(".")[2])
        at = bus.wye([node] if node else bus.phases[:3], bus.neutral)
        # Per unit at the grid is on the source's own base, as it is when it is written.
        base_v = 1.0 if point.unit == "V" else grid.base_v if point.family == "grid" else bus.base_v
        weights = 1 / (np.array(at.rotations) * len(at.phases) * base_v)
        weights, nodes = np.append(weights, -weights.sum()), [(bus.name, each) for each in (*at.phases, at.neutral)]

        def phasor() -> complex:
            return complex(solver.v[solver.index(nodes)] @ weights)

        if point.type == "complex":
            return phasor
        return (lambda: math.degrees(cmath.phase(phasor()))) if point.unit == "deg" else lambda: abs(phasor())
