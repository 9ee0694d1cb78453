"""The feeder's own record: voltages, the balance of power, and the state of each bus for the map."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from .balance import KW, Balance
from .branches import Branches
from .distances import distances_km
from .live_circuit import Network
from .meter_bank import Group, MeterBank, Records, pairs
from .passives import Passives

_TIME, _VOLTAGES, _POWERS, _TIES = 0, 1, 4, 8
"""Where each part of a row starts."""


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
        self._network, layout = network, network.layout
        self.branches = Branches(network.engine, layout.topology)
        self._passives, self._bank = Passives(network), MeterBank()
        self._balance = Balance(network, self._passives)
        self._nodes = [(at, node) for at in layout.recorded for node in at.phases]
        self.columns = [f"{tie.element}:{what}" for tie in layout.ties for what in ("p_kw", "q_kvar", "closed")]
        self.columns += [f"{at.bus}.{node}:v_pu" for at, node in self._nodes]
        self.locate()

    def locate(self) -> None:
        """Call it when the network has changed."""
        network, bank, nodes = self._network, self._bank, len(self._network.solver.names) + 1
        self._passives.renew()
        sums = {_POWERS + place: terms for place, terms in self._balance.locate().items()}
        closed = [network.islands.closed[tie.element.lower()] for tie in network.layout.ties]
        for n in np.flatnonzero(closed).tolist():
            sums[_TIES + 3 * n], sums[_TIES + 3 * n + 1] = self._tie_flow(n)
        live = Group(pairs(*network.gauge.live_pairs), pairs(network.gauge.live_triples, 0, 1), figures=3, blank=0.0)
        groups, first = {_VOLTAGES: live}, _TIES + 3 * len(closed)
        for column, (at, node) in enumerate(self._nodes, first):
            high, low = network.solver.index([(at.bus, node), (at.bus, at.neutral)])
            groups[column] = Group(pairs([high], low, 1 / at.base_v), figures=1)
        bank.wire(nodes + len(network.ports.owners), _TIES + len(self.columns), sums, groups)
        bank.row[_TIES + 2 : first : 3] = closed
        self._v, self._j, self._row = bank.x[:nodes], bank.x[nodes:], bank.row[None]
        self._kw = cast("memoryview[float]", bank.row[_POWERS:].data)

    def read(self, time_s: float) -> NDArray[np.float64]:
        """One row, valid until the next: the time, voltage extremes and unbalance, the `Balance`, then `columns`."""
        self._v[:], self._j[:] = self._network.solver.v, self._network.injections
        self._bank.measure()
        self._balance.complete(self._kw)
        self._row[0, _TIME] = time_s
        return self._row

    def loadings(self) -> NDArray[np.float64]:
        """For each of the branches' `ratings`."""
        return self.branches.loadings(self._passives.currents(self._network.solver.v))

    def _tie_flow(self, number: int) -> tuple[Records, Records]:
        """Its kW and its kvar, out of it at the bus of its second probe."""
        layout = self._network.layout
        name, probe = layout.ties[number].element.lower(), layout.probes[2 * number + 1]
        buses, chosen = layout.topology.branches[name].buses, np.zeros(len(self._passives.nodes), bool)
        chosen[self._passives.conductors(name)].reshape(len(buses), -1)[np.equal(buses, buses[probe.terminal])] = True
        return self._passives.power_into(chosen, -KW), self._passives.power_into(chosen, -1j * KW)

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
        for rating, loading in zip(self.branches.ratings, self.loadings().tolist(), strict=True):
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
