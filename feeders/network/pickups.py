"""The current above which a branch must be carrying a fault: more than all that it could ever supply."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..engine.elements import currents_of, terminal_nodes
from ..engine.shapes import stated_power
from ..engine.topology import Groups, bus_of
from .live_circuit import Network

_LEAST_A = 50.0
"""So that a line with nothing beyond it does not pick up on its charging current."""
_LOAD_MARGIN = 2.0
"""A load of constant power takes half as much current again before a sag turns it into an impedance."""
_MARGIN = 1.25
_LOAD, _ALL, _OWN, _UNITS = range(4)
"""The sums that are kept: of the loads, of everything at its rating, of the model's own sources, and of each unit."""

_Floats = NDArray[np.float64]


class Pickups:
    """Make it while the engine holds the model's own power flow, and `renew` it before use."""

    def __init__(self, network: Network, branches: Sequence[str]) -> None:
        engine, topology, feeder = network.engine, network.layout.topology, network.scenario.feeder
        self._network, self._branches, self._factor = network, branches, feeder.fault_pickup_factor
        given = {name.strip().lower(): amps for name, amps in feeder.fault_pickup_amps.items()}
        self._given = np.array([given.get(name, 0.0) for name in branches], float)
        self._least_a, self._base_kv = np.full(len(branches), _LEAST_A), np.full(len(branches), math.inf)
        for n, name in enumerate(branches):
            if name in topology.branches:
                # This covers what no load accounts for, such as a shunt reactor, or a flow between two sources.
                engine.Circuit.SetActiveElement(name)
                usual_a = np.abs(currents_of(engine)[: engine.CktElement.NumPhases()]).max()
                self._least_a[n] = max(_LOAD_MARGIN * usual_a, _LEAST_A)
                engine.Circuit.SetActiveBus(topology.buses[topology.branches[name].buses[0]])
                self._base_kv[n] = engine.Bus.kVBase() or math.inf
        self.amps: _Floats = np.zeros(len(branches))

    def renew(self) -> None:
        """With the loads as they stand, and every switch closed: a branch in a loop may have to supply all of it."""
        topology = self._network.layout.topology
        kva = np.zeros((len(topology.buses), 3, _UNITS + len(self._network.scenario.der)))
        for bus, nodes, among, size in _takers(self._network):
            if bus in topology.numbers and (phases := {node - 1 for node in nodes if 0 < node < 4}):
                for phase, column in itertools.product(phases, (among, _ALL)):
                    kva[topology.numbers[bus], phase, column] += size / len(phases)
        beyond = _Beyond(self._network, kva)
        self._beyond_a = np.array([beyond.kva(name) for name in self._branches]) / self._base_kv[:, None, None]
        most_a = (self._beyond_a[..., [_LOAD, _ALL]] * (_LOAD_MARGIN, _MARGIN)).max(axis=(1, 2))
        self._least_a = np.maximum(self._least_a, most_a)
        self.amps = np.where(self._given > 0, self._given, self._factor * self._least_a)

    def backfed_a(self, branches: NDArray[np.intp]) -> _Floats:
        """The most that can now come through these from the sources beyond them, towards a fault elsewhere."""
        shares = np.concatenate(([_MARGIN], self._network.unit_currents()))
        return _MARGIN * (self._beyond_a[branches, :, _OWN:] @ shares).max(axis=1) * (self._given[branches] == 0)


def _takers(network: Network) -> Iterator[tuple[str, Sequence[int], int, float]]:
    """The bus, the nodes, the sum and the kVA of all that takes or gives current. What is switched off counts too."""
    engine, level = network.engine, max(network.powers.multiplier, 1.0)
    for family, among, kva in (
        (engine.Loads, _LOAD, lambda: level * abs(stated_power(engine, engine.Loads))),
        (engine.Generators, _OWN, lambda: abs(stated_power(engine, engine.Generators))),
        (engine.PVsystems, _OWN, engine.PVsystems.kVARated),
        (engine.Storages, _OWN, lambda: float(engine.Properties.Value("kva"))),
        (engine.Capacitors, _OWN, engine.Capacitors.kvar),
    ):
        for number in range(family.Count()):
            family.Idx(number + 1)
            if engine.CktElement.Name().lower() not in network.layout.topology.branches:
                yield bus_of(engine.CktElement.BusNames()[0]), terminal_nodes(engine), among, kva()
    for n, (der, at) in enumerate(zip(network.scenario.der, network.layout.units, strict=True)):
        yield at.bus, (*at.phases, at.neutral), _UNITS + n, der.kva


class _Beyond:
    """A tree from the sources, in which each bus stands for the link from its parent too."""

    def __init__(self, network: Network, kva: _Floats) -> None:
        self._branches = branches = network.layout.topology.branches
        engine, neighbours = network.engine, [list[tuple[int, str]]() for _ in kva]
        for name, branch in branches.items():
            first, *others = dict.fromkeys(branch.buses)
            for other in others:
                neighbours[first].append((other, name))
                neighbours[other].append((first, name))
        order = list(dict.fromkeys(network.layout.topology.sources))
        self._depths, parents = dict.fromkeys(order, 0), dict[int, int]()
        for bus in order:
            for other, _ in neighbours[bus]:
                if other not in self._depths:
                    self._depths[other], parents[other] = self._depths[bus] + 1, bus
                    order.append(other)
        for bus, parent in reversed(parents.items()):
            feeds = [name for other, name in neighbours[bus] if other == parent]
            if len(feeds) == 1 and not feeds[0].startswith("line."):
                engine.Circuit.SetActiveElement(feeds[0])
                if engine.CktElement.NumPhases() == 1:  # It puts both legs of a service on its own phase.
                    kva[bus] = np.outer(np.isin((1, 2, 3), terminal_nodes(engine)), kva[bus].sum(axis=0))
            kva[parent] += kva[bus]

        self._loops = loops = Groups()
        for bus in parents:
            for other, _ in neighbours[bus]:
                ends = [bus, other] if parents[bus] != other and parents.get(other) != bus else [bus, bus]
                while ends[0] != ends[1] and (deeper := max(ends, key=self._depths.__getitem__)) in parents:
                    loops.join(bus, deeper)
                    ends[ends.index(deeper)] = parents[deeper]
        self._totals: dict[object, _Floats] = {}
        self._nothing = np.zeros(kva.shape[1:])
        for bus, parent in parents.items():
            if (label := loops.label(bus)) != loops.label(parent):
                self._totals[label] = self._totals.get(label, 0) + kva[bus]

    def kva(self, branch: str) -> _Floats:
        if branch not in self._branches:
            return self._nothing
        far = max(self._branches[branch].buses, key=lambda bus: self._depths.get(bus, 0))
        return self._totals.get(self._loops.label(far), self._nothing)
