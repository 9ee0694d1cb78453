"""The faults that are on: those of events, and any that the model has."""

from collections.abc import Iterator
from typing import NamedTuple

from ..engine.circuit import Engine
from ..engine.topology import Topology, bus_of
from .connections import Bus


class FaultOn(NamedTuple):
    bus: int
    kw: float


class Faults:
    """Make it on the solved network. A model's Fault that joins two buses, or grounds a neutral, is only a wire."""

    def __init__(self, engine: Engine, topology: Topology) -> None:
        self._engine = engine
        self._buses: dict[str, int] = {}
        engine.Circuit.SetActiveClass("fault")
        for name in (f"fault.{own}" for own in engine.ActiveClass.AllNames()):
            if engine.Circuit.SetActiveElement(name) < 0:
                continue
            near, far = engine.CktElement.BusNames()
            bus, nodes = bus_of(near), near.split(".")[1:] or ["1"]
            if bus == bus_of(far) and bus in topology.numbers and set(nodes) & set(map(str, Bus(engine, bus).phases)):
                self._buses[name] = topology.numbers[bus]

    def read(self) -> Iterator[FaultOn]:
        for name, bus in self._buses.items():
            self._engine.Circuit.SetActiveElement(name)
            if self._engine.CktElement.Enabled():
                yield FaultOn(bus, float(self._engine.CktElement.Losses()[0]) / 1000)
