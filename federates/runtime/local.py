"""All the federates in one process, with no broker, in the order that HELICS gives them."""

import contextlib
import heapq
import itertools
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from ...scenario.errors import RunFailed
from ..job import Job
from ..peers import PeerFailed, Peers
from ..roles import Role, roles
from ..step import Message, Sink, Step
from .causes import explain
from .step_runner import next_step_us

if TYPE_CHECKING:
    from ..feeder.federate import FeederFederate
    from ..gateway.federate import GatewayFederate

_PROGRESS_US = 50_000
"""Simulated time between two calls of `progress`, which would slow the run if it were called at every step."""


class _Posted(NamedTuple):
    """A message on its way. They sort in the order in which HELICS delivers them."""

    arrival_us: int
    sender: str
    serial: int
    data: bytes


class _LocalWire:
    def __init__(self, role: Role, everyone: list["_LocalWire"]) -> None:
        self.role = role
        self.now_us = 0
        self._everyone = everyone
        self._values: dict[str, bytes | None] = dict.fromkeys(role.reads)
        self._inbox: list[_Posted] = []
        self._sent = itertools.count()

    def publish(self, name: str, data: bytes) -> None:
        for wire in self._everyone:
            if name in wire._values:
                wire._values[name] = data

    def read(self, name: str) -> bytes | None:
        data, self._values[name] = self._values[name], None
        return data

    def send(self, destination: str, data: bytes, arrival_us: int) -> None:
        entry = _Posted(max(arrival_us, self.now_us), self.role.endpoint or "", next(self._sent), data)
        for wire in self._everyone:
            if wire.role.endpoint == destination:
                heapq.heappush(wire._inbox, entry)

    def receive(self) -> list[Message]:
        arrived = []
        while self._inbox and self._inbox[0].arrival_us <= self.now_us:
            posted = heapq.heappop(self._inbox)
            arrived.append(Message(posted.arrival_us, posted.data))
        return arrived


def run_local(
    job: Job, sink: Sink, progress: Callable[[float], None] | None = None, peers: Peers | None = None
) -> None:
    """Run to the end, or raise `RunFailed` naming the federate.

    `progress` is told the simulated seconds. A job that has joined a federation needs its `peers`.
    """
    wires: list[_LocalWire] = []
    wires += [_LocalWire(role, wires) for role in roles(job)]
    steps: list[Step] = []
    due: list[tuple[int, int, int]] = []  # a heap of each federate's next time, its rank and its index
    wire, told_us = wires[0], 0
    try:
        for index, wire in enumerate(wires):
            steps.append(wire.role.make(job, sink))
            if (first_us := next_step_us(steps[index], -1, job.end_us)) is not None:
                heapq.heappush(due, (first_us, wire.role.rank, index))
        if peers:
            named = {each.role.name: step for each, step in zip(wires, steps, strict=True)}
            cast("GatewayFederate", named["gateway"]).meet(peers, cast("FeederFederate", named["feeder"]).restart)
        with _one_thread():
            while due:
                now_us, rank, index = heapq.heappop(due)
                wire = wires[index]
                wire.now_us = now_us
                steps[index].step(now_us, wire)
                if (next_us := next_step_us(steps[index], now_us, job.end_us)) is not None:
                    heapq.heappush(due, (next_us, rank, index))
                if progress and now_us >= told_us:
                    progress(now_us / 1e6)
                    told_us = now_us + _PROGRESS_US
    except PeerFailed:
        raise
    except (Exception, SystemExit) as error:
        raise RunFailed(explain(wire.role.name, wire.now_us, error, sink)) from error


def _one_thread() -> contextlib.AbstractContextManager[Any]:
    """Linear algebra rounds otherwise on several threads. Our own programs have one; a user's Python may have more."""
    if os.environ.get("OPENBLAS_NUM_THREADS") == os.environ.get("MKL_NUM_THREADS") == "1":
        return contextlib.nullcontext()
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)
