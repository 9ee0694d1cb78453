"""The linear part of the plant, with the units' impedances and capacitors:  E dx/dt = B inputs - K x,  seen = C x."""

import numpy as np

from ...scenario.circuit import Circuit, Indices
from ...scenario.sequences import by_phase
from ..units.records import Floats, Phasors, Records
from .arrays import PER_PORT, V_FILTER, V_TO_NEUTRAL, I, V


class LinearNetwork:
    """x has the nodes' voltages, the branches' currents, and then what each running port adds."""

    def __init__(self, circuit: Circuit, units: Records, converters: Records, w0: float) -> None:
        self.circuit = circuit
        nodes, branches = circuit.incidence.shape
        self.nodes, self.branches = slice(nodes), slice(nodes, nodes + branches)
        self.owners = np.repeat(np.arange(len(units)), units["phases"])
        """Each port's unit."""
        self.shares: Floats = (units["kva"] / units["phases"] / circuit.base_kva)[self.owners]
        """Each port's rating, on the circuit's base."""
        self.live = np.flatnonzero(units["running"][self.owners] * circuit.ports.any(axis=0))
        self.filtered = self.live[converters["inner"][self.owners[self.live]] != 0]
        """The ports that are connected here, and those of them with a filter."""
        first = nodes + branches
        self.currents = first + np.arange(len(self.live))
        self.capacitors, self.filters = first + len(self.live) + np.arange(2 * len(self.filtered)).reshape(2, -1)
        """Where x has their output currents, their capacitors' voltages, and those with the damping resistor's."""
        self.loaded = np.flatnonzero(circuit.load_of >= 0)
        self.branch_areas = _areas_of(circuit, circuit.incidence)
        self.generation_areas = _areas_of(circuit, circuit.generation)
        port_areas = units["area"][self.owners]
        self.areas = np.concatenate(
            [circuit.areas, self.branch_areas, port_areas[self.live], np.tile(port_areas[self.filtered], 2)]
        )

        size, ports = len(self.areas), len(self.owners)
        driven = len(self.loaded) + len(self.generation_areas)
        self.e, self.k = np.zeros((2, size, size), complex)
        self.b = np.zeros((size, ports + driven + len(circuit.sources) + 1), complex)
        self.c = np.zeros((PER_PORT * ports + 2 * driven + len(circuit.probes), size), complex)
        self._add_feeder()
        self._add_ports(units, converters)
        self._y = np.diag(units["y"][self.owners[self.live]])
        """The units' admittances, by live port and live port."""
        self._add_machines(units)
        self.e /= w0

    def _add_feeder(self) -> None:
        circuit, nodes, ports = self.circuit, self.nodes, len(self.owners)
        own = np.arange(self.branches.start, self.branches.stop)
        self.e[nodes, nodes], self.k[nodes, nodes] = circuit.capacitance, circuit.shunt
        self.k[nodes, self.branches], self.k[self.branches, nodes] = circuit.incidence, -circuit.incidence.T
        self.e[own, own], self.k[own, own] = circuit.z.imag, circuit.z

        loads, generation = np.split(np.arange(len(self.loaded) + len(self.generation_areas)), [len(self.loaded)])
        self.b[own[self.loaded], ports + loads] = -1
        self.c[PER_PORT * ports + 2 * loads, nodes] = circuit.incidence.T[self.loaded]
        self.c[PER_PORT * ports + 2 * loads + 1, own[self.loaded]] = 1
        self.b[nodes, ports + generation] = circuit.generation
        self.c[PER_PORT * ports + 2 * generation, nodes] = circuit.generation_angle.T
        self.b[own[circuit.sources], np.arange(-1 - len(circuit.sources), -1)] = -1
        self.c[len(self.c) - len(circuit.probes) :, : self.branches.stop] = circuit.probes

    def _add_ports(self, units: Records, converters: Records) -> None:
        """The input is the filter inductor's current, or with no filter the ideal source's voltage or current."""
        nodes, patterns = self.nodes, self.circuit.ports
        self.c[V : PER_PORT * len(self.owners) : PER_PORT, nodes] = patterns.T
        self.c[V_TO_NEUTRAL : PER_PORT * len(self.owners) : PER_PORT, nodes] = self.circuit.terminals.T
        places = dict(zip(self.filtered.tolist(), zip(self.capacitors, self.filters, strict=True), strict=True))
        for port, i in zip(self.live.tolist(), self.currents.tolist(), strict=True):
            unit, converter = units[self.owners[port]], converters[self.owners[port]]
            z = 1 / unit["y"] if converter["sets_voltage"] else 0j
            self.k[nodes, i], self.c[PER_PORT * port + I, i] = -self.shares[port] * patterns[:, port], 1
            if z or port in places:
                self.e[i, i], self.k[i, i], self.k[i, nodes] = z.imag, z, patterns[:, port]
            else:
                self.k[i, i] = 1
            if port not in places:
                self.b[i, port] = 1
                continue
            (capacitor, v), c_pu, r_pu = places[port], converter["c_pu"], converter["damping_r_pu"]
            self.k[i, v], self.c[PER_PORT * port + V_FILTER, v] = -1, 1
            self.e[capacitor, capacitor], self.k[capacitor, [capacitor, i]] = c_pu, (1j * c_pu, 1)
            self.k[v, [v, capacitor, i]], self.b[[capacitor, v], port] = (1, -1, r_pu), (1, r_pu)

    def _add_machines(self, units: Records) -> None:
        """Each sequence of a machine is a resistance and an inductance of its own."""
        for n in np.flatnonzero(units["by_sequence"]).tolist():
            if (own := np.flatnonzero(self.owners[self.live] == n)).size:
                y = np.array([units[n][name] for name in ("y", "y_negative", "y_zero")])
                block = np.ix_(self.currents[own], self.currents[own])
                self.e[block], self.k[block] = by_phase((1 / y).imag), by_phase(1 / y)
                self._y[np.ix_(own, own)] = by_phase(y)

    def at_rest(self, j: Phasors, grid: Phasors) -> Phasors:
        """x in the phasor model's steady state, with each load at its rated impedance. `j` is by port."""
        circuit, patterns = self.circuit, self.circuit.ports[:, self.live]
        y, j, shares = self._y, j[self.live], self.shares[self.live]
        behind, drawn = np.zeros(len(circuit.z), complex), circuit.incidence / circuit.z
        behind[circuit.sources] = grid
        admittance = circuit.shunt + drawn @ circuit.incidence.T + (patterns * shares) @ y @ patterns.T
        v = np.linalg.solve(admittance, drawn @ behind + patterns @ (shares * j) + circuit.generation.sum(axis=1))
        terminals = v @ patterns
        x = np.zeros(len(self.areas), complex)
        x[self.nodes], x[self.branches] = v, (v @ circuit.incidence - behind) / circuit.z
        x[self.currents] = j - y @ terminals
        with_filter = np.isin(self.live, self.filtered)
        x[self.filters] = np.divide(j, y.diagonal(), out=terminals, where=y.diagonal() != 0)[with_filter]
        resistors, capacitors = self.k[self.filters, self.currents[with_filter]], self.k.diagonal()[self.capacitors]
        x[self.capacitors] = x[self.filters] / (1 + resistors * capacitors)
        return x


def _areas_of(circuit: Circuit, columns: Floats | Phasors) -> Indices:
    return circuit.areas[np.abs(columns).argmax(axis=0)] if columns.size else np.zeros(0, np.int64)
