"""The controller federate: frames in, set-point changes out."""

import math

import numpy as np

from ...controller import kinds
from ...controller.interface import DIAGNOSTICS, Floats
from ...devices.channel import Outages
from ...scenario.schema import microseconds
from .. import tables
from ..events.outage import outage_spans
from ..job import Job
from ..messages.commands import Command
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
        self._names = [der.name for der in scenario.der]
        self._cells = [tables.cell(name) for name in self._names]
        self._clocks, self._row_us = TwoClocks(), job.row_us if job.takes_long_steps else None
        self._under_way: list[Message] = []
        self._complaints: set[str] = set()
        sink.write("controller.csv", tables.heading((*tables.CONTROLLER, *DIAGNOSTICS)))
        sink.write("commands.csv", tables.heading((*tables.COMMANDS, *tables.MORE_COMMANDS)))

    def next_us(self) -> int | None:
        return self._next_us

    def step(self, now_us: int, wire: Wire) -> None:
        clocks = self._clocks
        if self._row_us and (data := wire.read(PACE)):
            clocks.follow(pace := Pace.decode(data))
            if pace.skip_us:
                self.supervisor.skip(pace.skip_us / 1e6)
                self._next_us = now_us + pace.skip_us
                return
        self._next_us = min(now_us + self._period_us, self._end_us) if now_us < self._end_us else None
        messages, now_s = self._arrived(now_us, wire), (now_us - clocks.skipped_us) / 1e6
        if self._idle or self._next_us is None:
            return
        if self._takes_orders and (data := wire.read(ORDERS)):
            orders = Orders.decode(data)
            self.supervisor.enabled = orders.enabled
            self.supervisor.free[:] = True
            self.supervisor.free[orders.held] = False
        reports = [report for message in messages if (report := self._read(message.data, now_s))]
        changes_pu, island_steps = self.supervisor.step(now_s, reports)
        if island_steps and self._is_recorded(now_us):
            self._sink.write("controller.csv", "".join(_row(now_us / 1e6, step) for step in island_steps))
        if changes_pu is not None or self.supervisor.curtailer.orders_kw:
            self._send(now_us, np.zeros((3, len(self._names))) if changes_pu is None else changes_pu, wire)

    def _is_recorded(self, now_us: int) -> bool:
        return not (self._row_us and self._clocks.thinned and now_us % self._row_us)

    def _arrived(self, now_us: int, wire: Wire) -> list[Message]:
        """A long step makes no frame come sooner."""
        clocks, messages = self._clocks, wire.receive()
        if not clocks.skipped_us:
            return messages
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

    def _send(self, now_us: int, changes_pu: Floats, wire: Wire) -> None:
        # Cut to the six decimals of the record, towards zero so as to stay inside the step limit.
        dp_kw, dq_kvar = (np.trunc(changes_pu[:2] * self.supervisor.kva * 1e6) / 1e6 + 0.0).tolist()
        dv_pu = {n: math.trunc(change * 1e9) / 1e9 for n, change in enumerate(changes_pu[2].tolist()) if change}
        moved = [n for n in range(len(dp_kw)) if dp_kw[n] or dq_kvar[n] or n in dv_pu]
        ceilings_kw = self.supervisor.curtailer.orders_kw
        if not moved and not ceilings_kw:
            return
        now, references = f"{now_us / 1e6:.6f}", {n: f"{change:.9f}" for n, change in dv_pu.items()}
        rows = [f"{now},{self._cells[n]},{dp_kw[n]:.6f},{dq_kvar[n]:.6f},{references.get(n, '')},\n" for n in moved]
        rows += [f"{now},{self._cells[n]},0,0,,{ceiling_kw:.3f}\n" for n, ceiling_kw in ceilings_kw.items()]
        if self._is_recorded(now_us):
            self._sink.write("commands.csv", "".join(rows))
        if not self._outages.at(now_us):
            command = Command(
                {self._names[n]: dp_kw[n] for n in moved},
                {self._names[n]: dq_kvar[n] for n in moved},
                apply_s=(now_us + self._latency_us) / 1e6,
                dv_pu={self._names[n]: change for n, change in dv_pu.items()},
                p_limit_kw={self._names[n]: ceiling_kw for n, ceiling_kw in ceilings_kw.items()},
            )
            wire.send(CONVERTERS_IN, command.encode(), now_us)

    def _log(self, now_s: float, target: str, detail: str) -> None:
        tables.log_event(self._sink, microseconds(now_s) + self._clocks.skipped_us, "control", target, detail)


def _row(now_s: float, step: IslandStep) -> str:
    given = step.diagnostics
    diagnostics = ",".join([f"{given[name]:.6g}" if name in given else "" for name in DIAGNOSTICS])
    return f"{now_s:.6f},{step.island},{step.frames},{step.frame_age_s:.6f},{step.compute_ms:.3f},{diagnostics}\n"
