"""A span in which frames or commands are lost. The PMU and controller federates apply it to what they send."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, NamedTuple

from ...scenario.plan import Plan
from ...scenario.schema import Scenario, microseconds
from ...scenario.tables.events import Outage
from .action import Action

if TYPE_CHECKING:
    from ...feeders.network.layout import Layout


class OutageAction(Action[Outage]):
    disturbs = False

    def check(self, layout: "Layout") -> None:
        if self.event.pmu:
            with layout.at(self.place("pmu")):
                layout.check_pmu(self.event.pmu)

    def exchanges_us(self) -> Iterator[int]:
        return iter(())


class Notice(NamedTuple):
    at_us: int
    target: str
    detail: str


def outage_spans(
    scenario: Scenario, plan: Plan, link: Literal["frames", "commands"]
) -> Iterator[tuple[int, int, int | slice]]:
    """Each one's start, its end, and the PMUs that it cuts off."""
    index = {site.name.lower(): n for n, site in enumerate(plan.pmus)}
    for event in scenario.event:
        if isinstance(event, Outage) and event.link == link:
            yield *_span_us(event), index[event.pmu.lower()] if event.pmu else slice(None)


def outage_notices(scenario: Scenario) -> list[Notice]:
    """The lines for `events.csv`, last first."""
    notices = []
    for event in scenario.event:
        if isinstance(event, Outage):
            (start_us, end_us), target = _span_us(event), event.pmu or event.link
            notices += [Notice(start_us, target, f"{event.link} lost"), Notice(end_us, target, f"{event.link} back")]
    return sorted(notices, reverse=True)


def _span_us(event: Outage) -> tuple[int, int]:
    return microseconds(event.at_s), microseconds(event.at_s + event.duration_s)
