"""The scenario, and its tables other than units and events."""

from typing import Any, Literal

from .ders import Der
from .dms import Dms
from .events import Event, Profile
from .expectations import MAX_EXPECTATIONS, Expectation
from .federation import Helics
from .feeder import Feeder
from .keys import Table, key

FORMAT = 1
MAX_UNITS = 200
MAX_EVENTS = 1000


class ExtraPmu(Table):
    """A PMU beside those at the units and breakers."""

    name: str = key("Its name in results.", min_length=1, max_length=64)
    bus: str = key("The bus whose voltage it measures.")
    element: str | None = key("A branch at that bus; the current into it is measured.", default=None)


class Pmu(Table):
    """The PMUs and the links to and from the controller. Noise and jitter are standard deviations."""

    voltage_noise_pu: float = key("On voltage magnitude, and in proportion on current.", default=0.0, ge=0, le=0.2)
    angle_noise_rad: float = key("On voltage and current angles.", default=0.0, ge=0, le=0.5)
    frequency_noise_hz: float = key("On frequency.", default=0.0, ge=0, le=2)
    tve_pct: float = key("Phasor noise as RMS total vector error, instead of the first two.", default=0.0, ge=0, le=20)
    rate_hz: float | None = key("Frames a second. Not set: one each control period.", default=None, ge=1, le=240)
    latency_s: float = key("From a frame's time stamp to its earliest arrival.", default=0.0, ge=0, le=5)
    jitter_s: float = key("A random further delay, never negative.", default=0.0, ge=0, le=1)
    loss: float = key("The share of frames lost.", default=0.0, ge=0, le=1)
    burst_frames: float = key("Mean length of a run of lost frames; 1 loses each alone.", default=1.0, ge=1, le=1000)
    command_latency_s: float = key("From the controller to the units.", default=0.0, ge=0, le=5)
    clock_offset_s: dict[str, float] = key(
        "How far each named PMU's clock is ahead, within 1 ms.", default_factory=dict
    )
    extra: tuple[ExtraPmu, ...] = key("PMUs at other buses.", default=(), max_length=100)


class Controller(Table):
    """The secondary controller."""

    kind: str = key(
        '"koopman", "paper", "okid", "edmdc", "pi", "none", "external", or a class of your own as "file.py:Class".',
        default="koopman",
    )
    start_s: float = key("It acts from then on, while it sees an island.", default=0.0, ge=0, le=1e6)
    voltage: Literal["average", "each"] = key(
        "Hold the units' mean voltage and share reactive power, or hold every terminal.", default="average"
    )
    period_s: float = key("Time between commands.", default=0.03, ge=0.005, le=1)
    step_limit_kva: float | None = key(
        "The largest change of P* or Q* in a period. Not set: 1/30 of each rating.", default=None, gt=0, le=1e6
    )
    options: dict[str, Any] = key("Settings of the controller's own.", default_factory=dict)


class Switching(Table):
    """When a breaker may act. The sync check's defaults are modelled on IEEE 1547, by the island's total rating."""

    sync_hz: float | None = key("Largest slip. Not set: 0.3, 0.2 or 0.1.", default=None, gt=0, le=2)
    sync_pct: float | None = key("Largest voltage difference. Not set: 10, 5 or 3.", default=None, gt=0, le=50)
    sync_deg: float | None = key("Largest angle difference. Not set: 20, 15 or 10.", default=None, gt=0, le=90)
    sync_hold_s: float = key("How long all three must hold before it closes.", default=0.2, ge=0, le=60)
    planned_flow_pct: float = key(
        "A planned opening waits for a flow below this share of the units' total rating.", default=2.0, gt=0, le=100
    )


class Ambient(Table):
    """The paper's perturbation of the grid-forming references: standard deviations of a draw every 100 us."""

    voltage_pu: float = key("On the internal voltage.", default=0.0, ge=0, le=0.2)
    angle_rad: float = key("On its angle.", default=0.0, ge=0, le=0.2)


class Simulation(Table):
    """Step sizes. The exchange and record steps are multiples of `step_s`."""

    step_s: float = key("The converters' step; it is divided where they need it.", default=0.001, ge=5e-5, le=0.002)
    exchange_s: float = key(
        "Time between OpenDSS solves. Set it to `step_s` to solve at every step.", default=0.01, ge=5e-5, le=0.05
    )
    record_s: float = key("Time between rows of the results.", default=0.01, ge=5e-5, le=60)


class Scenario(Table):
    """One study: the feeder, its units, what happens, and who measures and controls it."""

    format: Literal[1] = key("The version of this file's format.", default=FORMAT)
    duration_s: float = key("Simulated time.", default=4.0, ge=0.01, le=86400)
    seed: int = key("Seeds all noise, jitter, loss and probing.", default=1, ge=0, le=2**63 - 1)
    feeder: Feeder = key("", default_factory=Feeder)
    der: tuple[Der, ...] = key("The units.", default=(), max_length=MAX_UNITS)
    event: tuple[Event, ...] = key("What happens.", default=(), max_length=MAX_EVENTS)
    profile: tuple[Profile, ...] = key("What follows a file.", default=(), max_length=MAX_UNITS)
    expect: tuple[Expectation, ...] = key("What the run must show to pass.", default=(), max_length=MAX_EXPECTATIONS)
    pmu: Pmu = key("", default_factory=Pmu)
    controller: Controller = key("", default_factory=Controller)
    switching: Switching = key("", default_factory=Switching)
    ambient: Ambient = key("", default_factory=Ambient)
    simulation: Simulation = key("", default_factory=Simulation)
    dms: Dms = key("", default_factory=Dms)
    helics: Helics = key("", default_factory=Helics)


def microseconds(seconds: float) -> int:
    """Times are whole microseconds inside a run, so that every federate agrees on what "the same instant" is."""
    return round(seconds * 1e6)
