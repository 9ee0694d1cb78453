"""What the parts of a feeder draw, read from the flows between them while it is on the grid."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...scenario.reading.rules import numbered
from ...scenario.schema import Scenario
from ..engine.circuit import Engine
from ..engine.solver import Phasors
from ..engine.topology import bus_of, components
from ..network.layout import Layout
from .stages import Stage
from .tree import Tree


class Bank(NamedTuple):
    """A transformer, or those that stand side by side between the same buses."""

    names: tuple[str, ...]
    parts: tuple[int, ...]
    kva: float
    normal_kva: float


class Demand:
    """A part is a zone, cut again at each transformer that has a unit behind it. The grid source is in part 0.

    Powers are in kW + j kvar on each of three phases. They include the losses, the capacitors and the model's own DER,
    but not those that units take the place of.
    """

    def __init__(self, engine: Engine, layout: Layout, scenario: Scenario) -> None:
        self._engine, self._topology = engine, layout.topology
        topology = layout.topology
        banks = _transformers_above(layout)
        cuts = [name for name in (*layout.switches, *(n for bank in banks for n in bank)) if name in topology.branches]
        self.parts = topology.zones(without=set(cuts))
        """Of each bus."""
        self._ends = {name: [self.parts[bus] for bus in topology.branches[name].buses] for name in cuts}
        self._absorbed = {name: self._terminals(name) for name in self._ends}
        self.banks = [self._bank(names) for names in banks]
        self._shunts = {name: self._shunt(name) for name in layout.switches if name not in topology.branches}
        self._adopted = [self._shunt(der.adopt.strip()) for _, der in numbered("der", scenario.der) if der.adopt]
        self._loads = np.zeros(max(self.parts) + 1, complex)
        self._own: tuple[NDArray[np.intp], Phasors] | None = None
        for _ in engine.Loads if scenario.profile else ():
            element = engine.CktElement
            self._loads[self.part_of(element.BusNames()[0])] += complex(*element.TotalPowers()[:2])

    def part_of(self, bus: str) -> int:
        return self.parts[self._topology.numbers[bus_of(bus.strip())]]

    def areas(self, opened: Collection[str]) -> list[frozenset[int]]:
        """The parts that stay together with these elements open, the grid's first."""
        labels = components(len(self._loads), (ends for name, ends in self._ends.items() if name not in opened))
        members: dict[int, list[int]] = defaultdict(list)
        for part, label in enumerate(labels):
            members[label].append(part)
        return [frozenset(parts) for parts in members.values()]

    def of(self, parts: Collection[int], stage: Stage) -> Phasors:
        opened, drawn = stage.opened, np.zeros(3, complex)
        for name, ends in self._ends.items():
            inside = [part in parts for part in ends]
            if not all(inside):
                drawn -= self._absorbed[name][inside].sum(axis=0)
        for part, power in (*self._adopted, *(shunt for name, shunt in self._shunts.items() if name in opened)):
            drawn -= power if part in parts else 0
        # The loads' share of the whole grows with the factor, and so does the unbalance, which is nearly all theirs.
        drawn += (stage.load_factor - 1) * (self._loads[list(parts)].sum() / 3 + drawn - drawn.mean())
        return drawn + self._by_own_curves(parts, stage) if stage.own_factors.elements else drawn

    def _by_own_curves(self, parts: Collection[int], stage: Stage) -> Phasors:
        """What the elements that have curves of their own draw, beyond what is counted for them already."""
        elements, factors, levelled = stage.own_factors
        if self._own is None:
            own_parts, powers = zip(*map(self._shunt, elements), strict=True)
            self._own = np.array(own_parts), np.array(powers)
        inside = np.isin(self._own[0], list(parts)) & [name not in stage.opened for name in elements]
        counted = np.where([name.startswith("load.") for name in elements], stage.load_factor, 1.0)
        more = (factors * np.where(levelled, stage.load_factor, 1.0) - counted * (1 + 1j)) * inside
        return more.real @ self._own[1].real + 1j * (more.imag @ self._own[1].imag)

    def _terminals(self, name: str) -> Phasors:
        """Into the element, by terminal and phase."""
        self._engine.Circuit.SetActiveElement(name)
        element = self._engine.CktElement
        powers = np.zeros((element.NumTerminals(), 3), complex)
        if not element.Enabled():
            return powers
        nodes = np.reshape(element.NodeOrder(), (len(powers), -1))
        volts, amps = (
            np.asarray(values, float).view(complex).reshape(nodes.shape)
            for values in (element.Voltages(), element.Currents())
        )
        for power, own, v, i in zip(powers, nodes, volts, amps, strict=True):
            live = (own >= 1) & (own <= 3)
            # A delta's voltages to ground are arbitrary, so they are taken from their own centre.
            centre = v[live].mean() if live.sum() == 3 else 0
            np.add.at(power, own[live] - 1, ((v - centre) * i.conj())[live] / 1000)
        return powers

    def _shunt(self, name: str) -> tuple[int, Phasors]:
        power = self._terminals(name)[0]
        return self.part_of(self._engine.CktElement.BusNames()[0]), power

    def _bank(self, names: Sequence[str]) -> Bank:
        kva = normal_kva = 0.0
        for name in names:
            self._engine.Circuit.SetActiveElement(name)
            kva += float(self._engine.Properties.Value("kva"))
            normal_kva += float(self._engine.Properties.Value("normhkva"))
        return Bank(tuple(names), tuple(self._ends[names[0]]), kva, normal_kva)


def _transformers_above(layout: Layout) -> list[list[str]]:
    """Those between a unit and the source. Any other carries in an island what it does on the grid."""
    topology = layout.topology
    tree, ways = Tree(topology), set()
    for at in layout.units:
        bus = topology.numbers[at.bus]
        while bus in tree.parent:
            ways.add(frozenset((bus, bus := tree.parent[bus])))
    banks: dict[frozenset[int], list[str]] = defaultdict(list)
    for name, branch in topology.branches.items():
        if name.startswith("transformer.") and branch.closed and frozenset(branch.buses) in ways:
            banks[frozenset(branch.buses)].append(name)
    return list(banks.values())
