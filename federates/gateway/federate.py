"""The gateway federate. It runs last at each instant at which points are read."""

import contextlib
import math
from collections.abc import Callable, Iterator

import numpy as np

from ...protocols.station import Frames, Phasors
from ...scenario.errors import RunFailed
from .. import tables
from ..job import Job
from ..messages.frames import FrameCodec
from ..messages.long_steps import Pace
from ..messages.names import METERS, ORDERS, PACE
from ..messages.orders import Order, decode_readings
from ..peers import Peers
from ..step import Sink, Wire
from .bridge import Bridge
from .order_book import OrderBook

LISTEN_LEAD_US = 2
"""Subscriptions are read this long before they act, which leaves the converters a microsecond to switch a unit."""


class GatewayFederate:
    def __init__(self, job: Job, sink: Sink) -> None:
        self._job, self._sink = job, sink
        self._book, self._codec = OrderBook(job), FrameCodec(job.plan)
        self._values = dict.fromkeys((point.name for point in job.named_points), complex(math.nan))
        named = {point.name: n for n, point in enumerate(job.read_points) if point.name in self._values}
        self._names, self._places = list(named), np.array(list(named.values()), np.intp)
        self._readings = np.full(len(job.read_points), math.nan, complex)
        self._pmu_stamps_s = {point.device: 0.0 for point in job.named_points if point.family == "pmu"}
        self._bridge: Bridge | None = None
        self.dms = None
        if job.served:
            from .dms import DmsSide

            self.dms = DmsSide(job, sink, self._book)
        self._listens = job.joined is not None or bool(job.subscriptions)
        self._next_us: int | None = 0
        self._again, self._pace = False, Pace(0, 0, 0, thinned=False, kept=False)
        self._recorded = [(point.name, len(point.columns)) for point in job.plan.recorded]
        if job.plan.recorded:
            columns = (column for point in job.plan.recorded for column in point.columns)
            sink.write(tables.VALUES_FILE, tables.heading(("time_s", *columns)))

    def meet(self, peers: Peers, restart: Callable[[list[Order]], bytes] | None = None) -> None:
        """Call it before the first step of a job with a bridge. With the feeder's `restart`, the start is iterated."""
        self._bridge = Bridge(self._job, self._sink, self._book, peers)
        if restart:
            self._bridge.agree_on_start(lambda orders: self._take_readings(restart(orders)))

    def next_us(self) -> int | None:
        return self._next_us

    def step(self, now_us: int, wire: Wire) -> None:
        job, bridge, repeated = self._job, self._bridge, self._again
        if job.takes_long_steps and (data := wire.read(PACE)):
            self._pace = Pace.decode(data)
        pace = self._pace
        if repeated or (job.is_look(now_us) and not pace.skips(now_us)):
            frames = self._look(wire)
            kept = job.keeps_row(now_us, pace.thinned)
            if job.recording and kept and (job.recording.has(now_us) or now_us == job.end_us):
                self._record(now_us)
            if self.dms and (now_us % job.exchange_us == 0 or now_us == job.end_us):
                self.dms.step(now_us, self._readings, frames, wire)
            if bridge and job.bridge and (repeated or job.bridge.has(now_us)):
                self._again = bridge.speak(now_us, self._values, repeated)
        # A second value would hide the first from the plant, so orders go only just before it reads them.
        sends = self._again or not self._listens
        if bridge and now_us == self._listen_us(now_us - 1):
            bridge.listen(now_us + LISTEN_LEAD_US)
            sends = True
        if sends and (orders := self._book.take(self._again)):
            wire.publish(ORDERS, orders.encode())
        look_us = job.next_look_us(pace.next_us - 1 if pace.skips(now_us + 1) else now_us)
        instants = (now_us + 1 if self._again else None, look_us, self._listen_us(now_us))
        self._next_us = min((instant for instant in instants if instant is not None), default=None)

    def _listen_us(self, after_us: int) -> int | None:
        if not (self._listens and self._job.bridge):
            return None
        acts_us = self._job.bridge.after(after_us + LISTEN_LEAD_US)
        return acts_us - LISTEN_LEAD_US if acts_us <= self._job.end_us else None

    def _look(self, wire: Wire) -> list[Frames]:
        """Bring the values up to date, and give the frames that have arrived."""
        data = wire.read(METERS)
        if data is None and self._readings.size:
            raise RunFailed("the converters published no meter readings")
        self._take_readings(data or b"")
        frames = list(self._frames(wire))
        for each in frames if self._pmu_stamps_s else ():
            for site, pmu in zip(self._job.plan.pmus, each.pmus, strict=True):
                if pmu and each.time_s >= self._pmu_stamps_s.get(site.name, math.inf):
                    self._pmu_stamps_s[site.name] = each.time_s
                    self._values |= {f"{site.name}.{key}": value for key, value in pmu.as_points(site.base_kva).items()}
        return frames

    def _take_readings(self, data: bytes) -> dict[str, complex]:
        """Before the start there are only the feeder's, which come first."""
        fresh = decode_readings(data)
        self._readings[: len(fresh)] = fresh
        self._values.update(zip(self._names, self._readings[self._places].tolist(), strict=True))
        return self._values

    def _frames(self, wire: Wire) -> Iterator[Frames]:
        for message in wire.receive():
            with contextlib.suppress(ValueError):  # Garbled by a filter, which is a lost frame.
                report = self._codec.decode(message.data)
                pmus = tuple(None if math.isnan(sum(pmu)) else Phasors(*pmu) for pmu in report.values.T.tolist())
                yield Frames(report.time_s, pmus)

    def _record(self, now_us: int) -> None:
        values = ((self._values[name], count) for name, count in self._recorded)
        cells = (f"{part:.10g}" for value, count in values for part in (value.real, value.imag)[:count])
        self._sink.write(tables.VALUES_FILE, ",".join((f"{now_us / 1e6:.6f}", *cells)).replace("nan", "") + "\n")
