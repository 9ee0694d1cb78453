"""The station's points as DNP3 has them: scaled values, quality flags and events."""

from collections.abc import Iterable

from py1815.events import AnalogEvent, BinaryEvent, Event, EventBuffers, EventClass
from py1815.objects import AnalogPoint, AnalogQuality, BinaryPoint

from ..points import Point
from ..station import Changes, Quality, Reading, Station
from . import static

_GROUPS = {
    "binary_input": static.BINARY_INPUTS,
    "binary_output": static.BINARY_OUTPUTS,
    "analog_input": static.ANALOG_INPUTS,
    "analog_output": static.ANALOG_OUTPUTS,
}
# These three bits mean the same in binary and analog objects.
_FLAGS = {
    Quality.GOOD: static.ONLINE,
    Quality.RESTART: int(AnalogQuality.RESTART),
    Quality.COMM_LOST: int(AnalogQuality.COMM_LOST),
}

Classed = tuple[EventClass, Event]


class Database:
    def __init__(self, station: Station) -> None:
        self._station = station
        self.points = {group: [p for p in station.points if p.kind == kind] for kind, group in _GROUPS.items()}
        self._reported = {point.index: station.read(point) for point in self.points[static.ANALOG_INPUTS]}

    def present(self) -> dict[int, list[static.Value]]:
        read = self._station.read
        return {group: [_value(point, read(point)) for point in points] for group, points in self.points.items()}

    def events(self, changes: Changes) -> list[Classed]:
        """Deadbands are applied here, once, so that every master is told the same."""
        events: list[Classed] = []
        for point, reading in changes:
            if point.kind == "binary_input":
                state = BinaryPoint(bool(reading.value), _FLAGS[reading.quality])
                events.append((EventClass.CLASS_1, BinaryEvent(point.index, state, self._stamp_ms(reading))))
            elif point.kind == "analog_input":
                last = self._reported[point.index]
                if reading.quality is last.quality and abs(reading.value - last.value) <= point.deadband:
                    continue
                self._reported[point.index] = reading
                # A class of their own, so that noisy PMUs cannot push the units' events out of the buffer.
                event_class = EventClass.CLASS_3 if point.quantity.startswith("pmu_") else EventClass.CLASS_2
                value = AnalogPoint(*_value(point, reading))
                events.append((event_class, AnalogEvent(point.index, value, self._stamp_ms(reading))))
        return events

    def new_buffers(self, like: EventBuffers | None = None) -> EventBuffers:
        """Empty, or with the events that wait in `like`."""
        buffers = EventBuffers(capacity=max(2000, 5 * len(self._reported)))
        if like is not None:
            waiting = [(event_class, event) for event_class in EventClass for event in like.peek(event_class)]
            record(buffers, sorted(waiting, key=lambda classed: classed[1].order))
        return buffers

    def _stamp_ms(self, reading: Reading) -> int:
        return 1000 * self._station.epoch_s + round(1000 * reading.time_s)


def record(buffers: EventBuffers, events: Iterable[Classed]) -> None:
    for event_class, event in events:
        stamp_ms = event.timestamp_ms
        if isinstance(event, AnalogEvent):
            buffers.record_analog(event.index, event.point, event_class=event_class, deadband=-1, timestamp_ms=stamp_ms)
        elif isinstance(event, BinaryEvent):
            buffers.record_binary(event.index, event.point, event_class=event_class, timestamp_ms=stamp_ms)


def _value(point: Point, reading: Reading) -> static.Value:
    return reading.value * point.scale, _FLAGS[reading.quality]
