"""What a federate is without HELICS: an object that is stepped through time, and the wire that it talks through."""

from typing import NamedTuple, Protocol


class Message(NamedTuple):
    arrival_us: int
    data: bytes


class Wire(Protocol):
    """One federate's view of the others. Names are the global HELICS names in `messages.names`.

    Federates run in order of time and then of rank. Each sees all that was published or sent before its step, and
    nothing later.
    """

    def publish(self, name: str, data: bytes) -> None: ...

    def read(self, name: str) -> bytes | None:
        """The latest value, or None if nothing has been published since the last read."""
        ...

    def send(self, destination: str, data: bytes, arrival_us: int) -> None:
        """Send from this federate's endpoint. An arrival in the past means now."""
        ...

    def receive(self) -> list[Message]:
        """What has arrived at this federate's endpoint by now, in order of arrival and then of sending."""
        ...


class Sink(Protocol):
    """Where results go."""

    def write(self, file: str, text: str) -> None:
        """Append whole lines to a file of the result folder."""
        ...


class Step(Protocol):
    """A federate's work. It is made from a `Job` and a `Sink`, and raises `RunFailed` if it cannot go on."""

    def next_us(self) -> int | None:
        """The next instant at which it must run, or None when it has finished."""
        ...

    def step(self, now_us: int, wire: Wire) -> None: ...
