"""What the feeder federate records for the verdict: islands.csv."""

import itertools
from collections.abc import Iterable

from ...feeders.network.areas import AreaMeter, Worst
from ...feeders.network.live_circuit import Network
from .. import tables
from ..step import Sink

LOOK_US = 250_000
"""Rows wait this long at most."""


class IslandLog:
    def __init__(self, sink: Sink, network: Network) -> None:
        self._sink, self._meter = sink, AreaMeter(network)
        points = network.customers.points
        self._names = [tables.cell(point.name) for point in points]
        self._buses = [tables.cell(point.bus) for point in points]
        self._times_s: list[float] = []
        self._look_us = 0
        sink.write("islands.csv", tables.heading(tables.ISLANDS))

    def record(self, now_us: int, changed: bool, last: bool) -> None:
        if changed:
            self._flush()
            self._meter.locate()
        self._times_s.append(now_us / 1e6)
        self._meter.sample()
        if changed or last or now_us >= self._look_us:
            self._look_us = (now_us // LOOK_US + 1) * LOOK_US
            self._flush()

    def _flush(self) -> None:
        if not self._times_s:
            return
        areas, dark_kw = self._meter.read()
        rows = []
        for area in areas:
            voltage = "%.6f" if area.lowest_pu else "%s"
            unbalance = "%.4f" if area.unbalance_pct else "%s"
            first_bus = tables.cell(area.first_bus).replace("%", "%%")
            row = f"%.6f,{area.number},{voltage},{voltage},{unbalance},%.6g,%.6g,%s,%s,%s,{first_bus}\n"
            figures, places = zip(
                _columns(area.lowest_pu, self._names),
                _columns(area.highest_pu, self._names),
                _columns(area.unbalance_pct, self._buses),
                strict=True,
            )
            rows.append(map(row.__mod__, zip(self._times_s, *figures, area.demand_kw, dark_kw, *places, strict=False)))
        self._sink.write("islands.csv", "".join(itertools.chain.from_iterable(zip(*rows, strict=True))))
        self._times_s = []


def _columns(worst: Worst | None, names: list[str]) -> tuple[Iterable[float | str], Iterable[str]]:
    if worst is None:
        return itertools.repeat(""), itertools.repeat("")
    return worst.values, [names[point] for point in worst.points]
