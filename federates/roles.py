"""The federates, their order within an instant, and their HELICS names."""

import importlib
from dataclasses import dataclass

from .job import Job
from .step import Sink, Step

EQUIVALENT = "feeder/equivalent"
INJECTIONS = "converters/injections"
SAMPLES = "converters/samples"
PMU_OUT = "pmu/frames"
CONTROLLER_IN = "controller/frames"
CONVERTERS_IN = "converters/commands"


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

    def make(self, job: Job, sink: Sink) -> Step:
        """The import waits until now, so that each process loads only what its own federate needs."""
        return getattr(importlib.import_module(f".{self.name}", __package__), self.step)(job, sink)


def roles(job: Job) -> tuple[Role, ...]:
    """The federates of a run, by rank. Those of one rank do not talk to each other."""
    return (
        Role("pmu", "Pmus", 0, reads=(SAMPLES,), endpoint=PMU_OUT, sends_to=(CONTROLLER_IN,)),
        Role("feeder", "Feeder", 1, publishes=(EQUIVALENT,), reads=(INJECTIONS,)),
        Role("controller", "Control", 1, endpoint=CONTROLLER_IN, sends_to=(CONVERTERS_IN,)),
        Role("converters", "Converters", 2, (INJECTIONS, SAMPLES), (EQUIVALENT,), endpoint=CONVERTERS_IN),
    )
