"""The feeder's own record: voltages, the balance of power, and the state of each bus for the map."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .branches import Branches
from .distances import distances_km
from .grid_source import UNBALANCE
from .live_circuit import Network
from .ports import PREFIX

_GRID, _DER, _LOAD, _LOSS = range(4)
_GROUPS = {"vsource": _GRID, "load": _LOAD, "indmach012": _LOAD}
_GROUPS |= dict.fromkeys(("generator", "pvsystem", "storage", "isource", "vccs"), _DER)


class MapBus(NamedTuple):
    name: str
    xy: tuple[float, float] | None
    v_pu: float
    area: int
    neighbours: list[int]
    """The earlier buses that a branch joins it to."""
    distance_km: float
    customer_v_pu: tuple[float, float]
    """The lowest and the highest. Like the other figures, NaN where there is none."""
    loadings_pu: list[float]
    """For each of `neighbours`: that of the most loaded branch to it, on its normal rating."""


class Meters:
    def __init__(self, network: Network) -> None:
        self._network = network
        self.branches = Branches(network.engine, network.layout.topology)
        elements = [name.lower() for name in network.engine.Circuit.AllElementNames()]
        self._groups = np.zeros((4, len(elements)))
        for n, name in enumerate(elements):
            group = _DER if name.startswith(f"reactor.{PREFIX}") else _GROUPS.get(name.partition(".")[0], _LOSS)
            group = _GRID if name.startswith(UNBALANCE) else group
            self._groups[group, n] = -1 if group in (_GRID, _DER) else 1
        layout = network.layout
        self._nodes = [(at, node) for at in layout.recorded for node in at.phases]
        self.columns = [f"{tie.element}:{what}" for tie in layout.ties for what in ("p_kw", "q_kvar", "closed")]
        self.columns += [f"{at.bus}.{node}:v_pu" for at, node in self._nodes]

    def read(self) -> list[float]:
        """Voltage extremes and unbalance; power from the grid and the units, into loads and lost; then `columns`."""
        network, layout = self._network, self._network.layout
        absorbed_kw = np.asarray(network.engine.Circuit.AllElementLosses())[::2]
        values = [*network.gauge.extremes(), *(self._groups @ absorbed_kw).tolist()]
        for tie, probe in zip(layout.ties, layout.probes[1::2], strict=False):
            closed, flow = network.islands.closed[tie.element.lower()], 0j
            if closed:
                network.engine.Circuit.SetActiveElement(tie.element)
                powers = np.asarray(network.engine.CktElement.TotalPowers(), float).view(complex)
                buses = layout.topology.branches[tie.element.lower()].buses
                flow = -complex(sum(powers[n] for n, bus in enumerate(buses) if bus == buses[probe.terminal]))
            values += [flow.real, flow.imag, closed]
        for at, node in self._nodes:
            high, low = network.solver.v[network.solver.index([(at.bus, node), (at.bus, at.neutral)])]
            values.append(abs(high - low) / at.base_v)
        return values

    def buses(self) -> Iterator[MapBus]:
        """The source's bus first."""
        network, topology = self._network, self._network.layout.topology
        lowest = np.full(len(topology.buses), np.inf)
        np.minimum.at(lowest, network.gauge.owners, network.gauge.magnitudes())
        order = sorted(range(len(topology.buses)), key=lambda n: n != topology.sources[0])
        rows = {bus: row for row, bus in enumerate(order)}
        neighbours: list[set[int]] = [set() for _ in order]
        for branch in topology.branches.values():
            first, *others = sorted({rows[bus] for bus in branch.buses})
            for other in others:
                neighbours[other].add(first)
        loadings: dict[tuple[int, int], float] = {}
        for rating, loading in zip(self.branches.ratings, self.branches.loadings().tolist(), strict=True):
            first, *others = sorted({rows[bus] for bus in rating.buses})
            for other in others:
                loadings[other, first] = max(loading, loadings.get((other, first), 0.0))
        customers, served = network.customers, np.full((2, len(order)), np.nan)
        for extreme, found in zip((np.fmin, np.fmax), served, strict=True):
            extreme.at(found, customers.buses[customers.on], customers.magnitudes()[customers.on])
        distances, ranges = distances_km(network.engine, topology), list(zip(*served.tolist(), strict=True))
        bus = network.engine.Bus
        for row, n in enumerate(order):
            placed = network.engine.Circuit.SetActiveBus(topology.buses[n]) >= 0 and bus.Coorddefined()
            v_pu = float(lowest[n]) if np.isfinite(lowest[n]) else 0.0
            area = int(network.islands.bus_areas[n])
            xy = (bus.X(), bus.Y()) if placed else None
            earlier = sorted(neighbours[row])
            loaded = [loadings.get((row, other), np.nan) for other in earlier]
            yield MapBus(topology.buses[n], xy, v_pu, area, earlier, distances[n], ranges[n], loaded)
