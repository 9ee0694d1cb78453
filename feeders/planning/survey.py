"""What a solved model holds, bus by bus, before any of a scenario's units is added."""

from collections import Counter

import numpy as np

from ..engine.circuit import Engine
from ..engine.solver import Solver
from ..engine.topology import Topology, bus_of
from ..network.gauge import Gauge
from .adoption import DER_CLASSES

_IMPEDANCE_MODEL = 2


class Survey:
    """Powers are in kW + j kvar."""

    def __init__(self, engine: Engine, topology: Topology) -> None:
        self.topology = topology
        self.nodes: int = engine.Circuit.NumNodes()
        self.source = -complex(*engine.Circuit.TotalPower())
        self.load = np.zeros(len(topology.buses), complex)
        self.customers = np.zeros(len(topology.buses), int)
        """The number of loads at each bus."""
        self.own_der: dict[str, tuple[int, complex]] = {}
        """The bus and output of each PVSystem, Storage and Generator, by its name."""
        element = engine.CktElement
        absorbed = np.asarray(engine.Circuit.AllElementLosses(), float).view(complex)
        for name, power in zip(engine.Circuit.AllElementNames(), absorbed.tolist(), strict=True):
            family = name.partition(".")[0].lower()
            if family in ("load", *DER_CLASSES) and engine.Circuit.SetActiveElement(name) >= 0 and element.Enabled():
                bus = topology.numbers[bus_of(element.BusNames()[0])]
                if family == "load":
                    self.load[bus] += power
                    self.customers[bus] += 1
                else:
                    self.own_der[name] = (bus, -power)
        self.vmin_pu = Counter(each.Vminpu() for each in engine.Loads if each.Model() != _IMPEDANCE_MODEL)
        """How many loads turn into impedances below each voltage."""

        solver = Solver(engine)
        self.gauge = Gauge(engine, topology, solver)
        zones = topology.zones()
        self.gauge.locate(np.array([True, *(zones[topology.numbers[bus_of(name)]] == 0 for name in solver.names)]))
        self.lowest_pu, self.highest_pu = self.gauge.extremes()
