"""The controller federate: frames in, set-point changes out."""

import functools

from ...controller import kinds
from ...controller.interface import DIAGNOSTICS
from ...devices.channel import Outages
from ...scenario.schema import microseconds
from .. import tables
from ..events.outage import outage_spans
from ..job import Job
from ..messages.frames import FrameCodec, Report
from ..messages.long_steps import Pace, TwoClocks
from ..messages.names import CONTROLLER_IN, CONVERTERS_IN, ORDERS, PACE
from ..messages.orders import Orders
from ..step import Message, Sink, Wire
from .supervisor import IslandStep, Supervisor

CLOCK_TOLERANCE_S = 0.01
"""A frame stamped further ahead than this is refused, since every later one would then look out of date."""


class ControllerFederate:
    """The supervisor, its records, and the link from it to the units."""

    def __init__(self, job: Job, sink: Sink) -> None:
        scenario = job.scenario
        self.supervisor = Supervisor(scenario, job.plan, self._log)
        self._sink, self._codec = sink, FrameCodec(job.plan)
        self._takes_orders = job.has_gateway
        if scenario.controller.kind in kinds.KINDS:
            kinds.find(scenario.controller.kind)  # Importing it when the island forms would hold the others up.
        self._idle = scenario.controller.kind == "none"
        self._period_us, self._end_us = microseconds(scenario.controller.period_s), job.end_us
        self._next_us: int | None = min(self._period_us, self._end_us)
        self._latency_us = microseconds(scenario.pmu.command_latency_s)
        self._outages = Outages(outage_spans(scenario, job.plan, "commands"))
        self._job, self._clocks = job, TwoClocks()
        self._under_way: list[Message] = []
        self._complaints: set[str] = set()
        sink.write("controller.csv", tables.heading((*tables.CONTROLLER, *DIAGNOSTICS)))
        sink.write("commands.csv", tables.heading((*tables.COMMANDS, *tables.MORE_COMMANDS)))

    def next_us(self) -> int | None:
        return self._next_us

    def step(self, now_us: int, wire: Wire) -> None:
        clocks = self._clocks
        if self._job.takes_long_steps and (data := wire.read(PACE)):
            clocks.follow(pace := Pace.decode(data))
            if pace.skip_us:
                self.supervisor.skip(pace.skip_us / 1e6)
                self._next_us = now_us + pace.skip_us
                return
        self._next_us = min(now_us + self._period_us, self._end_us) if now_us < self._end_us else None
        messages, now_s = (
            self._arrived(now_us, wire) if clocks.skipped_us else wire.receive(),
            (now_us - clocks.skipped_us) / 1e6,
        )
        if self._idle or self._next_us is None:
            return
        if self._takes_orders and (data := wire.read(ORDERS)):
            orders = Orders.decode(data)
            self.supervisor.enabled = orders.enabled
            self.supervisor.free[:] = True
            self.supervisor.free[orders.held] = False
        reports = [report for message in messages if (report := self._read(message.data, now_s))]
        island_steps, recorded = self.supervisor.step(now_s, reports), self._job.keeps_row(now_us, clocks.thinned)
        for step in island_steps if recorded else ():
            self._sink.write("controller.csv", _row(now_us / 1e6, step))
        changes = self.supervisor.changes
        if changes.settle(now_us / 1e6, self.supervisor.curtailer.orders_kw):
            if recorded:
                self._sink.write("commands.csv", changes.record())
            if not self._outages.at(now_us):
                wire.send(CONVERTERS_IN, changes.command((now_us + self._latency_us) / 1e6), now_us)

    def _arrived(self, now_us: int, wire: Wire) -> list[Message]:
        """A long step makes no frame come sooner."""
        clocks, messages = self._clocks, wire.receive()
        messages = [Message(clocks.dynamic_us(arrival_us), data) for arrival_us, data in messages]
        messages, now_us = sorted(self._under_way + messages, key=lambda each: each[0]), now_us - clocks.skipped_us
        self._under_way = [each for each in messages if each.arrival_us > now_us]
        return messages[: len(messages) - len(self._under_way)]

    def _read(self, data: bytes, now_s: float) -> Report | None:
        """Anyone can write to the endpoint, and a filter can garble what passes. That is a lost frame."""
        try:
            report = self._codec.decode(data)
            if self._clocks.skipped_us:
                report = report._replace(time_s=self._clocks.dynamic_us(microseconds(report.time_s)) / 1e6)
            if report.time_s > now_s + CLOCK_TOLERANCE_S:
                raise ValueError("its time stamp is in the future")
        except (ValueError, OverflowError) as error:
            if str(error) not in self._complaints:
                self._complaints.add(str(error))
                self._log(now_s, CONTROLLER_IN, f"ignoring this message and any like it: {error}")
            return None
        return report

    def _log(self, now_s: float, target: str, detail: str) -> None:
        tables.log_event(self._sink, microseconds(now_s) + self._clocks.skipped_us, "control", target, detail)


def _row(now_s: float, step: IslandStep) -> str:
    island, frames, frame_age_s, compute_ms, given = step
    diagnostics = _diagnostics_format(tuple(given)) % given
    return f"{now_s:.6f},{island},{frames},{frame_age_s:.6f},{compute_ms:.3f},{diagnostics}\n"


@functools.lru_cache(maxsize=64)
def _diagnostics_format(given: tuple[str, ...]) -> str:
    return ",".join(f"%({name}).6g" if name in given else "" for name in DIAGNOSTICS)
