"""All that a federate is told before a run, and the instants that follow from it."""

import bisect
import functools
import json
import math
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

from ..scenario.keys import from_plain, to_plain
from ..scenario.plan import Plan
from ..scenario.point import AT_CONVERTERS, AT_FEEDER, Link, PointSpec
from ..scenario.points.table import served_points
from ..scenario.schema import Scenario, longest_pmu_delay_us, microseconds
from ..scenario.tables.helics import EXTERNAL
from .cadence import Cadence
from .events.kinds import actions

MOST_CHECKED_UNITS = 40
"""The time that the modes take grows as the cube of their number."""
ROW_US = 60_000_000


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    plan: Plan
    model: dict[str, Any]
    """The feeder's `Script` as plain data, so that a federate on another host needs none of the user's files."""
    served: bool = False
    """Whether it runs in real time, for a DMS."""
    plant_cpu: int | None = None
    """See `placement`."""
    notes: tuple[str, ...] = ()
    """What checking it had to tell the user, for the result folder."""
    joined: Cadence | None = None
    """When it meets the federation that it has joined. Such a job runs in one process, and is never encoded."""
    iterates: bool = False
    """Whether it iterates with that federation at each of those instants."""
    for_modes: Literal["", "run", "held"] = ""
    """Whether it is run in phasors, in one process, only for all its modes at the end. With "held", no unit moves."""

    def encode(self) -> str:
        return json.dumps({field.name: to_plain(getattr(self, field.name)) for field in fields(self)})

    @staticmethod
    def decode(text: str) -> "Job":
        plain = json.loads(text)
        scenario, plan = from_plain(Scenario, plain["scenario"]), from_plain(Plan, plain["plan"])
        return Job(scenario, plan, plain["model"], plain["served"], plain["plant_cpu"], tuple(plain["notes"]))

    @functools.cached_property
    def at_the_start(self) -> Scenario:
        """The scenario, with the outputs that the curves give its units at t = 0."""
        from ..scenario.profiles.following import at_the_start  # Not above: the broker does without numpy.

        return replace(self.scenario, der=at_the_start(self.scenario.der, self.plan.curves))

    @functools.cached_property
    def steps_transients(self) -> bool:
        return self.scenario.simulation.fidelity == "emt" and not self.for_modes

    @functools.cached_property
    def takes_long_steps(self) -> bool:
        """Not against the wall clock, nor with a guest that may steer the plant at any exchange."""
        steered = self.scenario.guests and (self.plan.subscriptions or self.scenario.controller.kind == EXTERNAL)
        return self.scenario.simulation.adaptive and not (self.served or steered)

    @functools.cached_property
    def row_us(self) -> int:
        """While the results are thinned, every table still has a row at each multiple of this."""
        common_us = math.lcm(self.period_us, self.recording.period_ns // 1000 if self.recording else 1)
        return math.ceil(ROW_US / common_us) * common_us

    def keeps_row(self, now_us: int, thinned: bool) -> bool:
        """Whether the PMUs, the controller and the gateway record this instant."""
        return not thinned or now_us % self.row_us == 0

    @property
    def checks_modes(self) -> bool:
        """Whether the islands that it ends with are checked for a mode that grows."""
        return len(self.scenario.der) <= MOST_CHECKED_UNITS

    @functools.cached_property
    def end_us(self) -> int:
        return microseconds(self.scenario.duration_s)

    @functools.cached_property
    def step_us(self) -> int:
        return microseconds(self.scenario.simulation.step_s)

    @functools.cached_property
    def exchange_us(self) -> int:
        return microseconds(self.scenario.simulation.exchange_s)

    @functools.cached_property
    def period_us(self) -> int:
        return microseconds(self.scenario.controller.period_s)

    @functools.cached_property
    def frames_are_slow(self) -> bool:
        """Whether PMUs that run once a control period still send every frame before the instant of its arrival."""
        pmu, period_us = self.scenario.pmu, self.period_us
        window_us = longest_pmu_delay_us(self.scenario, self.plan.nominal_hz)
        oldest_us = period_us + window_us if pmu.rate_hz else math.ceil(window_us / period_us) * period_us
        return pmu.latency_s * 1e6 > oldest_us + 1

    @functools.cached_property
    def sample_batch_us(self) -> int:
        """The PMUs get their samples, and run, at each multiple of this. A gateway needs frames at each exchange."""
        return self.exchange_us if self.gateway_hears_frames and not self.frames_are_slow else self.period_us

    @functools.cached_property
    def bridge(self) -> Cadence | None:
        """When points are published and subscriptions act. None if there is nobody to share them with."""
        with_guests = self.scenario.guests and (self.plan.publications or self.plan.subscriptions)
        return self.joined or (Cadence(1000 * self.exchange_us) if with_guests else None)

    @functools.cached_property
    def recording(self) -> Cadence | None:
        """When `values.csv` gets a row. Points are known only at exchanges."""
        exchanges = math.ceil(microseconds(self.scenario.simulation.record_s) / self.exchange_us)
        return Cadence(1000 * exchanges * self.exchange_us) if self.plan.recorded else None

    @property
    def publications(self) -> tuple[Link, ...]:
        return self.plan.publications if self.bridge else ()

    @property
    def subscriptions(self) -> tuple[Link, ...]:
        return self.plan.subscriptions if self.bridge else ()

    @functools.cached_property
    def has_gateway(self) -> bool:
        return bool(self._looks)

    @functools.cached_property
    def named_points(self) -> list[PointSpec]:
        """Those that are published or recorded."""
        return [*(link.point for link in self.publications), *self.plan.recorded]

    @functools.cached_property
    def read_points(self) -> list[PointSpec]:
        """Those that the plant reads at each look: the feeder's, and then the converters'. Outputs too."""
        served = served_points(self.scenario, self.plan) if self.served else ()
        points = {point.name: point for point in (*self.named_points, *served)}.values()
        return [point for families in (AT_FEEDER, AT_CONVERTERS) for point in points if point.family in families]

    @functools.cached_property
    def gateway_hears_frames(self) -> bool:
        return self.served or any(point.family == "pmu" for point in self.named_points)

    def is_look(self, now_us: int) -> bool:
        """Whether points are read at this exchange."""
        return self.has_gateway and any(now_us == self.end_us or each.has(now_us) for each in self._looks)

    def next_look_us(self, now_us: int) -> int | None:
        return min(self.end_us, *(each.after(now_us) for each in self._looks)) if now_us < self.end_us else None

    def iterates_at(self, now_us: int) -> bool:
        """Then another exchange follows a microsecond later, for what the peers may answer."""
        return self.iterates and self.joined is not None and self.joined.has(now_us)

    def next_exchange_us(self, now_us: int, again: bool = False) -> int | None:
        """The feeder and the converters meet on a regular grid, at each event and look, and at the end."""
        if now_us >= self.end_us:
            return None
        if again or (self.iterates and self.iterates_at(now_us)):
            return now_us + 1
        regular = (now_us // self.exchange_us + 1) * self.exchange_us
        if self.joined:
            regular = min(regular, self.joined.after(now_us))
        return min(regular, self._irregular_us[bisect.bisect_right(self._irregular_us, now_us)])

    @functools.cached_property
    def _looks(self) -> set[Cadence]:
        served = Cadence(1000 * self.exchange_us) if self.served else None
        return {each for each in (served, self.bridge, self.recording) if each}

    @functools.cached_property
    def _irregular_us(self) -> list[int]:
        return sorted({self.end_us}.union(*(action.exchanges_us() for action in actions(self.scenario))))
