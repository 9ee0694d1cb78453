"""The nodes that a transient model keeps, and how all the others follow them at the nominal frequency."""

import numpy as np

from ...scenario.circuit import Indices, Phasors
from ..engine.topology import bus_of
from ..network.live_circuit import Network
from .extent import Extent


class Reduction:
    def __init__(self, network: Network, extent: Extent) -> None:
        solver, engine = network.solver, network.engine
        live = np.flatnonzero(network.node_areas[1:] >= (0 if extent.with_grid else 1)) + 1
        buses = {n: bus_of(solver.names[n - 1]) for n in live.tolist()}
        self.kept = np.array([n for n, bus in buses.items() if extent.buses is None or bus in extent.buses], np.int64)
        self.names = [solver.names[n - 1].lower() for n in self.kept]
        self.areas = network.node_areas[self.kept]
        self.base_va = 1000 * network.layout.rating_kva / 3
        bases = []
        for n in self.kept.tolist():
            engine.Circuit.SetActiveBus(buses[n])
            bases.append(1000 * engine.Bus.kVBase())
        self.v: Phasors = solver.v[self.kept] / bases
        """As solved."""
        self.volts = np.zeros((len(solver.v), len(bases)), complex)
        """By node of the engine and kept node: the first's voltage for 1 pu at the second, and none at the others."""
        self.total: Phasors | None = None
        """In a reduced feeder, the admittance of everything, as the kept nodes see it."""
        if extent.buses is not None and len(bases):
            self._eliminate(network, np.array(bases))
        self.volts[self.kept] = np.diag(bases)

    def admittance(self, nodes: Indices, siemens: Phasors) -> Phasors:
        """That of an element, as the kept nodes see it."""
        rows = self.volts[nodes]
        if self.total is not None:
            return rows.T @ siemens @ rows / self.base_va
        y, own = np.zeros((len(self.kept),) * 2, complex), np.flatnonzero(rows.any(axis=0))
        y[np.ix_(own, own)] = rows[:, own].T @ siemens @ rows[:, own] / self.base_va
        return y

    def currents(self, nodes: Indices, amps: Phasors) -> Phasors:
        return amps @ self.volts[nodes] / self.base_va

    def _eliminate(self, network: Network, bases: Phasors) -> None:
        """Kron's reduction, through the engine's factors. The second pass mends the rounding of a floating section."""
        amps = np.eye(len(bases), dtype=complex)
        for _ in range(2):
            volts = np.array([network.solver.response(self.kept, column) for column in amps.T]).T
            mix = np.linalg.inv(volts[self.kept]) * bases
            amps, self.volts = amps @ mix, volts @ mix
        self.volts *= network.node_areas[:, None] == self.areas
        self.volts[0] = 0
        self.total = bases[:, None] * amps / self.base_va
