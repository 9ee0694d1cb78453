"""The scenario: its own keys, and its tables."""

from typing import Literal

from .keys import Table, key
from .tables.ambient import Ambient
from .tables.controller import ControllerSettings
from .tables.ders import Der
from .tables.dms import Dms
from .tables.events import Event
from .tables.expectations import MAX_EXPECTATIONS, Expectation
from .tables.feeder import Feeder
from .tables.helics import CONTROLLER_FEDERATE, EXTERNAL, Guest, Helics
from .tables.loads import Loads
from .tables.pmu import Pmu
from .tables.points import Publish, Record, Subscribe
from .tables.profiles import Profile
from .tables.protection import Protection
from .tables.simulation import Simulation
from .tables.switching import Switching
from .tables.verdict import Verdict

FORMAT = 1
MAX_UNITS = 200
"""The network's equivalent, and the cost of a step, grow with the square of their number."""
MAX_EVENTS = 1000
"""Each may add an element to the circuit. What changes more often belongs in a profile."""
MAX_LINKS = 5000
"""Enough for each load of a large feeder, and no more than fit in a scenario file."""


class Scenario(Table):
    """One study: the feeder, its units, what happens, and who measures and controls it."""

    format: Literal[1] = key("The version of this file's format.", default=FORMAT)
    duration_s: float = key("Simulated time.", default=4.0, ge=0.01, le=86400)
    seed: int = key("Seeds all noise, jitter, loss and probing.", default=1, ge=0, le=2**63 - 1)
    feeder: Feeder = key("", default_factory=Feeder)
    der: tuple[Der, ...] = key("The units.", default=(), max_length=MAX_UNITS)
    event: tuple[Event, ...] = key("What happens.", default=(), max_length=MAX_EVENTS)
    loads: tuple[Loads, ...] = key("How the model's loads behave.", default=(), max_length=MAX_UNITS)
    profile: tuple[Profile, ...] = key("What follows a file.", default=(), max_length=MAX_UNITS)
    expect: tuple[Expectation, ...] = key("What the run must show to pass.", default=(), max_length=MAX_EXPECTATIONS)
    record: tuple[Record, ...] = key("Points to record.", default=(), max_length=MAX_LINKS)
    publish: tuple[Publish, ...] = key("Points for other federates.", default=(), max_length=MAX_LINKS)
    subscribe: tuple[Subscribe, ...] = key("Points from other federates.", default=(), max_length=MAX_LINKS)
    pmu: Pmu = key("", default_factory=Pmu)
    controller: ControllerSettings = key("", default_factory=ControllerSettings)
    switching: Switching = key("", default_factory=Switching)
    protection: Protection = key("", default_factory=Protection)
    verdict: Verdict = key("", default_factory=Verdict)
    ambient: Ambient = key("", default_factory=Ambient)
    simulation: Simulation = key("", default_factory=Simulation)
    dms: Dms = key("", default_factory=Dms)
    helics: Helics = key("", default_factory=Helics)

    @property
    def guests(self) -> list[Guest]:
        """Those that take part. A guest controller stands aside for any other kind, so that `--controller` works."""
        external = self.controller.kind == EXTERNAL
        return [guest for guest in self.helics.federate if guest and (external or guest.name != CONTROLLER_FEDERATE)]


def microseconds(seconds: float) -> int:
    """Times are whole microseconds inside a run, so that every federate agrees on what "the same instant" is."""
    return round(seconds * 1e6)


def longest_pmu_delay_us(scenario: Scenario, nominal_hz: float) -> float:
    """No less than the time that a PMU itself takes over a frame."""
    return 1e6 / nominal_hz + 1500 + 3 * microseconds(scenario.simulation.step_s)
