"""What the frames say about the ties: which are closed, which wait to act, and so which zones hang together."""

import math

import numpy as np

from koopgrid.compiled.objects import Mask, Matrix, Shared, Vector, exported

from ...devices.pmu import I_PU
from ...scenario.plan import Plan, Tie
from ..machine_code import FEDERATES
from ..messages.frames import ROWS, Report
from ..messages.scanner import Places

LIVE_PU = 0.3
"""Below this a bus is dead or faulted, and set-points can do nothing for it."""


@FEDERATES.add
class TieStates(Shared):
    """The last known state of each tie. One that has not been heard of counts as closed."""

    closed: Mask
    _stamps_s: Vector
    _grid_pmus: Places
    _island_pmus: Places
    _table: Matrix

    def __init__(self, plan: Plan) -> None:
        FEDERATES.load()
        self._ties, self._table = plan.ties, np.zeros((ROWS, len(plan.pmus)))
        self._grid_pmus = np.array([tie.grid_pmu for tie in plan.ties], np.int64)
        self._island_pmus = np.array([tie.island_pmu for tie in plan.ties], np.int64)
        self.closed, self._stamps_s = np.ones(len(plan.ties), bool), np.full(len(plan.ties), -math.inf)
        self.requests: dict[int, str] = {}
        self._requests_s = -math.inf

    def update(self, report: Report) -> bool:
        """Take a report, unless a later one has overtaken it. True if anything changed."""
        self._table[...] = report.table
        changed = self._read_currents(report.time_s)
        if report.time_s >= self._requests_s:
            changed |= self.requests != report.requests
            self.requests, self._requests_s = report.requests, report.time_s
        return changed

    @exported
    def _read_currents(self, time_s: float) -> bool:
        changed = False
        for n in range(len(self.closed)):
            grid_pu, island_pu = self._table[I_PU, self._grid_pmus[n]], self._table[I_PU, self._island_pmus[n]]
            if time_s >= self._stamps_s[n] and not (math.isnan(grid_pu) and math.isnan(island_pu)):
                closed = abs(grid_pu) > 0 or abs(island_pu) > 0
                changed = changed or self.closed[n] != closed
                self.closed[n], self._stamps_s[n] = closed, time_s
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
