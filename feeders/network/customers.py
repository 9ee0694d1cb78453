"""The voltage that each load is served at: every phase, between the two nodes that the load is connected to."""

import functools
import math
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..engine.circuit import Engine
from ..engine.elements import terminal_nodes
from ..engine.solver import Solver
from ..engine.topology import Topology, bus_of
from .connections import Bus
from .ports import PREFIX

_DEAD_PU = 0.1
_FITS = 0.3
"""A bus's base stands for a load if the voltage across it is within this share of it. If not, the load's may."""


class Customer(NamedTuple):
    """One phase of one load."""

    load: str
    """In lower case, as "load.671"."""
    bus: str
    high: int
    low: int
    """The neutral, which is 0 for the ground, or another phase."""
    base_v: float

    @property
    def name(self) -> str:
        """As "675.2", or "646.2.3" between two nodes."""
        return f"{self.bus}.{self.high}" + (f".{self.low}" if self.low else "")


class Customers:
    """Make it on a solved model. `switched` names the loads that may be switched; those of events always may be.

    Each array has an entry for each of `points`.
    """

    def __init__(self, engine: Engine, topology: Topology, solver: Solver, switched: Collection[str] = ()) -> None:
        self._engine, self._solver = engine, solver
        self.points: list[Customer] = []
        self.three_phase: list[int] = []
        """The first of the three points of each three-phase load."""
        self._switched: dict[str, slice] = {}
        self._own: dict[str, slice] = {}
        self.revision = 0
        """Counts the changes of `kw`."""
        bus_named, kw = functools.cache(functools.partial(Bus, engine)), []
        for number in range(engine.Loads.Count()):
            engine.Loads.Idx(number + 1)
            name, terminal = engine.CktElement.Name().lower(), engine.CktElement.BusNames()[0]
            added = name.startswith(f"load.{PREFIX}")
            if bus_of(terminal) in topology.numbers and (added or name in switched or engine.CktElement.Enabled()):
                # A model's negative load is generation. An event's takes load away.
                load_kw = engine.Loads.kW() if added else max(engine.Loads.kW(), 0.0)
                own = list(_points(engine, name, bus_named(bus_of(terminal))))
                if len(own) == 3:
                    self.three_phase.append(len(self.points))
                self._own[name] = slice(len(self.points), len(self.points) + len(own))
                if added or name in switched:
                    self._switched[name] = self._own[name]
                self.points += own
                kw += [load_kw / len(own) for _ in own]
        self.kw = np.array(kw, float)
        """At nominal voltage, before the level of all the loads."""
        self.levelled = np.array([not each.load.startswith(f"load.{PREFIX}") for each in self.points], bool)
        self.buses = np.array([topology.numbers[each.bus] for each in self.points], int)
        self.scale = 1 / np.array([each.base_v for each in self.points], float)
        self.on = np.ones(len(self.points), bool)
        """False while its load is switched off."""
        self._names: list[str] = []
        self.locate({})
        # A load on a node that no conductor reaches is a slip in the model, and nobody's customer.
        self.on &= (self.magnitudes() > _DEAD_PU) | (np.array(topology.zones())[self.buses] != 0) | self._may_switch()

    def locate(self, closed: Mapping[str, bool]) -> None:
        """Call it when the nodes have changed, or a load has been switched. `closed` has the loads' own breakers."""
        if self._names is not self._solver.names:
            self._names = self._solver.names
            self.high = self._solver.index((each.bus, each.high) for each in self.points)
            self.low = self._solver.index((each.bus, each.low) for each in self.points)
        for name, own in self._switched.items():
            if name not in closed:  # One with a breaker is disabled on a dead bus too, and is then dark, not off.
                self._engine.Circuit.SetActiveElement(name)
            self.on[own] = closed[name] if name in closed else self._engine.CktElement.Enabled()

    def set_power(self, load: str, kw: float, levelled: bool) -> None:
        own = self._own.get(load, slice(0))
        self.kw[own], self.levelled[own] = max(kw, 0.0) / (len(self.points[own]) or 1), levelled
        self.revision += 1

    def of(self, loads: Collection[str]) -> NDArray[np.bool_]:
        """Which points belong to these elements."""
        chosen = np.zeros(len(self.points), bool)
        for load in loads:
            chosen[self._own.get(load, slice(0))] = True
        return chosen

    def magnitudes(self) -> NDArray[np.float64]:
        """Per unit. Zero on a dead bus."""
        return np.abs(self._solver.v[self.high] - self._solver.v[self.low]) * self.scale

    def _may_switch(self) -> NDArray[np.bool_]:
        return np.array([each.load in self._switched for each in self.points], bool)


def _points(engine: Engine, name: str, bus: Bus) -> Iterator[Customer]:
    """Those of the active load."""
    phases, delta = engine.Loads.Phases(), engine.Loads.IsDelta()
    nodes = terminal_nodes(engine)
    if delta:
        ring = nodes[: phases + (phases < 3)]
        pairs = list(zip(ring, ring[1:] + ring[:1], strict=True))[:phases]
    else:
        pairs = [(node, nodes[phases]) for node in nodes[:phases]]
    rated_v = 1000 * engine.Loads.kV() / (math.sqrt(3) if phases > 1 and not delta else 1)
    for pair in pairs:
        high, low = pair if pair[0] in bus.phases else pair[::-1]
        if high in bus.phases and high != low and bus.base_v > 0:
            base_v = bus.across(high, low).base_v if low in bus.phases else bus.base_v
            volts = abs(bus.voltages[high] - bus.voltages.get(low, 0))
            # As on a delta with a grounded corner or centre tap, where the bus's base says nothing of a pair of nodes.
            if abs(volts - rated_v) < _FITS / 2 * rated_v and abs(volts - base_v) > _FITS * base_v:
                base_v = rated_v
            yield Customer(name, bus.name, high, low, base_v)
