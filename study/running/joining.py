"""Taking part in somebody else's federation."""

import contextlib
import dataclasses
import importlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from ...federates.job import Job
from ...federates.roles import roles
from ...federates.runtime.helics.join_config import JoinConfig
from ...scenario.errors import BadInput
from ...scenario.point import Link

if TYPE_CHECKING:
    from ...federates.runtime.helics.joined import JoinedFederate


@contextlib.contextmanager
def federation(
    config: JoinConfig,
    usual_period_s: float,
    publications: Sequence[Link],
    subscriptions: Sequence[Link],
    meanwhile: Callable[[], None] = lambda: None,
) -> Iterator["JoinedFederate"]:
    """A federate that is connected. However the block ends, the others are not left waiting for it.

    Connecting is mostly sleeping, so `meanwhile` runs beside it.
    """
    from ...federates.runtime.helics.joined import JoinedFederate

    with ThreadPoolExecutor(1) as beside:
        beside.submit(meanwhile)
        federate = JoinedFederate(config, usual_period_s, publications, subscriptions)
    try:
        yield federate
    except Exception as error:
        federate.leave(str(error) or type(error).__name__)
        raise
    finally:
        federate.leave()
        federate.close()


def check_period(period_s: float | None, job: Job) -> None:
    step_s = job.scenario.simulation.step_s
    if period_s is not None and period_s < step_s * (1 - 1e-9):
        raise BadInput(f"--period: {period_s:g} s is less than simulation.step_s ({step_s:g} s); change one of them")


@contextlib.contextmanager
def joined_job(job: Job, config: JoinConfig, iterates: bool) -> Iterator[tuple[Job, "JoinedFederate"]]:
    """The job on the federation's time step, once every federate is there and the subscriptions have been checked."""
    links, usual_s = (job.plan.publications, job.plan.subscriptions), job.scenario.simulation.exchange_s
    with federation(config, usual_s, *links, meanwhile=lambda: _load_code(job)) as federate:
        check_period(federate.cadence.period_ns / 1e9, job)
        federate.enter()
        yield dataclasses.replace(job, joined=federate.cadence, iterates=iterates), federate


def _load_code(job: Job) -> None:
    from koopgrid.compiled.kernel import load_all

    from ...controller import kinds

    load_all()
    if job.scenario.controller.kind in kinds.KINDS:
        kinds.find(job.scenario.controller.kind)
    for role in roles(job):
        role.load()
    importlib.import_module("..report.run_page", __package__)
