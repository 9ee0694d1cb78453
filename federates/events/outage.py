"""Outages."""

from ...devices.channel import Outages
from ...scenario.schema import microseconds
from ...scenario.tables.events import Outage
from ..job import Job


def outages(job: Job, link: str) -> Outages:
    """The scenario's outages of the "frames" or the "commands"."""
    index = {site.name.lower(): n for n, site in enumerate(job.plan.pmus)}
    return Outages(
        (*_span_us(event), index[event.pmu.lower()] if event.pmu else slice(None))
        for event in job.scenario.event
        if isinstance(event, Outage) and event.link == link
    )


def _span_us(event: Outage) -> tuple[int, int]:
    return microseconds(event.at_s), microseconds(event.at_s + event.duration_s)


def outage_notices(job: Job) -> list[tuple[int, str, str]]:
    """The lines for `events.csv`, last first."""
    notices = []
    for event in job.scenario.event:
        if isinstance(event, Outage):
            (start_us, end_us), target = _span_us(event), event.pmu or event.link
            notices += [(start_us, target, f"{event.link} lost"), (end_us, target, f"{event.link} back")]
    return sorted(notices, reverse=True)
