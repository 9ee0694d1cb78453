"""A federate's share of the scenario's events, in order of time and then of the file."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ...scenario.tables.events import Event
from ..job import Job, event_us


class Due(NamedTuple):
    at_us: int
    number: int
    """Its place among the scenario's events."""
    ends: bool
    """True for the end of an event that has a duration."""
    event: Event


class EventQueue:
    def __init__(self, job: Job, *kinds: type) -> None:
        entries = []
        for number, event in enumerate(job.scenario.event):
            if isinstance(event, kinds):
                entries.append(Due(event_us(event.at_s), number, False, event))
                if duration_s := getattr(event, "duration_s", None):
                    entries.append(Due(event_us(event.at_s + duration_s), number, True, event))
        self._entries = deque(sorted(entries, key=lambda due: due[:3]))

    def due(self, now_us: int) -> Iterator[Due]:
        while self._entries and self._entries[0].at_us <= now_us:
            yield self._entries.popleft()
