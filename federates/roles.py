"""The federates, their order within an instant, and their HELICS names."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..scenario.tables.helics import CONTROLLER_FEDERATE, EXTERNAL
from .job import Job
from .messages.names import (
    CLOCK,
    CONTROLLER_IN,
    CONVERTERS_IN,
    EQUIVALENT,
    GATEWAY_IN,
    INJECTIONS,
    METERS,
    ORDERS,
    PACE,
    PMU_OUT,
    SAMPLES,
    UNITS,
)
from .step import Sink, Step


@dataclass(frozen=True)
class Role:
    """A federate. Its step object is the class `step` in the module `federate` of the sub-package of its name."""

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
        return self.load()(job, sink)

    def load(self) -> Callable[[Job, Sink], Step]:
        """The import waits until now, so that each process loads only what its own federate needs."""
        return getattr(importlib.import_module(f".{self.name}.federate", __package__), self.step)


def roles(job: Job) -> tuple[Role, ...]:
    """The federates of a run, by rank. Those of one rank do not talk to each other."""
    # A controller that need not wait for the PMUs' step can work, like them, while the plant does.
    swapped = job.frames_are_slow and not job.has_gateway and not job.scenario.guests
    pmu_rank, controller_rank = (1, 0) if swapped else (0, 1)
    own = (
        Role("pmu", "PmuFederate", rank=pmu_rank, reads=(SAMPLES,), endpoint=PMU_OUT, sends_to=(CONTROLLER_IN,)),
        Role("feeder", "FeederFederate", rank=1, publishes=(EQUIVALENT,), reads=(INJECTIONS,)),
        Role(
            "controller", "ControllerFederate", rank=controller_rank, endpoint=CONTROLLER_IN, sends_to=(CONVERTERS_IN,)
        ),
        Role(
            "converters",
            "ConvertersFederate",
            rank=2,
            publishes=(INJECTIONS, SAMPLES),
            reads=(EQUIVALENT,),
            endpoint=CONVERTERS_IN,
        ),
    )
    own = _with_guests(own, job)
    own = _with_gateway(own) if job.has_gateway else own
    return tuple(map(_with_pace, own)) if job.takes_long_steps else own


def publishes_units(job: Job) -> bool:
    return any("units" in guest.listens for guest in job.scenario.guests)


def _with_pace(role: Role) -> Role:
    """The feeder sets the pace, and the converters pass it on."""
    if role.name == "converters":
        return replace(role, publishes=(*role.publishes, PACE))
    return role if role.name == "feeder" else replace(role, reads=(*role.reads, PACE))


def _with_guests(own: tuple[Role, ...], job: Job) -> tuple[Role, ...]:
    pmu, feeder, controller, converters = own
    listeners = (guest.name for guest in job.scenario.guests if "frames" in guest.listens)
    pmu = replace(pmu, copies_to=tuple(f"{name}/frames" for name in listeners if name != CONTROLLER_FEDERATE))
    if publishes_units(job):
        converters = replace(converters, publishes=(*converters.publishes, UNITS))
    external = job.scenario.controller.kind == EXTERNAL
    return (pmu, feeder, converters) if external else (pmu, feeder, controller, converters)


def _with_gateway(own: tuple[Role, ...]) -> tuple[Role, ...]:
    """The feeder's points come by way of the converters, which saves a value and its time requests."""
    more = {
        "pmu": {"sends_to": (GATEWAY_IN,)},
        "feeder": {"reads": (ORDERS,)},
        "controller": {"reads": (ORDERS,)},
        "converters": {"publishes": (METERS,), "reads": (ORDERS,)},
    }
    joined = (
        replace(role, **{key: getattr(role, key) + names for key, names in more[role.name].items()}) for role in own
    )
    gateway = Role(
        "gateway", "GatewayFederate", rank=3, publishes=(ORDERS, CLOCK), reads=(METERS,), endpoint=GATEWAY_IN
    )
    return (*joined, gateway)
