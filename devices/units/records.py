"""Named numbers that Python and the compiled step both work on, and those that every unit has."""

import functools
import typing
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]
Records: TypeAlias = Any
"""A numpy array of some `Record`, which a type checker cannot look into."""

_NUMBERS = {complex: np.complex128, float: np.float64, int: np.int64, bool: np.int64}


class Record:
    """A subclass only annotates its fields, as complex, float, int or bool. The values are in a numpy record.

    Its fields come after those of its base, so the same memory can be read as either.
    """

    def __init_subclass__(cls) -> None:
        inherited = {name for base in cls.__bases__ for name in fields(base)}
        for name, kind in vars(cls).get("__annotations__", {}).items():
            if name in inherited or hasattr(np.record, name):
                raise TypeError(f'{cls.__name__}.{name}: its base or numpy has a "{name}" already; rename it')
            if kind not in _NUMBERS or name in vars(cls):
                raise TypeError(f"{cls.__name__}.{name}: declare it as complex, float, int or bool, with no value")


@functools.cache
def fields(record: type) -> dict[str, type]:
    return typing.get_type_hints(record)


def layout(record: type[Record], size: int | None = None) -> np.dtype[Any]:
    """Its numpy type, padded to `size` bytes."""
    found = fields(record)
    padding = {} if size is None else {"itemsize": size}
    description: Any = {"names": list(found), "formats": [_NUMBERS[kind] for kind in found.values()], **padding}
    return np.dtype(description, align=True)


class Unit(Record):
    """What every unit has, per unit on its own rating. A kind adds its parameters in a subclass."""

    kind: int
    """Its model's place in `kinds.MODELS`."""
    state_count: int
    """How many of its row of states are its kind's. The rest is padding."""
    kva: float
    port: int
    """That of its first phase."""
    phases: int
    forms: bool
    """Whether it can hold up an island."""
    grounded: bool
    y: complex
    """Its admittance, which is 0 for a current source."""
    by_sequence: bool
    """Whether it is a machine with the next two admittances in the other sequences. If not, it has `y` in all."""
    y_negative: complex
    y_zero: complex
    w0: float
    """The nominal frequency, in rad/s."""
    radian_s: float
    """1 / w0 where the network's currents are states, so that a changing flux induces a voltage. Otherwise 0."""
    mp: float
    """The frequency droop."""
    mq: float
    """The voltage droop."""
    p_min: float
    p_max: float
    q_max: float
    i_max: float
    drain: float
    """The share of its store that a second at rated output uses, beyond `idle_drain`."""
    refill: float
    """The share that a second at rated input puts back."""
    idle_drain: float
    tank_l: float
    """Its store, if that is of fuel. Otherwise 0."""

    # Held between exchanges.
    p_set: float
    q_set: float
    v_set: float
    slip_set: float
    """The frequency reference of a governor with no droop, less nominal."""
    sun: float
    """The power that its prime source makes available. Infinite but for PV."""
    area: int
    """0 on the grid, 1 or more in an island, and -1 on a dead bus."""
    connected: bool
    by_itself: bool
    """Whether nobody ordered its breaker to stand as it does."""
    running: bool
    angle_then: float
    """Its angle at the last exchange."""

    # Worked out at each evaluation. Phasors are positive-sequence.
    e: complex
    """The internal voltage."""
    v: complex
    i: complex
    i_negative: float
    """The size of the negative sequence, if it is `by_sequence`."""
    p: float
    q: float
    i_high: float
    """The highest of the phase currents."""
    v_low: float
    v_high: float
    slip: float
    """The frequency's error. The model's `rates` sets it."""
    limited: bool
    """Whether any limit acts. The model's `rates` sets it for its own."""

    # Worked out at each exchange.
    gives_up: int
    """Why a source disconnects, or 0."""
    switches: bool
    """The answer of the model's `supervise`."""


class UnitStates(Record):
    """The states of every unit. A kind adds as many floats as it needs in a subclass."""

    angle: float
    """Against a frame that turns at the nominal frequency."""
    charge: float
    """The share that is left in its battery or its tank. No other state accumulates."""


ANGLE, CHARGE = map(list(fields(UnitStates)).index, ("angle", "charge"))
"""Their columns, where all the units' states are one array."""
