"""What the feeder federate records for the verdict: islands.csv and branches.csv."""

import itertools
from collections.abc import Iterable

import numpy as np

from ...feeders.network.areas import AreaMeter, Worst
from ...feeders.network.branches import Branches
from ...feeders.network.live_circuit import Network
from ...feeders.network.nearest_device import NearestDevices
from .. import tables
from ..step import Sink

LOOK_US, LARGE_LOOK_US = 250_000, 500_000
"""Branches, faults and the neutral are looked at this often, and at each change. The rows are written then."""
MOST_BRANCHES = 25
"""Of an area, at one look. More would say no more of whether the island can run."""
_OF_PROTECTION = ("fault_device", "fault_device_a", "fault_pickup_a")
"""The last columns of islands.csv, in a run with protection."""


class IslandLog:
    def __init__(self, sink: Sink, network: Network, branches: Branches) -> None:
        self._sink, self._network, self._branches = sink, network, branches
        self._meter = AreaMeter(network)
        points, ratings = network.customers.points, branches.ratings
        self._names = [tables.cell(point.name) for point in points]
        self._buses = [tables.cell(point.bus) for point in points]
        self._branch_buses = np.array([rating.buses[0] for rating in ratings], int)
        self._counts_from = np.array([r.emergency_a / r.normal_a if r.stated else np.inf for r in ratings], float)
        self._times_s: list[float] = []
        self._revision = network.customers.revision
        self._seen: list[str] = []
        """For each area, the cells that the last look filled."""
        self._every_us, self._look_us = LARGE_LOOK_US if network.large else LOOK_US, 0
        self._nearest = NearestDevices(network) if network.scenario.protection.enabled else None
        sink.write("islands.csv", tables.heading((*tables.ISLANDS, *(_OF_PROTECTION if self._nearest else ()))))
        sink.write("branches.csv", tables.heading(tables.BRANCHES))

    def record(self, now_us: int, changed: bool, last: bool) -> None:
        if changed or self._revision != self._network.customers.revision:
            self._revision = self._network.customers.revision
            self._write_islands()
            self._meter.locate()
        self._times_s.append(now_us / 1e6)
        self._meter.sample()
        if changed or last or now_us >= self._look_us:
            self._look_us = (now_us // self._every_us + 1) * self._every_us
            self._seen = [
                f"{tables.cell(look.dark_bus)},{look.zone},{look.neutral_shift_pu:.4f},{look.fault_kw:.6g},"
                + tables.cell(look.fault_bus)
                + self._device_cells(look.fault_bus)
                for look in self._meter.look()
            ]
            self._write_islands()
            self._write_branches(now_us)

    def _device_cells(self, fault_bus: str) -> str:
        if self._nearest is None:
            return ""
        seen = self._nearest.of(self._network.layout.topology.numbers[fault_bus]) if fault_bus else None
        return f",{tables.cell(seen.device)},{seen.amps:.6g},{seen.pickup_a:.6g}" if seen else ",,,"

    def _write_islands(self) -> None:
        if not self._times_s:
            return
        areas, dark_kw = self._meter.read()
        rows = []
        for number, (area, seen) in enumerate(zip(areas, self._seen, strict=True)):
            voltage = "%.6f" if area.lowest_pu else "%s"
            unbalance = "%.4f" if area.unbalance_pct else "%s"
            row = f"%.6f,{number},{voltage},{voltage},{unbalance},%.6g,%.6g,%s,%s,%s,{seen.replace('%', '%%')}\n"
            figures, places = zip(
                _columns(area.lowest_pu, self._names),
                _columns(area.highest_pu, self._names),
                _columns(area.unbalance_pct, self._buses),
                strict=True,
            )
            rows.append(map(row.__mod__, zip(self._times_s, *figures, area.demand_kw, dark_kw, *places, strict=False)))
        self._sink.write("islands.csv", "".join(itertools.chain.from_iterable(zip(*rows, strict=True))))
        self._times_s = []

    def _write_branches(self, now_us: int) -> None:
        """In each area: those above their normal rating, or else the one that is nearest to it."""
        loadings, areas = self._branches.loadings(), self._network.islands.bus_areas[self._branch_buses]
        rows = []
        for number in range(len(self._seen)):
            inside = np.flatnonzero(areas == number)
            own = loadings[inside]
            listed = inside[own >= min(own.max(initial=0.0), 1.0)]
            if len(listed) > MOST_BRANCHES:
                order = np.lexsort((-loadings[listed], loadings[listed] <= self._counts_from[listed]))
                listed = listed[order[:MOST_BRANCHES]]
            for index in listed.tolist():
                name, buses, normal_a, emergency_a, stated = self._branches.ratings[index]
                bus = self._network.layout.topology.buses[buses[-1]]
                amps = f"{loadings[index] * normal_a:.6g},{normal_a:.6g},{emergency_a:.6g}"
                rows.append(f"{now_us / 1e6:.6f},{number},{amps},{stated:d},{tables.cell(name)},{tables.cell(bus)}\n")
        self._sink.write("branches.csv", "".join(rows))


def _columns(worst: Worst | None, names: list[str]) -> tuple[Iterable[float | str], Iterable[str]]:
    if worst is None:
        return itertools.repeat(""), itertools.repeat("")
    return worst.values, [names[point] for point in worst.points]
