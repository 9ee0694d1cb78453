"""Putting a `Circuit` together, element by element."""

import numpy as np

from ...scenario.circuit import Circuit, Floats, Indices, Phasors
from .branches import split
from .loads import Load

_LEAK_PU = 1e-9
"""From each node to the ground, so that one behind an open conductor has a voltage."""


class Builder:
    def __init__(self, nodes: list[str], areas: Indices, v: Phasors) -> None:
        """`v` is the nodes' voltages as solved."""
        self._nodes, self._areas, self._v = nodes, areas, v
        self._shunt = np.diag(np.full(len(nodes), _LEAK_PU, np.complex128))
        self._capacitance = np.zeros((len(nodes), len(nodes)))
        self.owners: list[str] = []
        self._columns: list[Floats] = []
        self._z: list[complex] = []
        self._load_of: list[int] = []
        self._weights: list[float] = []
        self._laws: list[Phasors] = []
        self._spans: list[Floats] = []

    def add(self, name: str, y: Phasors) -> None:
        """`y` is by node and node. It is split area by area."""
        for inside in self._groups(y):
            self._add(name, inside, y[np.ix_(inside, inside)])

    def add_load(self, name: str, load: Load) -> None:
        y, law, span, level = load
        for inside in self._groups(y):
            own, v, first = y[np.ix_(inside, inside)], self._v[inside], len(self._z)
            incidence, z = self._add(name, inside, own)
            squares = np.abs(v @ incidence) ** 2
            if np.abs(law).any() and squares.any():
                # What is no branch, such as a leading load's capacitance, stays as it is. The branches make that up.
                self._laws.append(law * np.vdot(v, own @ v) / (squares / z).sum())
                self._spans.append(span)
                self._load_of[first:] = [len(self._laws) - 1] * len(z)
                self._weights[first:] = (level**2 / np.abs(z) / (squares / np.abs(z)).sum()).tolist()

    def branches(self, chosen: Indices) -> Phasors:
        """By node and branch: the currents that a volt across each draws."""
        return np.array([self._columns[n] / self._z[n] for n in chosen], complex).reshape(-1, len(self._nodes)).T

    def circuit(
        self, base_kva: float, sources: Indices, generation: Phasors, ports: Floats, terminals: Floats, probes: Phasors
    ) -> Circuit:
        """`generation` is the current into each node."""
        by_area = generation[:, None] * (self._areas[:, None] == np.unique(self._areas[generation != 0]))
        return Circuit(
            base_kva=base_kva,
            nodes=self._nodes,
            areas=self._areas,
            shunt=self._shunt,
            capacitance=self._capacitance,
            owners=self.owners,
            incidence=np.array(self._columns, float).reshape(-1, len(self._nodes)).T,
            z=np.array(self._z, complex),
            sources=sources,
            load_of=np.array(self._load_of, np.int64),
            weights=np.array(self._weights, float),
            laws=np.array(self._laws, complex).reshape(-1, 2),
            spans=np.array(self._spans, float).reshape(-1, 3),
            generation=by_area,
            generation_angle=np.abs(by_area) * self._v.conj()[:, None] / (np.abs(self._v) ** 2 @ np.abs(by_area)),
            ports=ports,
            terminals=terminals,
            probes=probes,
        )

    def _groups(self, y: Phasors) -> list[Indices]:
        touched = np.flatnonzero(y.diagonal())
        return [touched[self._areas[touched] == area] for area in sorted(set(self._areas[touched].tolist()))]

    def _add(self, name: str, inside: Indices, y: Phasors) -> tuple[Floats, Phasors]:
        parts, block = split(y), np.ix_(inside, inside)
        self._shunt[block] += parts.shunt
        self._capacitance[block] += parts.capacitance
        columns = np.zeros((len(parts.z), len(self._nodes)))
        columns[:, inside] = parts.incidence.T
        self._columns += list(columns)
        self._z += parts.z.tolist()
        self.owners += [name] * len(columns)
        self._load_of += [-1] * len(columns)
        self._weights += [0.0] * len(columns)
        return parts.incidence, parts.z
