"""The lines, transformers, capacitors, reactors and faults, whose currents follow from the node voltages alone."""

import numpy as np
from numpy.typing import NDArray

from ..engine.elements import admittance_of, nodes_of
from ..engine.solver import Phasors
from .live_circuit import Network
from .meter_bank import Records, terms


class Passives:
    """Their conductors are numbered through, and begin as those of the engine's `PDElements` do."""

    def __init__(self, network: Network) -> None:
        self._network, self._engine = network, network.engine
        elements, active = self._engine.PDElements, self._engine.CktElement
        self.names = [name.lower() for name in elements.AllNames()][: elements.Count()]
        sizes = np.multiply(elements.AllNumTerminals(), elements.AllNumConductors()).tolist()[: len(self.names)]
        for name in map(str.lower, self._engine.Circuit.AllElementNames()):
            if name.startswith("fault."):
                self._engine.Circuit.SetActiveElement(name)
                self.names.append(name)
                sizes.append(active.NumTerminals() * active.NumConductors())
        self._numbers = {name: n for n, name in enumerate(self.names)}
        counts = np.array(sizes, np.intp)
        self._firsts, self._first_entries = np.cumsum([0, *counts]), np.cumsum([0, *counts**2])
        self.owners = np.repeat(np.arange(len(counts)), counts)
        """For each conductor, as is the next."""
        self.nodes = np.zeros(len(self.owners), np.intp)
        # The admittances, row by row, are one block-diagonal matrix.
        owners = np.repeat(np.arange(len(counts)), counts**2)
        rows, columns = np.divmod(np.arange(len(owners)) - self._first_entries[owners], counts[owners])
        self._rows, self._columns = rows + self._firsts[owners], columns + self._firsts[owners]
        self._upper = np.flatnonzero(rows <= columns)
        self._upper_owners = owners[self._upper]
        self._mirrors = (self._first_entries[owners] + columns * counts[owners] + rows)[self._upper]
        self._row_starts = np.flatnonzero(columns == 0)
        self._siemens = np.zeros(len(owners), complex)
        self._off = np.ones(len(counts), bool)
        self._node_names: list[str] = []
        self._node_siemens = np.zeros(0)

    def renew(self) -> None:
        """Call it when the network has changed. Only the elements at nodes whose admittances have moved are read."""
        values, _, starts = self._engine.YMatrix.getYsparse(False)
        before, self._node_siemens = self._node_siemens, np.append(0.0, np.add.reduceat(np.abs(values), starts[:-1]))
        if self._node_names is self._network.solver.names:
            unsure = self._off.copy()
            unsure[self.owners[(before != self._node_siemens)[self.nodes]]] = True
        else:
            self._node_names, unsure = self._network.solver.names, np.ones(len(self.names), bool)
        for number in np.flatnonzero(unsure).tolist():
            self._read(number)
        self._row_nodes, self._column_nodes = self.nodes[self._rows], self.nodes[self._columns]

    def conductors(self, name: str) -> slice:
        number = self._numbers[name]
        return slice(self._firsts[number], self._firsts[number + 1])

    def currents(self, v: Phasors) -> Phasors:
        """Into each conductor."""
        return np.add.reduceat(self._siemens * v[self._column_nodes], self._row_starts)

    def power_into(self, conductors: NDArray[np.bool_], factor: complex = 1) -> Records:
        """As terms, in watts. A factor of 1j gives the reactive power."""
        chosen = np.flatnonzero(conductors[self._rows])
        return self._terms(self._siemens[chosen] * factor, chosen)

    def power_lost_in(self, elements: NDArray[np.bool_], factor: float = 1) -> Records:
        """The same for whole elements, in about half as many terms."""
        chosen = elements[self._upper_owners]
        upper, mirrors = self._upper[chosen], self._mirrors[chosen]
        return self._terms((self._siemens[upper] + self._siemens[mirrors].conj() * (upper != mirrors)) * factor, upper)

    def _terms(self, siemens: Phasors, entries: NDArray[np.intp]) -> Records:
        return terms(siemens, self._column_nodes[entries], self._row_nodes[entries])

    def _read(self, number: int) -> None:
        self._engine.Circuit.SetActiveElement(self.names[number])
        self._off[number] = off = not self._engine.CktElement.Enabled()
        self.nodes[self._firsts[number] : self._firsts[number + 1]] = 0 if off else nodes_of(self._engine)
        entries = slice(self._first_entries[number], self._first_entries[number + 1])
        self._siemens[entries] = 0 if off else admittance_of(self._engine).ravel()
