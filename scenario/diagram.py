"""The feeder's one-line diagram, as the live page draws it. A bus is known by its place in `Diagram.buses`."""

from .keys import Table


class Mark(Table):
    """Something that has a symbol."""

    kind: str
    """One of "source", "unit", "motor", "switch", "indicator", "regulator", "capacitor" and "load"."""
    name: str
    """The device, as its points spell it."""
    buses: tuple[int, ...]
    """The one that it stands at, or the two that it lies between."""
    closed: bool = True
    """At the start. A switch with no points stays so."""


class Diagram(Table):
    buses: tuple[str, ...] = ()
    x: tuple[float, ...] = ()
    y: tuple[float, ...] = ()
    surveyed: bool = False
    """The places are the model's own, so the map keeps roughly to their shape."""
    zones: tuple[int, ...] = ()
    """As in `Plan.zones`."""
    meters: tuple[int, ...] = ()
    """For each bus, the one whose voltage stands for it: itself, unless the feeder is large."""
    voltages: tuple[str, ...] = ()
    """The points that are read at those: each phase's, or the positive sequence where there is no ground."""
    starts: tuple[int, ...] = ()
    ends: tuple[int, ...] = ()
    """With `starts`, the buses of each branch that is not a switch."""
    marks: tuple[Mark, ...] = ()
