"""All the federates in one process, with no broker, in the order that HELICS gives them."""

import contextlib
import heapq
import itertools
import os
from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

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


_Posted = tuple[int, str, int, bytes]
"""A message on its way: its arrival, sender, serial number and data. They sort as HELICS delivers them."""


class _LocalWire:
    def __init__(self, role: Role) -> None:
        self.role = role
        self.now_us = 0
        self._values: dict[str, bytes] = {}
        self._inbox: list[_Posted] = []
        self._sent = itertools.count()
        self._readers: dict[str, list[dict[str, bytes]]] = defaultdict(list)
        self._inboxes: dict[str | None, list[_Posted]] = {}

    def connect(self, other: "_LocalWire") -> None:
        for name in other.role.reads:
            self._readers[name].append(other._values)
        self._inboxes[other.role.endpoint] = other._inbox

    def publish(self, name: str, data: bytes) -> None:
        for values in self._readers[name]:
            values[name] = data

    def read(self, name: str) -> bytes | None:
        return self._values.pop(name, None)

    def send(self, destination: str, data: bytes, arrival_us: int) -> None:
        if (inbox := self._inboxes.get(destination)) is not None:
            heapq.heappush(inbox, (max(arrival_us, self.now_us), self.role.endpoint or "", next(self._sent), data))

    def receive(self) -> list[Message]:
        arrived, inbox = [], self._inbox
        while inbox and inbox[0][0] <= self.now_us:
            arrival_us, _, _, data = heapq.heappop(inbox)
            arrived.append(Message(arrival_us, data))
        return arrived


def run_local(
    job: Job,
    sink: Sink,
    progress: Callable[[float], None] | None = None,
    peers: Peers | None = None,
    progress_us: int = _PROGRESS_US,
) -> None:
    """Run to the end, or raise `RunFailed` naming the federate.

    `progress` is told the simulated seconds. A job that has joined a federation needs its `peers`.
    """
    wires = [_LocalWire(role) for role in roles(job)]
    for wire, other in itertools.product(wires, wires):
        wire.connect(other)
    steps: list[Step] = []
    due: list[tuple[int, int, int]] = []  # a heap of each federate's next time, its rank and its index
    wire, told_us, end_us = wires[0], 0, job.end_us
    try:
        for index, wire in enumerate(wires):
            steps.append(wire.role.make(job, sink))
            if (first_us := next_step_us(steps[index], -1, end_us)) is not None:
                heapq.heappush(due, (first_us, wire.role.rank, index))
        if peers:
            named = {each.role.name: step for each, step in zip(wires, steps, strict=True)}
            cast("GatewayFederate", named["gateway"]).meet(peers, cast("FeederFederate", named["feeder"]).restart)
        with _one_thread():
            while due:
                now_us, rank, index = due[0]
                wire, step = wires[index], steps[index]
                wire.now_us = now_us
                step.step(now_us, wire)
                if (next_us := next_step_us(step, now_us, end_us)) is None:
                    heapq.heappop(due)
                else:
                    heapq.heapreplace(due, (next_us, rank, index))
                if progress and now_us >= told_us:
                    progress(now_us / 1e6)
                    told_us = now_us + progress_us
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
