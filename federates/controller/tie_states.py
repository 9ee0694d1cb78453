"""What the frames say about the ties: which are closed, which wait to act, and so which zones hang together."""

import math

from ...devices.pmu import I_PU
from ...scenario.plan import Plan, Tie
from ..messages.frames import Report

LIVE_PU = 0.3
"""Below this a bus is dead or faulted, and set-points can do nothing for it."""


class TieStates:
    """The last known state of each tie. One that has not been heard of counts as closed."""

    def __init__(self, plan: Plan) -> None:
        self._ties = plan.ties
        self.closed = [True] * len(plan.ties)
        self.requests: dict[int, str] = {}
        self._stamps_s = [-math.inf] * len(plan.ties)
        self._requests_s = -math.inf

    def update(self, report: Report) -> bool:
        """Take a report, unless a later one has overtaken it. True if anything changed."""
        changed = False
        currents = report.values[I_PU].tolist()
        for n, tie in enumerate(self._ties):
            heard = [i_pu for i_pu in (currents[tie.grid_pmu], currents[tie.island_pmu]) if not math.isnan(i_pu)]
            if heard and report.time_s >= self._stamps_s[n]:
                changed |= self.closed[n] != any(heard)
                self.closed[n], self._stamps_s[n] = any(heard), report.time_s
        if report.time_s >= self._requests_s:
            changed |= self.requests != report.requests
            self.requests, self._requests_s = report.requests, report.time_s
        return changed

    def joined(self, zone: int, without: Tie | None = None) -> frozenset[int]:
        """The zones that closed ties join to this one, itself included."""
        pairs = [
            {tie.grid_zone, tie.island_zone}
            for tie, closed in zip(self._ties, self.closed, strict=True)
            if closed and tie is not without
        ]
        zones = {zone}
        while reached := [pair for pair in pairs if len(pair & zones) == 1]:
            zones.update(*reached)
        return frozenset(zones)
