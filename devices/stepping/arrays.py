"""The arrays that the compiled step works on, other than the units' own."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..units.records import Floats, Phasors, Record, Unit, fields, layout


class Span(Record):
    """What the compiled step is to do, and what came of it."""

    from_us: int
    to_us: int
    step_us: int
    divisions: int
    """Of each step."""
    record_us: int
    w0: float
    """The nominal frequency, in rad/s."""
    grid_slip: float
    limited: bool
    """Whether the current limiter took part in the last evaluation."""
    limiter_error: float
    finite: bool
    """Whether the states still are."""
    samples: int
    readings: int
    """How many rows of each are filled."""

    supervising: bool
    """If so nothing is stepped, and the units' slow logic acts."""
    elapsed_s: float
    switching: bool
    """Whether that would move any breaker."""


class Port(Record):
    """One phase of a unit."""

    unit: int
    j: complex
    """Its Norton injection."""
    v: complex

    # The current limiter's.
    drop: complex
    """Across the unit's impedance."""
    free_drop: complex
    """The same with no unit limited."""
    share: float
    order: int
    """In the nth port, the number of the nth limited one."""


class Row(Record):
    """A row of the network equivalent: a port, or a voltage or a current of a PMU that is not at a unit."""

    v0: complex
    slope: complex
    """Of `v0`, against the rise of its area's voltage."""
    area: int


class Area(Record):
    """How far an area's voltage has turned, and by what share it has risen, since the exchange."""

    turn: complex
    level_then: float
    rise: float


class TripStage(Record):
    """A level of voltage or frequency, beyond which a unit stays connected for a time."""

    unit: int
    cause: int
    """Its place in `CAUSES`."""
    level_pu: float
    delay_s: float
    timer_s: float
    due: bool


class Reading(Record):
    """A unit at a recorded instant, per unit. Its kind's own outputs follow."""

    time_us: float
    v: float
    slip: float
    p: float
    q: float
    angle: float
    i_high: float
    p_set: float
    q_set: float
    charge: float
    limited: float
    running: float
    area: float


SPAN, PORT, ROW, AREA, TRIP_STAGE, READING = map(layout, (Span, Port, Row, Area, TripStage, Reading))
READING_COUNT = len(fields(Reading))


def read_as(memory: Any, record: np.dtype[Any]) -> Any:
    """A record, or the start of a row of floats, as a record of another type. `compiler` has its compiled form."""
    return np.frombuffer(memory, record, count=1).view(np.recarray)[0]


class Arrays(NamedTuple):
    """All contiguous. The sequences are numpy arrays of records."""

    spans: Sequence[Span]
    """One."""
    units: Sequence[Unit]
    ports: Sequence[Port]
    rows: Sequence[Row]
    areas: Sequence[Area]
    stages: Sequence[TripStage]
    z: Phasors
    """By row and port."""
    z_by_unit: Phasors
    """By row and unit: the answer to balanced injections, of which the first phase's is 1."""
    driven: Phasors
    """By unit: its first phase's injection, before any current limit."""
    work: Phasors
    """For the current limiter."""
    states: Floats
    """The state and three scratch copies, each by unit."""
    ambient: Floats
    """A draw for each step that the span touches, by unit."""
    samples: Phasors
    """By step and PMU: the voltage, the current, and a unit's two analog channels as one complex number."""
    readings: Floats
    """By instant and unit."""
    opening: Floats
    """By unit: the reading at the start of the span, whether or not that is recorded."""
