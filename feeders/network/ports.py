"""The units inside the OpenDSS circuit: a current source on each phase, and any admittance beside it."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...scenario.sequences import by_phase
from ...scenario.tables.ders import Der, Source
from ..engine.circuit import Engine
from ..engine.elements import admittance_of
from ..engine.opendssdirect_insides import source_setters
from ..engine.solver import Phasors, Solver
from .connections import Connection
from .layout import Layout, Probe

PREFIX = "koopgrid_"
"""Starts the name of every element that is added to a model."""
_LEAK_PU = 1e-6
"""From a source to the ground. An island with no other path there has no definite voltage to ground."""
_OPEN_PU = 1e7
"""The zero-sequence impedance of a machine with no neutral wire. It is well above the leak's."""
_AUTOTRANSFORMER = "xhl=2 %loadloss=1"
"""In percent, between its two windings. Each has half of the unit's rating, and so carries its rated current."""

_Node = tuple[str, int]
_Weights = list[tuple[_Node, complex]]


class Ports:
    """The rows are as in the equivalent: the units' phases, then a voltage and a current for each probe."""

    def __init__(self, engine: Engine, layout: Layout, ders: Sequence[Der]) -> None:
        self._engine, self._layout = engine, layout
        counts = [len(at.phases) for at in layout.units]
        self.owners = np.repeat(np.arange(len(ders)), counts)
        self.rotations = np.array([rotation for at in layout.units for rotation in at.rotations], complex)
        self.y = np.array([1 / der.impedance_pu if der.impedance_pu else 0 for der in ders], complex)
        """Each unit's admittance, per unit."""
        self._admittances = np.diag(self.y[self.owners])
        """By port and port."""
        amps = [1000 * der.kva / (count * at.base_v) for der, count, at in zip(ders, counts, layout.units, strict=True)]
        self._base_a = np.array(amps, float)[self.owners]
        self.base_va = self._base_a * np.array([at.base_v for at in layout.units], float)[self.owners]
        self._setters = source_setters(engine)
        first = engine.Isource.Count() + 1
        self._indices = range(first, first + len(self.owners))
        self.injected: Phasors | None = None
        """What the engine's current sources were last given, unless that has been withdrawn."""
        self._shunts: list[list[str]] = []
        self.stand_ins: set[str] = set()
        """The elements that stand for the units' own sources and impedances, in lower case."""
        self._voltage_rows: list[_Weights] = []
        for n, (der, at) in enumerate(zip(ders, layout.units, strict=True)):
            self._add(n, der, at)

    def connect(self, unit: int, connected: bool) -> None:
        for name in self._shunts[unit]:
            self._engine.Circuit.SetActiveElement(name)
            self._engine.CktElement.Enabled(connected)

    def inject(self, j: Phasors) -> None:
        select, set_amps, set_angle = self._setters
        amps, degrees = np.abs(j) * self._base_a, np.arctan2(j.imag, j.real) * (180 / math.pi)
        for index, magnitude, angle in zip(self._indices, amps.tolist(), degrees.tolist(), strict=True):
            select(index)
            set_amps(magnitude)
            set_angle(angle)
        self.injected = j

    def withdraw(self) -> None:
        """Leave the engine's current sources with nothing, for `Solver.relax`."""
        if self.injected is not None:
            self.inject(np.zeros(len(self.owners), complex))
            self.injected = None

    def currents(self, j: Phasors, v: Phasors) -> Phasors:
        """Out of each port, with these injections and voltages, if its unit is connected."""
        return j - self._admittances @ v

    def measure(self, v: Phasors) -> Phasors:
        return self.from_nodes.dot(v[self.nodes])

    def locate(self, solver: Solver) -> None:
        """Find the rows among the nodes. Call it after each `Solver.rebuild`."""
        rows = self._voltage_rows + [row for probe in self._layout.probes for row in self._probe_rows(probe)]
        columns = {node: n for n, node in enumerate(dict.fromkeys(node for row in rows for node, _ in row))}
        self.nodes = solver.index(columns)
        self.from_nodes = np.zeros((len(rows), len(columns)), complex)
        for n, row in enumerate(rows):
            for node, weight in row:
                self.from_nodes[n, columns[node]] += weight
        self.to_amps = self.from_nodes[: len(self.owners)].T * self.base_va
        """At `nodes`, of each port's injection. A port takes its current in the pattern in which it senses voltage."""

    def impedance(self, solver: Solver) -> Phasors:
        """Z, by one back-substitution a port."""
        return self.from_nodes @ solver.impedances(self.nodes, self.to_amps.T).T

    def _add(self, n: int, der: Der, at: Connection) -> None:
        command = self._engine.Text.Command
        three_wire = len(at.phases) == 3 and not der.is_grounded
        for node in at.phases:
            ends = f"bus1={at.terminal(node)} bus2={at.terminal(at.neutral)}"
            command(f"New Isource.{PREFIX}{n}_{node} phases=1 {ends} amps=0")
            self.stand_ins.add(f"isource.{PREFIX}{n}_{node}")
            returns = at.phases if three_wire else (at.neutral,)
            others = [((at.bus, other), -1 / (len(returns) * at.base_v)) for other in returns]
            self._voltage_rows.append([((at.bus, node), 1 / at.base_v), *others])
        self._shunts.append([])
        if der.impedance_pu:
            count = len(at.phases)
            if isinstance(der, Source) and (others := der.other_impedances_pu):
                self._add_machine(n, der, at, (der.impedance_pu, others[0], _OPEN_PU if three_wire else others[1]))
            else:
                ohms = der.impedance_pu * count * at.base_v**2 / (1000 * der.kva) * (3 if three_wire else 1)
                self._add_impedances(n, at, ohms, three_wire)
            self.stand_ins.update(name.lower() for name in self._shunts[n])
            if at.centre is not None and der.is_grounded:
                self._shunts[n].append(name := f"Transformer.{PREFIX}{n}")
                ends = f"wdg=1 bus={at.terminal(*at.phases, at.centre)} wdg=2 bus={at.terminal(at.centre, at.neutral)}"
                kv, kva = at.base_v / 2000, der.kva / 2
                command(f"New {name} phases=1 {ends} kvs=[{kv!r} {kv!r}] kvas=[{kva!r} {kva!r}] {_AUTOTRANSFORMER}")
            if three_wire or at.neutral:
                leak_ohm = count * at.base_v**2 / (1000 * der.kva * _LEAK_PU)
                command(
                    f"New Reactor.{PREFIX}{n}_leak phases={count} bus1={at.terminal(*at.phases)} r={leak_ohm!r} x=0"
                )

    def _add_impedances(self, n: int, at: Connection, ohms: complex, in_delta: bool) -> None:
        pairs = itertools.combinations(at.phases, 2) if in_delta else ((node, at.neutral) for node in at.phases)
        for first, second in pairs:
            self._shunts[n].append(name := f"Reactor.{PREFIX}{n}_{first}_{second}")
            ends = f"bus1={at.terminal(first)} bus2={at.terminal(second)}"
            self._engine.Text.Command(f"New {name} phases=1 {ends} r={ohms.real!r} x={ohms.imag!r}")

    def _add_machine(self, n: int, der: Der, at: Connection, sequences_pu: Sequence[complex]) -> None:
        own, base_ohm = np.flatnonzero(self.owners == n), 3 * at.base_v**2 / (1000 * der.kva)
        self._admittances[np.ix_(own, own)] = by_phase(1 / np.array(sequences_pu))
        self._shunts[n].append(name := f"Reactor.{PREFIX}{n}_machine")
        ends = f"bus1={at.terminal(*at.phases)} bus2={at.terminal(*[at.neutral] * 3)}"
        ohms = (complex(z * base_ohm) for z in sequences_pu)
        keys = " ".join(f"z{k}=[{z.real!r} {z.imag!r}]" for k, z in zip("120", ohms, strict=True))
        self._engine.Text.Command(f"New {name} phases=3 {ends} {keys}")

    def _probe_rows(self, probe: Probe) -> tuple[_Weights, _Weights]:
        at = probe.at
        shares = {node: 1 / (rotation * len(at.phases)) for node, rotation in zip(at.phases, at.rotations, strict=True)}
        voltage = [((at.bus, node), share / at.base_v) for node, share in shares.items()]
        voltage.append(((at.bus, at.neutral), -sum(shares.values()) / at.base_v))
        if probe.element is None:
            return voltage, []
        self._engine.Circuit.SetActiveElement(probe.element)
        element = self._engine.CktElement
        count, order = element.NumConductors(), [int(node) for node in element.NodeOrder()]
        if all(element.IsOpen(probe.terminal + 1, phase + 1) for phase in range(element.NumPhases())):
            return voltage, []
        buses = [self._layout.topology.buses[n] for n in self._layout.topology.branches[probe.element].buses]
        primitive = admittance_of(self._engine)
        # The two halves of a centre-tapped winding are terminals on one bus.
        own = [shares.get(node, 0) * (buses[n // count] == at.bus) for n, node in enumerate(order)]
        base_a = 1000 * self._layout.rating_kva / (len(at.phases) * at.base_v)
        weights = np.array(own) @ primitive * probe.sign / base_a
        return voltage, [((buses[n // count], node), weights[n]) for n, node in enumerate(order)]
