"""One quantity of one object, and its place in a protocol or among HELICS names. `points.table` lists them."""

from typing import Literal

from .keys import Table

Family = Literal[
    "controller", "tie", "unit", "pmu", "grid", "bus", "branch", "load", "loads", "sun", "regulator", "capacitor"
]
"""What a point's device is."""
Kind = Literal["analog_input", "binary_input", "counter", "analog_output", "binary_output"]
"""What a point is to a DMS."""

AT_FEEDER: tuple[Family, ...] = ("tie", "grid", "bus", "branch", "load", "loads", "regulator", "capacitor")
AT_CONVERTERS: tuple[Family, ...] = ("unit", "controller", "sun")
"""Whose points each federate reads and writes. A PMU's come from its frames."""


class PointSpec(Table):
    family: Family
    device: str
    quantity: str
    about: str
    unit: str = ""
    type: Literal["double", "complex", "boolean"] = "double"
    direction: Literal["read", "write", "both"] = "read"
    low: float = 0.0
    high: float = 1.0
    """The range, which for a complex value is that of its magnitude. A value outside it is not written."""
    initial: float = 0.0
    """What a DMS reads until there is a value."""
    rating: float = 0.0
    """Its ordinary size, where the range does not tell. A DMS's scales and deadbands go by it."""
    sets: str = ""
    """The quantity that it writes, if it is only a second name for writing one whose direction is "both"."""

    @property
    def name(self) -> str:
        return f"{self.device}.{self.quantity}"

    @property
    def readable(self) -> bool:
        return self.direction != "write"

    @property
    def writable(self) -> bool:
        return self.direction != "read"

    @property
    def columns(self) -> tuple[str, ...]:
        """Its headings in `values.csv`."""
        return (f"{self.name}:re", f"{self.name}:im") if self.type == "complex" else (self.name,)

    def admits(self, value: complex) -> bool:
        """The ends of the range pass even after a trip through a 32-bit float. NaN does not."""
        if self.type == "boolean":
            return value in (0, 1)
        slack = 1e-6 * max(abs(self.low), abs(self.high))
        return self.low - slack <= (abs(value) if self.type == "complex" else value.real) <= self.high + slack


class Point(PointSpec):
    """A point at an address, as an input or as an output. A binary one is 0 or 1, and a phasor is its magnitude."""

    kind: Kind
    index: int
    """In DNP3 it is counted within each kind. In IEC 104 it is the information object address."""
    protocol: str = "dnp3"
    station: int = 0
    """The link address, or the common address."""
    scale: float = 1.0
    """An integer on the wire is round(value * scale). A command is divided by it."""
    float_scale: float = 1.0
    """The same for a floating-point number."""
    deadband: float = 0.0
    """The change from the last event that makes a new one, in `unit`."""
    event_class: int = 0
    """With 0 it makes no events."""
    variation: int = 0
    """In DNP3 that of a read which names none. In IEC 104 the type identification."""

    @property
    def is_output(self) -> bool:
        return self.writable


class Link(Table):
    """A point as a HELICS value."""

    point: PointSpec
    name: str
    """`{name}` in it stands for the federate's name."""
    place: str
    """The key that asks for it."""
    unit: str | None = None
    """On the wire, where the user has stated it."""
    required: bool = True
    remedy: str = "subscribe to another name or point or, if the sender has declared the wrong unit, set unit"
    """For a unit that cannot be converted."""
    also: tuple[str, float] | None = None
    """Another measure that a sender may use, and what one of that is in the point's unit."""

    def key(self, federate: str) -> str:
        """Its HELICS name, for a federate of this name."""
        return self.name.replace("{name}", federate)
