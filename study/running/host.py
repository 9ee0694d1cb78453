"""The host of a federation. It starts the processes, writes what they send, and ends the run when one fails."""

import contextlib
import dataclasses
import math
import queue
import re
import time
from collections.abc import Callable

from ...federates.job import Job
from ...federates.roles import roles
from ...federates.runtime.causes import title
from ...federates.runtime.host_connection import BROKER, LOOPBACK, TOGETHER
from ...federates.runtime.placement import plant_cpu
from ...federates.runtime.standing import Standing
from ...federates.runtime.together import runs_together
from ...federates.step import Sink
from ...scenario.errors import RunFailed
from .attendance import Attendance
from .child_processes import Child
from .member_connections import MemberConnections, Report
from .members import Member, stall, when

_TICK_S = 0.1
"""How often the members are checked while none reports."""
_KNOCK_ON_S = 1.0
"""A HELICS error often follows from another member's death, which gets this long to show."""
_UNDELIVERED = re.compile(r"commWarning.*(unknown message destination message dropped|unknown route and no broker)")
"""The broker says so, in the words of tcp or zmq, of everything that is sent to a guest which has finished."""
_REGISTERING = re.compile(
    r"\[warning\].*::(now waiting for the core to finish|broker state=.*sleepcnt|resending (reg|broker reg)|got resend)"
)
"""A core says so, ten times a second, while a busy broker keeps it waiting. If that lasts, we name the broker."""


class Host:
    def __init__(self, job: Job, ip: str = LOOPBACK) -> None:
        self._reserved = contextlib.ExitStack()
        if ip == LOOPBACK:
            job = dataclasses.replace(job, plant_cpu=self._reserved.enter_context(plant_cpu(job)))
        self._job = job
        self.uses_helics = not runs_together(job)
        names = (BROKER, *(role.name for role in roles(job))) if self.uses_helics else (TOGETHER,)
        self._members = {name: Member(name) for name in names}
        self._federates = [member for member in self._members.values() if member.name != BROKER]
        self._attendance = {guest.name: Attendance() for guest in job.scenario.guests}
        self._guests = [Member(name, guest=attendance) for name, attendance in self._attendance.items()]
        self._members |= {member.name: member for member in self._guests}
        self._connections = MemberConnections(self._members, job.encode(), ip)
        self._children: dict[str, Child] = {}
        self._port: int | None = None
        self._told: set[tuple[str, str]] = set()
        self._knock_on: str | None = None
        self._idle_s = 0.0
        self._surveyed_at = time.monotonic()
        self.address = self._connections.address
        self.federate_names = [name for name in self._members if name != BROKER]
        self.stepping_s: float | None = None
        """Wall time with start-up left out: from the end of the slowest first step, which loads code, to the last."""

    def start(self, *, federates: bool) -> None:
        """Start the broker, and the federates too unless another program does that."""
        for name in self._members if federates else [BROKER]:

            def log(text: str, name: str = name) -> None:
                undelivered = self._guests and name == BROKER and _UNDELIVERED.search(text)
                if not (undelivered or _REGISTERING.search(text)):
                    self._connections.post(name, {"files": {f"logs/{name}.log": text}})

            try:
                self._children[name] = Child(name, self.address, log)
            except OSError as error:
                raise RunFailed(f"{title(name)} could not be started: {error}") from error

    def watch(self, sink: Sink, progress: Callable[[float], None] | None = None) -> None:
        """Return when every member has finished and left. Raises `RunFailed`, naming who failed and why."""
        then = time.monotonic()
        while not all(member.phase == "left" for member in self._members.values()):
            with contextlib.suppress(queue.Empty):
                self._heed(*self._connections.reports.get(timeout=_TICK_S), sink)
            self._see_guests_off(sink)
            now = time.monotonic()
            # A host that was suspended, or kept by a slow disk, must not count that against the others.
            self._check(min(now - then, 5 * _TICK_S))
            then = now
            self._give_orders()
            if progress:
                progress(min(member.now_us for member in self._federates) / 1e6)
        self._end_children(sink, grace_s=2.0)

    def stop(self, cause: str, sink: Sink) -> None:
        """After a failure or Ctrl-C: save what the members still hold, and end those that we started."""
        pending = {name for name, member in self._members.items() if member.phase not in ("absent", "left", "gone")}
        for name in pending:
            self._connections.tell(name, stop=cause)
        deadline = time.monotonic() + 1
        while pending and time.monotonic() < deadline:
            with contextlib.suppress(queue.Empty):
                name, report = self._connections.reports.get(timeout=_TICK_S)
                _save(report, sink, forgiving=True)
                if report is None or report.get("phase") == "stopped":
                    pending.discard(name)
        self._end_children(sink, grace_s=0.0)
        # `helics run` is about to kill us all, and counts that as success unless some process has failed by itself.
        if any(member.phase == "gone" for member in (*self._federates, *self._guests)):
            self._connections.close()

    def close(self) -> None:
        self._connections.close()
        for child in self._children.values():
            child.end()
        self._reserved.close()

    def _heed(self, name: str, report: Report | None, sink: Sink) -> None:
        member = self._members[name]
        if report is None:
            if member.phase != "left":
                raise self._death(member)
            return
        _save(report, sink)
        if "phase" not in report:
            return
        standing = (report["phase"], report.get("now_us", 0))
        if standing != (member.phase, member.now_us):
            self._idle_s = 0.0
        member.phase, member.now_us = standing
        member.waiting, member.silent_s = report.get("waiting", False), 0.0
        self._port = report.get("port", self._port)
        if "stepping_s" in report:
            self.stepping_s = min(report["stepping_s"], self.stepping_s or math.inf)
        if "guests" in report:
            self._follow_guests({guest: Standing(*each) for guest, each in report["guests"].items()})
        if "exited" in report and member.guest:
            member.guest.exited_s = 0.0
        if "cause" in report:
            if not report["knock_on"]:
                raise RunFailed(report["cause"])
            self._knock_on = self._knock_on or report["cause"]

    def _follow_guests(self, standings: dict[str, Standing]) -> None:
        now = time.monotonic()
        elapsed_s, self._surveyed_at = min(now - self._surveyed_at, 5 * _TICK_S), now
        now_us = max(member.now_us for member in self._federates)
        over = any(member.phase in ("finished", "left") for member in self._federates)
        for name, guest in self._attendance.items():
            if guest.update(standings[name], elapsed_s, started=now_us > 0, over=over) and over:
                self._idle_s = 0.0  # A slow listener is catching up.
            if guest.missed_s and not guest.left_early:
                guest.left_early, guest.left_late = when(self._members.values()), 2 * now_us > self._job.end_us

    def _see_guests_off(self, sink: Sink) -> None:
        """Those that have disconnected, or whose programs have exited with status 0."""
        for name, guest in self._attendance.items():
            if fault := guest.parting_fault(when(self._members.values())):
                raise RunFailed(f"{title(name)} {fault}; see logs/{name}.log")
            if guest.left_early and guest.exited_s is not None and not guest.noted:
                guest.noted = True
                sink.write(f"logs/{name}.log", f"finished early; {guest.left_early} the run went on without it\n")

    def _check(self, elapsed_s: float) -> None:
        self._idle_s += elapsed_s
        for member in self._members.values():
            member.silent_s += elapsed_s
            if member.guest and member.guest.standing.state == "disconnected":
                member.guest.gone_s += elapsed_s
            child = self._children.get(member.name)
            # A connection tells of most deaths, but not before it is made, nor while a forked worker holds it.
            if member.phase != "left" and child and child.process.poll() not in (None, 0):
                raise self._death(member)
        if self._knock_on:
            if self._idle_s > _KNOCK_ON_S:
                raise RunFailed(self._knock_on)
        elif cause := stall(self._members.values(), self._idle_s, self._job.scenario.helics.stall_timeout_s):
            raise RunFailed(cause)

    def _give_orders(self) -> None:
        if self._port:
            # A guest that came and went before any other federate would take the broker with it.
            joined = any(member.phase not in ("absent", "starting") for member in self._federates)
            for member in (*self._federates, *(self._guests if joined else ())):
                if member.phase != "absent":
                    self._tell_once(member.name, "port", self._port)
        if all(member.phase == "finished" for member in self._members.values()):
            for name in self._members:
                self._tell_once(name, "leave", True)

    def _tell_once(self, name: str, order: str, value: object) -> None:
        if (name, order) not in self._told:
            self._told.add((name, order))
            self._connections.tell(name, **{order: value})

    def _death(self, member: Member) -> RunFailed:
        member.phase = "gone"
        child = self._children.get(member.name)
        fate = (child and child.fate()) or "crashed or was killed"
        log = f"logs/{member.name}.log" if child else f"{member.name}.log beside the runner, or what it printed"
        return RunFailed(f"{title(member.name)} {fate} {when(self._members.values())}; see {log}")

    def _end_children(self, sink: Sink, grace_s: float) -> None:
        for child in self._children.values():
            child.end(grace_s)
        deadline = time.monotonic() + 1
        while time.monotonic() < deadline:
            reading = any(child.reader.is_alive() for child in self._children.values())
            try:
                _save(self._connections.reports.get(timeout=0.002)[1], sink, forgiving=True)
            except queue.Empty:
                if not reading:
                    return


def _save(report: Report | None, sink: Sink, *, forgiving: bool = False) -> None:
    """`forgiving` is for the clearing up, when a full disk must not hide the cause of the failure."""
    with contextlib.suppress(*((OSError, RunFailed) if forgiving else ())):
        for file, text in (report or {}).get("files", {}).items():
            sink.write(file, text)
