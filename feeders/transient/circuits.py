"""The `Circuit` of a network as it stands, and the grid's voltages behind its branches."""

import numpy as np

from ...scenario.circuit import LOAD_OWNER, Circuit, Indices, Phasors
from ..network.live_circuit import Network
from . import elements
from .builder import Builder
from .elements import GENERATION_CLASSES, OTHER_CLASSES, PASSIVE_CLASSES, LoadPhase
from .extent import Extent
from .reduction import Reduction

_GENERATION_MOVE = 1e-4
"""Of the units' rating. The model's own generation is taken anew once its current has changed by this much."""
_OPEN_SIEMENS = 1e-11
"""The engine leaves less than this on an open conductor."""


class Circuits:
    """Use it just after a solve."""

    def __init__(self, network: Network, extent: Extent) -> None:
        self._network, self._engine, self._extent = network, network.engine, extent
        branches = network.layout.topology.branches
        merged = set() if extent.buses is None else branches.keys() - extent.branches
        self._names = [name for name in map(str.lower, self._engine.Circuit.AllElementNames()) if name not in merged]
        self._taken_at = (-1, -1)
        self._generators: list[str] = []

    def renewed(self) -> Circuit | None:
        """None while the last one holds."""
        revision = (self._network.version, self._network.powers.revision)
        if revision == self._taken_at and not self._generation_moved():
            return None
        self._taken_at = revision
        return self._build()

    def grid_voltages(self) -> Phasors:
        """In series with each of the last circuit's `sources`."""
        engine, v = self._engine, self._network.solver.v
        driven = np.zeros(len(self._at.kept), complex)
        for name in self._network.grid.elements:
            engine.Circuit.SetActiveElement(name)
            nodes = elements.nodes_of(engine)
            driven += self._at.currents(nodes, elements.admittance_of(engine) @ v[nodes] - elements.currents_of(engine))
        return self._to_sources @ driven

    def _build(self) -> Circuit:
        network = self._network
        self._at = at = Reduction(network, self._extent)
        builder = Builder(at.names, at.areas, at.v)
        rest, loads = self._sort_elements(builder)
        if rest is not None:
            builder.add("feeder", rest)
        self._add_loads(builder, loads)
        self._generation = self._read_generation()

        owners = np.array(builder.owners, str)
        sources = np.flatnonzero(np.char.startswith(owners, "vsource."))
        self._to_sources = np.linalg.pinv(builder.branches(sources))
        rows, count = network.ports.from_nodes @ at.volts[network.ports.nodes], len(network.ports.owners)
        probes = np.hstack([rows[count:], np.zeros((len(rows) - count, len(owners)))])
        for probe, row in zip(network.layout.probes, probes[1::2], strict=True):
            # The engine's row takes the current from the voltages, which holds only in the steady state.
            if (own := np.flatnonzero(owners == probe.element)).size:
                drawn, by_voltage = builder.branches(own), row[: len(at.kept)]
                row[len(at.kept) + own] = shares = np.linalg.lstsq(drawn, by_voltage, rcond=None)[0]
                by_voltage -= drawn @ shares
        return builder.circuit(at.base_va / 1000, sources, self._generation, rows[:count].real.T, probes)

    def _sort_elements(self, builder: Builder) -> tuple[Phasors | None, list[LoadPhase]]:
        """Add the passive ones. Gives what else a reduced feeder has but for its loads, and the loads."""
        engine, at, ports = self._engine, self._at, self._network.ports
        kept, loads, self._generators = {0, *at.kept.tolist()}, [], []
        in_total: list[tuple[Indices, Phasors]] = []
        for name in self._names:
            kind = name.partition(".")[0]
            if kind not in (*PASSIVE_CLASSES, "load", *GENERATION_CLASSES, *OTHER_CLASSES):
                continue
            engine.Circuit.SetActiveElement(name)
            if not engine.CktElement.Enabled():
                continue
            nodes, y = elements.nodes_of(engine), elements.admittance_of(engine)
            if name in ports.stand_ins or (kind == "isource" and name in self._network.grid.elements):
                pass
            elif kind == "load" and (phases := list(elements.load_phases(engine, name))):
                loads += phases
            elif kind not in PASSIVE_CLASSES:
                self._generators.append(name)
            elif at.total is not None and not kept.issuperset(nodes.tolist()):
                continue
            elif np.abs(y).max() > _OPEN_SIEMENS:
                for part in elements.series_and_shunt(y) if kind == "line" else (y,):
                    builder.add(name, at.admittance(nodes, part))
            in_total.append((nodes, y))
        if at.total is None:
            return None, loads
        drawn = np.vstack([y @ at.volts[nodes] for nodes, y in in_total])
        return at.total - at.volts[np.concatenate([nodes for nodes, _ in in_total])].T @ drawn / at.base_va, loads

    def _add_loads(self, builder: Builder, loads: list[LoadPhase]) -> None:
        """Each phase of each load by itself, or in a reduced feeder all those of an area as one."""
        at, loads = self._at, [load for load in loads if load.power]
        if not loads:
            return
        names, highs, lows, rated_v, powers, currents, constants, spans = map(np.array, zip(*loads, strict=True))
        rows = (at.volts[highs] - at.volts[lows]) / rated_v[:, None]
        squares, areas = np.abs(rows @ at.v) ** 2, self._network.node_areas[np.maximum(highs, lows)]
        labels = names if at.total is None else np.char.add(f"{LOAD_OWNER}area", areas.astype(str))
        for label in dict.fromkeys(labels[rows.any(axis=1)].tolist()):
            own = labels == label
            shares = np.abs(powers[own]) / np.abs(powers[own]).sum()
            builder.add_load(
                label if at.total is None else f"{LOAD_OWNER}all",
                (rows[own].T * powers[own]) @ rows[own] / at.base_va,
                np.array([currents[own].sum(), constants[own].sum()]) / powers[own].sum(),
                shares @ spans[own],
                float(np.sqrt(shares @ squares[own])),
            )

    def _read_generation(self) -> Phasors:
        engine, currents = self._engine, np.zeros(len(self._at.kept), complex)
        for name in self._generators:
            engine.Circuit.SetActiveElement(name)
            currents -= self._at.currents(elements.nodes_of(engine), elements.currents_of(engine))
        return currents

    def _generation_moved(self) -> bool:
        if not self._generators:
            return False
        return np.abs(np.abs(self._read_generation()) - np.abs(self._generation)).sum() > 3 * _GENERATION_MOVE
