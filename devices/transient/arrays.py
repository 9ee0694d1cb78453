"""The arrays that the compiled transient step works on.

A value x(t) of a phase is the phasor X(t) for which x = sqrt(2) Re(X exp(j w0 t)). The network's equations hold for X
exactly, at any frequency, and an equilibrium is constant.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ..stepping.arrays import Port
from ..units.records import Floats, Phasors, Record, Unit, layout


class Stride(Record):
    """The time to cover in equal ticks, and how many rows of the outputs are filled."""

    exchange_us: int
    """The last exchange."""
    from_us: int
    to_us: int
    tick_us: int
    step_us: int
    record_us: int
    wave_us: int
    w0: float
    grid_slip: float
    clamp: float
    """The resistance to an ideal source's excess current, over its reactance. A linear model has none: it is a kink."""
    fade_from_us: int
    """When a breaker last opened."""
    samples: int
    readings: int
    waves: int


class Converter(Record):
    """What lies between a unit's outer loops and its terminal."""

    outer: int
    """Where the unit's own states begin."""
    state: int
    """Where its states begin: a `Loops` for each phase, or else for a voltage source one number for each."""
    sets_voltage: bool
    """Whether it is a voltage behind an impedance, and not a current source."""
    inner: bool
    wanted: complex
    """The voltage or the current that the outer loops ask for."""
    # The keys of `[der.inner]`.
    l_pu: float
    r_pu: float
    c_pu: float
    damping_r_pu: float
    current_kp: float
    current_ki: float
    voltage_feedforward: float
    sequence_filter_s: float
    voltage_kp: float
    voltage_ki: float
    current_feedforward: float
    virtual_r_pu: float
    virtual_x_pu: float


class Loops(Record):
    """The states of one sequence, against the unit's own angle. The positive comes first, and the zero last."""

    filter_current: complex
    voltage_loop: complex
    """Its integrator. A current source has the voltage here that it reckons its capacitor's current from."""
    current_loop: complex
    voltage_notch: complex
    current_notch: complex
    notch_slip: float


class Component(Record):
    """One sequence of a unit's measurements, against its own angle."""

    v: complex
    i: complex
    v_filter: complex
    i_wanted: complex


class Load(Record):
    """A load that is no constant impedance, or the model's own generation in an area. It has two states."""

    state: int
    area: int
    generates: bool
    first: int
    count: int
    """Of its `LoadBranch`es."""
    constant_current: complex
    constant_power: complex
    v_low: float
    v_min: float
    v_max: float


class LoadBranch(Record):
    z: complex
    x: float
    """The reactance that follows the frequency."""
    weight: float


class Operation(Record):
    """work[target] += factor * work[source]"""

    target: int
    source: int
    factor: complex


STRIDE, CONVERTER, LOOPS, COMPONENT = map(layout, (Stride, Converter, Loops, Component))
LOAD, LOAD_BRANCH, OPERATION = map(layout, (Load, LoadBranch, Operation))
LOOP_STATES = LOOPS.itemsize // 8
V, I, V_FILTER, V_TO_NEUTRAL, PER_PORT = range(5)  # noqa: E741
"""What `seen` has for each port. A three-wire unit's V is to its own star point."""


class Arrays(NamedTuple):
    """All contiguous. The sequences are numpy arrays of records."""

    strides: Sequence[Stride]
    """One."""
    units: Sequence[Unit]
    ports: Sequence[Port]
    converters: Sequence[Converter]
    components: Sequence[Component]
    loads: Sequence[Load]
    load_branches: Sequence[LoadBranch]
    slips: Floats
    """Of each area, per unit."""
    states: Floats
    """All that is not the network's, and three scratch copies. The units' own come first."""
    outer: Floats
    """Those, by unit, as wide as the widest of these units."""

    program: Sequence[Operation]
    """It takes `past` and `inputs` to `network` and `seen`. All four are parts of `work`."""
    work: Phasors
    past: Phasors
    inputs: Phasors
    """One for each port, load branch and source, and then the share left of the currents that breakers cut."""
    network: Phasors
    seen: Phasors
    """`PER_PORT` for each port, a voltage and a current for each load branch, and then the rows of the other PMUs."""
    before: Phasors
    """Scratch, as long as `network`."""
    grid: Phasors
    """The sources' voltages at the last exchange."""

    ambient: Floats
    samples: Phasors
    readings: Floats
    opening: Floats
    waves: Floats
    """By instant: the time in microseconds, and then each port's instantaneous voltage and current, per unit."""

    trials: Floats
    """If there are any, nothing is stepped. Each row has states and then `seen`."""
    answers: Floats
    """For each trial: the states' rates, the states inside their limits, and `inputs`."""
