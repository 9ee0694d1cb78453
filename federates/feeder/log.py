"""What the feeder federate records: feeder.csv, buses.csv, and the events that nobody ordered."""

import numpy as np

from ...feeders.engine.circuit import LOOSEST_TOLERANCE
from ...feeders.network.islands import DEAD
from ...feeders.network.live_circuit import Network
from ...feeders.network.meters import Meters
from ...scenario.schema import microseconds
from ...scenario.tables.ders import generates
from .. import tables
from ..job import Job
from ..rows.template import Template
from ..step import Sink
from .island_log import IslandLog

LARGE_RECORD_US = 100_000
"""A row takes a pass over every node and element, so those of a large feeder are this far apart."""


class FeederLog:
    def __init__(self, job: Job, sink: Sink, network: Network) -> None:
        self._job, self._sink, self._network = job, sink, network
        self._meters = Meters(network)
        self._islands = IslandLog(sink, network, self._meters)
        self._every_us = max(microseconds(job.scenario.simulation.record_s), LARGE_RECORD_US * network.large)
        self._due_us, self._end_us, self._version = 0, job.end_us, network.version
        self._positions = network.controls.positions()
        self._dead = network.islands.bus_areas == DEAD
        self._loosened = False
        numbers = [*tables.FEEDER, *self._meters.columns]
        self._numbers = "%.6f" + ",%.8g" * (len(numbers) - 1)
        self._template = self._make_template()
        sink.write("feeder.csv", tables.heading([*numbers, *self._positions]))

    def record(self, now_us: int) -> None:
        network, last = self._network, now_us == self._end_us
        if self._loosened != network.solver.loosened:
            self._loosened = not self._loosened
            detail = f"loosened to {LOOSEST_TOLERANCE:g} pu" if self._loosened else "met again"
            tables.log_event(self._sink, now_us, "tolerance", "power flow", detail)
        changed = network.version != self._version
        if changed:
            self._version = network.version
            self._log_moves(now_us)
            self._log_blackouts(now_us)
            self._meters.locate()
        if changed or now_us >= self._due_us or last:
            self._due_us = (now_us // self._every_us + 1) * self._every_us
            self._sink.write("feeder.csv", self._template.text(self._meters.read(now_us / 1e6)))
            self._islands.record(now_us, changed, last)
        if last:
            self._write_buses()

    def _make_template(self) -> Template:
        return Template(self._numbers + "".join(f",{position:d}" for position in self._positions.values()) + "\n")

    def _log_moves(self, now_us: int) -> None:
        before, self._positions = self._positions, self._network.controls.positions()
        if self._positions != before:
            self._template = self._make_template()
        for column, position in self._positions.items():
            element, _, what = column.rpartition(":")
            if position != before[column] and element.lower() not in self._network.layout.switches:
                kind = "tap" if what == "tap" else "capacitor"
                tables.log_event(self._sink, now_us, kind, element, f"from {before[column]} to {position}")

    def _log_blackouts(self, now_us: int) -> None:
        layout, before, self._dead = self._network.layout, self._dead, self._network.islands.bus_areas == DEAD
        lost = self._dead & ~before
        # A dead part that holds none of the units is shed load, and says nothing of the islands that they hold up.
        # So is a part of a live zone, behind a fuse.
        zones = [zone for der, zone in zip(self._job.scenario.der, self._job.plan.zones, strict=True) if generates(der)]
        fallen = np.zeros(len(self._network.islands.areas), bool)
        fallen[np.array(layout.zones)[lost]] = True
        fallen &= self._network.islands.areas == DEAD
        for kind, changed, detail in (
            (
                "blackout" if (fallen[zones] if zones else fallen).any() else "shed",
                lost,
                "dead, with no grid-forming unit",
            ),
            ("energised", before & ~self._dead, "live again"),
        ):
            if (buses := np.flatnonzero(changed)).size:
                first = layout.topology.buses[buses[0]]
                tables.log_event(
                    self._sink, now_us, kind, first, f"{detail}: {buses.size} of {len(layout.zones)} buses"
                )

    def _write_buses(self) -> None:
        lines = [tables.heading((*tables.BUSES, *tables.BUS_FIGURES))]
        for bus in self._meters.buses():
            xy = "{:.10g},{:.10g}".format(*bus.xy) if bus.xy else ","
            links, loadings = " ".join(map(str, bus.neighbours)), " ".join(f"{pu:.3f}" for pu in bus.loadings_pu)
            figures = "{:.4f},{:.5f},{:.5f}".format(bus.distance_km, *bus.customer_v_pu).replace("nan", "")
            lines.append(f"{tables.cell(bus.name)},{xy},{bus.v_pu:.5f},{bus.area},{links},{figures},{loadings}\n")
        self._sink.write("buses.csv", "".join(lines))
