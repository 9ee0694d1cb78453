"""Other people's federates, as a step object sees them: plain values in the points' own units."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple, Protocol

from ..scenario.errors import RunFailed
from ..scenario.point import Link
from . import tables
from .step import Sink

UNKNOWN_SENDER = "another federate"
MAX_EVENTS = 1000
"""No more changes of one subscription than this go to `events.csv`. All go to `received.csv`."""


class PeerFailed(RunFailed):
    """The fault lies with another federate or the broker, and the message says so in full."""


class Heard(NamedTuple):
    number: int
    """Of the subscription."""
    value: complex | None
    """None if it cannot be used."""
    fault: str = ""


class Peers(Protocol):
    name: str
    """Our own, for `{name}`."""
    senders: list[str]
    """For each subscription, the federate that publishes it. Empty for none."""

    def publish(self, number: int, value: complex) -> None: ...

    def heard(self) -> Iterable[Heard]:
        """The latest value of each subscription that has had any since the last call."""
        ...

    def ask_for(self, to_us: int) -> None:
        """Nothing more is published before this instant, so the peers may go on to it while we do."""
        ...

    def advance(self, to_us: int, iterate: bool = False) -> bool:
        """Wait for all that is sent before this instant. With `iterate`, False if the present one has more to hear."""
        ...

    def finished(self) -> set[str]:
        """The federates that have left."""
        ...

    def warn(self, text: str) -> None: ...


class Subscriptions:
    """Keeps the last good value of each, and writes `received.csv`."""

    def __init__(self, links: Sequence[Link], peers: Peers, sink: Sink) -> None:
        self._links, self._peers, self._sink = links, peers, sink
        self._names = [link.key(peers.name) for link in links]
        self._cells = [
            ",".join(map(tables.cell, (name, sender, link.point.name)))
            for name, sender, link in zip(self._names, peers.senders, links, strict=True)
        ]
        self.values: dict[int, complex] = {}
        self._changed: dict[int, None] = {}
        self._heard_us: dict[int, int] = {}
        self._changed_us: dict[int, int] = {}
        self._events = [0] * len(links)
        self._warned: set[int] = set()
        if links:
            sink.write(tables.RECEIVED_FILE, tables.heading(tables.RECEIVED))
        for n, sender in enumerate(peers.senders):
            self._log(0, n, "connected" if sender else "absent")

    def hear(self, now_us: int) -> list[int]:
        """Take what has come. Gives the subscriptions that have had a good value."""
        good = []
        for n, value, fault in self._peers.heard():
            self._heard_us[n] = now_us
            if value is None:
                self._refuse(now_us, n, fault)
                continue
            good.append(n)
            if self.values.get(n) != value:
                self.values[n], self._changed[n] = value, None
        return good

    def changes(self, now_us: int, since_us: int, wanted: Callable[[Link], bool] = bool) -> list[tuple[Link, complex]]:
        """The values that differ from the one before, to act now.

        One that also changed at or after `since_us` is a signal, of which only the start is an event.
        """
        taken = [n for n in self._changed if wanted(self._links[n])]
        for n in taken:
            del self._changed[n]
            point, value = self._links[n].point, self.values[n]
            shown = f"{value:.9g}" if point.type == "complex" else f"{value.real:.9g}"
            self._log(now_us, n, "applied", shown)
            if not now_us:  # It is the state in which the run starts.
                continue
            is_step = point.type == "boolean" or self._changed_us.get(n, -math.inf) < since_us
            if is_step and self._events[n] < MAX_EVENTS:
                self._events[n] += 1
                detail = f"{shown} {point.unit}".strip() + f" from {self._names[n]}"
                tables.log_event(self._sink, now_us, "subscription", point.name, detail)
            self._changed_us[n] = now_us
        return [(self._links[n], self.values[n]) for n in taken]

    def note_finished(self, now_us: int, finished: Collection[str]) -> None:
        """At the last instant. A sender that was still heard at it has only run ahead of us."""
        active = {self._peers.senders[n] for n, heard_us in self._heard_us.items() if heard_us == now_us}
        for n, heard_us in self._heard_us.items():
            if self._peers.senders[n] in finished and self._peers.senders[n] not in active:
                self._log(heard_us, n, "finished")

    def _log(self, now_us: int, n: int, outcome: str, value: str = "") -> None:
        self._sink.write(tables.RECEIVED_FILE, f"{now_us / 1e6:.6f},{self._cells[n]},{value},{tables.cell(outcome)}\n")

    def _refuse(self, now_us: int, n: int, fault: str) -> None:
        self._log(now_us, n, f"refused: {fault}")
        if n not in self._warned:
            self._warned.add(n)
            point = self._links[n].point.name
            tables.log_event(self._sink, now_us, "refused", point, f"from {self._names[n]}: {fault}")
            self._peers.warn(
                f'"{self._names[n]}" from {self._peers.senders[n]}, at {now_us / 1e6:g} s: {fault}. {point} keeps its '
                "last good value, and any more of these are only counted; check the sender's value and unit"
            )
