"""The `[[expect]]` tables: what a run must show to pass."""

from typing import Literal

from ..keys import Table, key

MAX_EXPECTATIONS = 200
"""Each is judged against every row of the results."""


class Named(Table):
    name: str | None = key("Its name in results. Not set: what it says, in words.", default=None, max_length=200)


class Windowed(Named):
    from_s: float = key("It must hold from this instant.", default=0.0, ge=0, le=1e6)
    until_s: float | None = key("Up to and including this one. Not set: the end.", default=None, ge=0, le=1e6)


class Frequency(Windowed):
    """The units' frequency stays near nominal."""

    kind: Literal["frequency"] = key("", default="frequency")
    within_hz: float = key("The largest deviation from nominal.", gt=0, le=30)
    der: str | None = key("One unit. Not set: all but the motors.", default=None)


class Voltage(Windowed):
    """The units' terminal voltage stays in a band."""

    kind: Literal["voltage"] = key("", default="voltage")
    min_pu: float | None = key("The lowest allowed.", default=None, ge=0, le=2)
    max_pu: float | None = key("The highest allowed.", default=None, ge=0, le=2)
    der: str | None = key("One unit. Not set: all but the motors.", default=None)


class FeederVoltage(Windowed):
    """Every live node of the feeder stays in a band, and no unit's bus is dead."""

    kind: Literal["feeder-voltage"] = key("", default="feeder-voltage")
    min_pu: float | None = key("The lowest allowed.", default=None, ge=0, le=2)
    max_pu: float | None = key("The highest allowed.", default=None, ge=0, le=2)


class Power(Windowed):
    """A unit's output stays in a band. It is positive when generating."""

    kind: Literal["power"] = key("", default="power")
    der: str = key("The unit's name.")
    min_kw: float | None = key("The lowest P allowed.", default=None, ge=-1e7, le=1e7)
    max_kw: float | None = key("The highest P allowed.", default=None, ge=-1e7, le=1e7)
    min_kvar: float | None = key("The lowest Q allowed.", default=None, ge=-1e7, le=1e7)
    max_kvar: float | None = key("The highest Q allowed.", default=None, ge=-1e7, le=1e7)


class Current(Windowed):
    """The units' highest phase current stays in a band, on each one's rating."""

    kind: Literal["current"] = key("", default="current")
    min_pu: float | None = key("The lowest allowed.", default=None, ge=0, le=20)
    max_pu: float | None = key("The highest allowed.", default=None, ge=0, le=20)
    der: str | None = key("One unit. Not set: all but the motors.", default=None)


class PointBand(Windowed):
    """Any point stays in a band, in its own unit. A boolean is 0 or 1, and a phasor is judged by its magnitude."""

    kind: Literal["point"] = key("", default="point")
    point: str = key('A point, as "Line.632670.loading_pct", or a pattern.', min_length=1, max_length=200)
    min: float | None = key("The lowest allowed.", default=None, ge=-1e10, le=1e10)
    max: float | None = key("The highest allowed.", default=None, ge=-1e10, le=1e10)


class Breaker(Named):
    """A breaker that can part an island from the grid is in a state at an instant."""

    kind: Literal["breaker"] = key("", default="breaker")
    element: str = key('The element, as "Line.650632".')
    state: Literal["closed", "open"] = key("The state that it must be in.")
    by_s: float = key("The instant.", ge=0, le=1e6)
    until_s: float | None = key("It must then stay so up to this one.", default=None, ge=0, le=1e6)


class Opening(Windowed):
    """A breaker that can part an island from the grid opens, and only ever with little flow through it."""

    kind: Literal["opening"] = key("", default="opening")
    element: str = key('The element, as "Line.650632".')
    max_kva: float = key("The highest flow allowed just before it opens.", gt=0, le=1e7)


class Restored(Named):
    """The run ends with an island, and every island is restored."""

    kind: Literal["restored"] = key("", default="restored")


class Viable(Named):
    """The verdict is that the island is viable."""

    kind: Literal["viable"] = key("", default="viable")


class NoBlackout(Windowed):
    """No unit's bus is dead, leaving out the motors."""

    kind: Literal["no-blackout"] = key("", default="no-blackout")


class NoTrip(Windowed):
    """No unit trips, whether by itself or by an event."""

    kind: Literal["no-trip"] = key("", default="no-trip")
    der: str | None = key("One unit. Not set: all of them.", default=None)


Expectation = (
    Frequency
    | Voltage
    | FeederVoltage
    | Power
    | Current
    | Breaker
    | Restored
    | NoBlackout
    | NoTrip
    | Viable
    | PointBand
    | Opening
)

_UNITS = {"_pu": " pu", "_kw": " kW", "_kvar": " kvar", "": ""}


def bands(item: Expectation) -> dict[str, tuple[float | None, float | None]]:
    """The limits that are given, by the ending of their keys."""
    pairs = {unit: (getattr(item, f"min{unit}", None), getattr(item, f"max{unit}", None)) for unit in _UNITS}
    return {unit: pair for unit, pair in pairs.items() if pair != (None, None)}


def title(item: Expectation) -> str:
    """The user's name for it, on one line, or else what it says."""
    if name := " ".join((item.name or "").split()):
        return name
    if isinstance(item, Restored | Viable):
        return item.kind
    until = "" if item.until_s is None else f" until {item.until_s:g} s"
    if isinstance(item, Breaker):
        return f"{item.element.strip()} {item.state} by {item.by_s:g} s{until}"
    words = item.kind.replace("-", " ") + (f" of {der}" if (der := getattr(item, "der", None)) else "")
    if isinstance(item, PointBand):
        words = item.point.strip()
    if isinstance(item, Opening):
        words = f"{item.element.strip()} opens at {item.max_kva:g} kVA or less"
    elif isinstance(item, Frequency):
        words += f" within {item.within_hz:g} Hz of nominal"
    elif limits := bands(item):
        words += " " + " and ".join(f"{_band_words(*pair)}{_UNITS[unit]}" for unit, pair in limits.items())
    return words + (f" from {item.from_s:g} s{until or ' on'}" if item.from_s else until)


def _band_words(low: float | None, high: float | None) -> str:
    if low is not None and high is not None:
        return f"between {low:g} and {high:g}"
    return f"at most {high:g}" if low is None else f"at least {low:g}"
