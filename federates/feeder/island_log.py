"""What the feeder federate records for the verdict: islands.csv and branches.csv."""

import math

import numpy as np

from ...feeders.network.areas import AreaLook, AreaMeter
from ...feeders.network.live_circuit import Network
from ...feeders.network.meters import Meters
from ...feeders.network.nearest_device import NearestDevices
from .. import tables
from ..rows.template import Template
from ..step import Sink

LOOK_US, LARGE_LOOK_US = 250_000, 500_000
"""Branches, faults and the neutral are looked at this often, and at each change. The rows are written then."""
MOST_BRANCHES = 25
"""Of an area, at one look. More would say no more of whether the island can run."""
_OF_PROTECTION = ("fault_device", "fault_device_a", "fault_pickup_a")
"""The last columns of islands.csv, in a run with protection."""
_ROW = "%.6f,%d,%?.6f,%?.6f,%?.4f,%.6g,%.6g,%?s,%?s,%?s,%?s,%d,%.4f,%.6g,%?s"
_TIME, _ISLAND, _FIGURES, _DEMAND, _DARK, _PLACES, _SEEN = 0, 1, slice(2, 5), 5, 6, slice(7, 10), slice(10, None)


class IslandLog:
    def __init__(self, sink: Sink, network: Network, meters: Meters) -> None:
        self._sink, self._network, self._meters = sink, network, meters
        self._meter, self._ratings = AreaMeter(network), meters.branches.ratings
        self._branch_buses = np.array([rating.buses[0] for rating in self._ratings], int)
        self._counts_from = np.array([r.emergency_a / r.normal_a if r.stated else np.inf for r in self._ratings], float)
        self._branch_cells: dict[int, str] = {}
        self._find_branches()
        self._times_s: list[float] = []
        self._revision = network.customers.revision
        self._seen = np.zeros((0, 0))
        """For each area, the cells that the last look filled."""
        self._every_us, self._look_us = LARGE_LOOK_US if network.large else LOOK_US, 0
        self._nearest = NearestDevices(network) if network.scenario.protection.enabled else None

        points, buses = network.customers.points, network.layout.topology.buses
        devices = self._nearest.names() if self._nearest else []
        names = [*buses, *(point.name for point in points), *(point.bus for point in points), *devices]
        self._first_names = len(buses) + np.array([0, 0, len(points)], float)
        """Of the places of the lowest voltage, the highest, and the unbalance."""
        self._devices = {name: n for n, name in enumerate(devices, len(names) - len(devices))}
        row = _ROW + (",%?s,%?.6g,%?.6g" if self._nearest else "")
        self._template, self._width = Template(row + "\n", list(map(tables.cell, names))), row.count("%")
        sink.write("islands.csv", tables.heading((*tables.ISLANDS, *(_OF_PROTECTION if self._nearest else ()))))
        sink.write("branches.csv", tables.heading(tables.BRANCHES))

    def record(self, now_us: int, changed: bool, last: bool) -> None:
        if changed or self._revision != self._network.customers.revision:
            self._revision = self._network.customers.revision
            self._write_islands()
            if changed:
                self._meter.locate()
                self._find_branches()
            else:
                self._meter.weigh()
        self._times_s.append(now_us / 1e6)
        self._meter.sample()
        if changed or last or now_us >= self._look_us:
            self._look_us = (now_us // self._every_us + 1) * self._every_us
            self._seen = np.array([self._cells_of_look(look) for look in self._meter.look()], float)
            self._write_islands()
            self._write_branches(now_us)

    def _cells_of_look(self, look: AreaLook) -> list[float | None]:
        cells = [look.dark_bus, look.zone, look.neutral_shift_pu, look.fault_kw, look.fault_bus]
        if self._nearest:
            seen = None if look.fault_bus is None else self._nearest.of(look.fault_bus)
            cells += (self._devices[seen.device], seen.amps, seen.pickup_a) if seen else [math.nan] * 3
        return cells

    def _write_islands(self) -> None:
        if not self._times_s:
            return
        voltages, demand_kw, dark_kw = self._meter.read()
        rows = np.empty((*demand_kw.shape, self._width))
        rows[..., _TIME], rows[..., _ISLAND] = np.array(self._times_s)[:, None], np.arange(len(self._seen))
        rows[..., _FIGURES], rows[..., _PLACES] = voltages[..., :3], voltages[..., 3:] + self._first_names
        rows[..., _DEMAND], rows[..., _DARK], rows[..., _SEEN] = demand_kw, dark_kw, self._seen
        self._sink.write("islands.csv", self._template.text(rows.reshape(-1, self._width)))
        self._times_s = []

    def _find_branches(self) -> None:
        bus_areas = self._network.islands.bus_areas
        self._inside = [np.flatnonzero(bus_areas[self._branch_buses] == n) for n in range(bus_areas.max() + 1)]

    def _write_branches(self, now_us: int) -> None:
        """In each area: those above their normal rating, or else the one that is nearest to it."""
        loadings, rows = self._meters.loadings(), []
        for number, inside in enumerate(self._inside):
            own = loadings[inside]
            listed = inside[own >= min(own.item(own.argmax()), 1.0)] if len(own) else inside
            if len(listed) > MOST_BRANCHES:
                order = np.lexsort((-loadings[listed], loadings[listed] <= self._counts_from[listed]))
                listed = listed[order[:MOST_BRANCHES]]
            start = f"{now_us / 1e6:.6f},{number}"
            for index, loading in zip(listed.tolist(), loadings[listed].tolist(), strict=True):
                rows.append(f"{start},{loading * self._ratings[index].normal_a:.6g},{self._cells_of_branch(index)}")
        self._sink.write("branches.csv", "".join(rows))

    def _cells_of_branch(self, index: int) -> str:
        if index not in self._branch_cells:
            name, buses, normal_a, emergency_a, stated = self._ratings[index]
            names = f"{tables.cell(name)},{tables.cell(self._network.layout.topology.buses[buses[-1]])}"
            self._branch_cells[index] = f"{normal_a:.6g},{emergency_a:.6g},{stated:d},{names}\n"
        return self._branch_cells[index]
