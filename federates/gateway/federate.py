"""The gateway federate: it holds the federation to the wall clock, and stands between the plant and a DMS."""

import contextlib
import functools
import itertools
import json
import math
import time
from typing import NamedTuple

from ...protocols.points import SECONDARY
from ...protocols.service import Service
from ...protocols.station import Frames, Phasors, Station
from ...scenario.errors import RunFailed
from .. import tables
from ..job import Job
from ..messages.frames import FrameCodec
from ..messages.names import CLOCK, METERS, ORDERS
from ..messages.orders import METERED, Meters
from ..step import Message, Sink, Wire
from .dms_commands import DmsCommands
from .pacing import Pacer

_REPORT_S = 0.5
"""Wall time between the rows of `gateway.csv`. A run that is stopped loses no more than this from its figures."""
_SERVERS_START_S = 0.05
"""The least time left for the servers to start before time zero. If they need more, the stamps trail UTC by that."""
_LONGEST_WAIT_S = 2
"""Time zero is about a second away at most, unless the system's clock is set back meanwhile."""


class _Metered(NamedTuple):
    """A unit's point, and its place in `Meters.numbers`."""

    place: int
    device: str
    quantity: str


class GatewayFederate:
    """It runs last at each exchange. So the plant has worked an instant out before the wall clock gets there."""

    def __init__(self, job: Job, sink: Sink) -> None:
        self._job, self._sink = job, sink
        self.station = station = Station(job.scenario, job.plan)
        self._service, self._codec = Service(station), FrameCodec(job.plan)
        self._commands = DmsCommands(job, sink)
        self._pacer = Pacer(job.scenario.dms.speed)
        self._metered = [
            _Metered(place, der.name, quantity)
            for place, (der, quantity) in enumerate(itertools.product(job.scenario.der, METERED))
            if station.point(der.name, quantity)
        ]
        self._next_us: int | None = 0
        self._reported_s = -math.inf
        sink.write("gateway.csv", tables.heading(tables.GATEWAY))

    def next_us(self) -> int | None:
        return self._next_us

    def step(self, now_us: int, wire: Wire) -> None:
        job, meters = self._job, wire.read(METERS)
        if meters is None:
            raise RunFailed("the converters published no meter readings")
        self._next_us = min(now_us + job.exchange_us, job.end_us) if now_us < job.end_us else None
        show = functools.partial(self._show, now_us / 1e6, Meters.decode(meters), wire.receive())
        if now_us:
            self._pacer.wait_until(now_us)
            self._service.post(show)
        else:
            show()
            self._open()
            wire.publish(CLOCK, self._pacer.clock.encode())
        if self._next_us is None:
            self._service.stop()
        entries = self.station.take()
        if orders := self._commands.handle(now_us, entries):
            wire.publish(ORDERS, orders.encode())
        # A stop comes without notice, and the summary takes its counts from the last row.
        if entries or self._next_us is None or time.monotonic() - self._reported_s >= _REPORT_S:
            self._report(now_us)

    def _open(self) -> None:
        """Time zero is a whole second of UTC, since PMU stamps must divide the second evenly."""
        station, settings = self.station, self._job.scenario.dms
        station.epoch_s = math.ceil(time.time() + _SERVERS_START_S)
        ports = self._service.start()
        time.sleep(min(max(station.epoch_s - time.time(), 0), _LONGEST_WAIT_S))
        self._pacer = Pacer(settings.speed)
        endpoints = {"host": settings.host, "ports": ports, "epoch_s": station.epoch_s}
        self._sink.write(tables.ENDPOINTS_FILE, json.dumps(endpoints) + "\n")

    def _show(self, now_s: float, meters: Meters, messages: list[Message]) -> None:
        """Runs in the servers' thread, once that has started."""
        station, numbers = self.station, meters.numbers()
        station.advance(now_s)
        for message in messages:
            with contextlib.suppress(ValueError):  # Garbled by a filter, which is a lost frame.
                report = self._codec.decode(message.data)
                pmus = tuple(None if math.isnan(sum(pmu)) else Phasors(*pmu) for pmu in report.values.T.tolist())
                station.receive(Frames(report.time_s, pmus))
        values = [(device, quantity, numbers[place]) for place, device, quantity in self._metered]
        values += [(SECONDARY, "enabled", float(meters.enabled)), (SECONDARY, "acting", float(meters.acting))]
        for tie, closed, request in zip(self._job.plan.ties, meters.closed, meters.requests, strict=True):
            values += [(tie.element, "closed", float(closed)), (tie.element, "waiting", float(request > 0))]
            if not now_s:
                values.append((tie.element, "close", float(closed)))
        station.update(now_s, values)

    def _report(self, now_us: int) -> None:
        pacer, self._reported_s = self._pacer, time.monotonic()
        p50_ms, p99_ms, max_ms = pacer.lags_ms(0.5, 0.99, 1)
        row = {
            "time_s": f"{now_us / 1e6:.6f}",
            "steps": pacer.steps,
            "overruns": pacer.overruns,
            "lag_p50_ms": p50_ms,
            "lag_p99_ms": p99_ms,
            "lag_max_ms": max_ms,
            "accepted": self._commands.accepted,
            "refused": self._commands.refused,
        }
        self._sink.write("gateway.csv", ",".join(str(row[column]) for column in tables.GATEWAY) + "\n")
