"""The faults that are on: those of events, and any that the model has."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...scenario.tables.fault import Fault
from ..engine.circuit import Engine
from ..engine.elements import admittance_of, currents_of, nodes_of
from ..engine.solver import Indices, Phasors
from ..engine.topology import Topology, bus_of
from .connections import Bus, Connection


def fault_paths(event: Fault, at: Connection) -> tuple[list[tuple[int, int]], float]:
    """The pairs of nodes that it joins, and the resistance of each."""
    nodes = [*at.phases, *[at.neutral] * event.phases.endswith("n")]
    if event.ground:
        return [(node, 0) for node in nodes if node], event.r_ohm
    # The delta that equals a star needs no node for the common point.
    return list(itertools.combinations(nodes, 2)), event.r_ohm * (3 if len(nodes) == 3 else 1)


class ShortCircuit:
    """An event's fault in the circuit."""

    def __init__(self, engine: Engine, event: Fault, at: Connection, elements: Mapping[str, tuple[int, int]]) -> None:
        self._engine, self._elements = engine, elements
        self.event, self.at, self.on = event, at, False

    def switch(self, on: bool) -> None:
        self.on = on
        for element in self._elements:
            self._engine.Circuit.SetActiveElement(element)
            self._engine.CktElement.Enabled(on)

    def amps(self) -> dict[str, float]:
        """Into it from each phase, as last solved. Ask only while it is on, and has been solved."""
        currents = dict.fromkeys(sorted(self.at.phases), 0j)
        for element, nodes in self._elements.items():
            self._engine.Circuit.SetActiveElement(element)
            for node, amps in zip(nodes, currents_of(self._engine).tolist(), strict=True):
                if node in currents:
                    currents[node] += amps
        return {"abc"[node - 1]: abs(amps) for node, amps in currents.items()}

    @property
    def words(self) -> str:
        event = self.event
        path = f"{event.phases} to ground" if event.ground else " to ".join(event.phases)
        return f"{path} through {event.r_ohm:g} ohm"

    def current_words(self) -> str:
        return ", ".join(f"{amps:.1f} A in {phase}" for phase, amps in self.amps().items())


class FaultOn(NamedTuple):
    bus: int
    kw: float


class Faults:
    """Make it on the solved network. A model's Fault that joins two buses, or grounds a neutral, is only a wire."""

    def __init__(self, engine: Engine, topology: Topology) -> None:
        self._engine = engine
        self._buses: dict[str, int] = {}
        self._on: list[tuple[int, Indices, Phasors]] = []
        engine.Circuit.SetActiveClass("fault")
        for name in (f"fault.{own}" for own in engine.ActiveClass.AllNames()):
            if engine.Circuit.SetActiveElement(name) < 0:
                continue
            near, far = engine.CktElement.BusNames()
            bus, nodes = bus_of(near), near.split(".")[1:] or ["1"]
            if bus == bus_of(far) and bus in topology.numbers and set(nodes) & set(map(str, Bus(engine, bus).phases)):
                self._buses[name] = topology.numbers[bus]

    def locate(self, fed: NDArray[np.bool_]) -> None:
        """Call it when the network has changed. `fed` says which nodes have a supply."""
        self._on = []
        for name, bus in self._buses.items():
            self._engine.Circuit.SetActiveElement(name)
            if self._engine.CktElement.Enabled():
                nodes = nodes_of(self._engine)
                # On a phase that a fuse has opened, a fault takes only what the others induce.
                if fed[nodes[nodes > 0]].any():
                    self._on.append((bus, nodes, admittance_of(self._engine)))

    def read(self, v: Phasors) -> list[FaultOn]:
        return [FaultOn(bus, float(np.vdot(v[nodes], y @ v[nodes]).real) / 1000) for bus, nodes, y in self._on]
