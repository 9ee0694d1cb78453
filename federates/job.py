"""All that a federate is told before a run, and the instants that follow from it."""

import bisect
import functools
import json
import math
from dataclasses import dataclass, fields
from typing import Any

from ..scenario.keys import from_plain, to_plain
from ..scenario.plan import Plan
from ..scenario.schema import Scenario, microseconds
from .events.kinds import actions


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    plan: Plan
    model: dict[str, Any]
    """The feeder's `Script` as plain data, so that a federate on another host needs none of the user's files."""
    served: bool = False
    """Whether the gateway takes part."""
    plant_cpu: int | None = None
    """See `placement`."""
    notes: tuple[str, ...] = ()
    """What checking it had to tell the user, for the result folder."""

    def encode(self) -> str:
        return json.dumps({field.name: to_plain(getattr(self, field.name)) for field in fields(self)})

    @staticmethod
    def decode(text: str) -> "Job":
        plain = json.loads(text)
        scenario, plan = from_plain(Scenario, plain["scenario"]), from_plain(Plan, plain["plan"])
        return Job(scenario, plan, plain["model"], plain["served"], plain["plant_cpu"], tuple(plain["notes"]))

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
        window_us = 1e6 / self.plan.nominal_hz + 1500 + 3 * self.step_us  # no less than the PMU's own delay
        oldest_us = period_us + window_us if pmu.rate_hz else math.ceil(window_us / period_us) * period_us
        return pmu.latency_s * 1e6 > oldest_us + 1

    @functools.cached_property
    def sample_batch_us(self) -> int:
        """The PMUs get their samples, and run, at each multiple of this. A gateway needs frames at each exchange."""
        return self.exchange_us if self.served and not self.frames_are_slow else self.period_us

    def next_exchange_us(self, now_us: int) -> int | None:
        """The feeder and the converters meet on a regular grid, at each event, and at the end."""
        if now_us >= self.end_us:
            return None
        regular = (now_us // self.exchange_us + 1) * self.exchange_us
        return min(regular, self._irregular_us[bisect.bisect_right(self._irregular_us, now_us)])

    @functools.cached_property
    def _irregular_us(self) -> list[int]:
        return sorted({self.end_us}.union(*(action.exchanges_us() for action in actions(self.scenario))))
