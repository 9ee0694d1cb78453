"""The federates, their order within an instant, and their HELICS names."""

import importlib
from dataclasses import dataclass, replace

from ..scenario.federation import CONTROLLER, EXTERNAL, guests
from .job import Job
from .step import Sink, Step

EQUIVALENT = "feeder/equivalent"
INJECTIONS = "converters/injections"
SAMPLES = "converters/samples"
PMU_OUT = "pmu/frames"
CONTROLLER_IN = "controller/frames"
CONVERTERS_IN = "converters/commands"
UNITS = "converters/units"
GATEWAY_IN = "gateway/frames"
ORDERS = "gateway/orders"
METERS = "converters/meters"
CLOCK = "gateway/clock"


@dataclass(frozen=True)
class Role:
    """A federate. Its step object is the class `step` in the module of its name."""

    name: str
    step: str
    rank: int
    publishes: tuple[str, ...] = ()
    reads: tuple[str, ...] = ()
    endpoint: str | None = None
    sends_to: tuple[str, ...] = ()
    copies_to: tuple[str, ...] = ()
    """Guests' endpoints, which get whatever it sends to the controller."""

    def make(self, job: Job, sink: Sink) -> Step:
        """The import waits until now, so that each process loads only what its own federate needs."""
        return getattr(importlib.import_module(f".{self.name}", __package__), self.step)(job, sink)


def roles(job: Job) -> tuple[Role, ...]:
    """The federates of a run, by rank. Those of one rank do not talk to each other."""
    # A controller that need not wait for the PMUs' turn can work, like them, while the plant does.
    swapped = job.frames_are_slow and not job.served and not guests(job.scenario)
    pmu_rank, controller_rank = (1, 0) if swapped else (0, 1)
    own = (
        Role("pmu", "Pmus", pmu_rank, reads=(SAMPLES,), endpoint=PMU_OUT, sends_to=(CONTROLLER_IN,)),
        Role("feeder", "Feeder", 1, publishes=(EQUIVALENT,), reads=(INJECTIONS,)),
        Role("controller", "Control", controller_rank, endpoint=CONTROLLER_IN, sends_to=(CONVERTERS_IN,)),
        Role("converters", "Converters", 2, (INJECTIONS, SAMPLES), (EQUIVALENT,), endpoint=CONVERTERS_IN),
    )
    own = _with_guests(own, job)
    return _with_gateway(own) if job.served else own


def publishes_units(job: Job) -> bool:
    return any("units" in guest.listens for guest in guests(job.scenario))


def _with_guests(own: tuple[Role, ...], job: Job) -> tuple[Role, ...]:
    pmu, feeder, controller, converters = own
    listeners = (guest.name for guest in guests(job.scenario) if "frames" in guest.listens)
    pmu = replace(pmu, copies_to=tuple(f"{name}/frames" for name in listeners if name != CONTROLLER))
    if publishes_units(job):
        converters = replace(converters, publishes=(*converters.publishes, UNITS))
    external = job.scenario.controller.kind == EXTERNAL
    return (pmu, feeder, converters) if external else (pmu, feeder, controller, converters)


def _with_gateway(own: tuple[Role, ...]) -> tuple[Role, ...]:
    """The breakers' state comes by way of the converters, so that the gateway and the feeder need not hear each other.

    Two federates that do, and both wait, answer each other's time requests without pause (HELICS 3.6).
    """
    more = {
        "pmu": {"sends_to": (GATEWAY_IN,)},
        "feeder": {"reads": (ORDERS,)},
        "controller": {"reads": (ORDERS,)},
        "converters": {"publishes": (METERS,), "reads": (ORDERS, CLOCK)},
    }
    joined = (
        replace(role, **{key: getattr(role, key) + names for key, names in more[role.name].items()}) for role in own
    )
    return (*joined, Role("gateway", "Gateway", 3, (ORDERS, CLOCK), (METERS,), endpoint=GATEWAY_IN))
