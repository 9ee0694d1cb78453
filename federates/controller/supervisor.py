"""Who controls what: finds the islands in the frames, and gives each a controller and a target."""

import copy
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...controller import kinds
from ...controller.interface import Setup
from ...controller.regulation.sharing import DutyTarget
from ...scenario.plan import Plan
from ...scenario.schema import Scenario
from ...scenario.tables.ders import GridForming, is_controllable
from ..messages.frames import Report
from .changes import Changes
from .checked_controller import CheckedController
from .curtailer import Curtailer
from .duties import Duties, Nameplates
from .energising import Energising
from .island_frames import IslandFrames
from .synchroniser import Synchroniser
from .tie_states import LIVE_PU, TieStates
from .unloader import Unloader

REPLAY_S = 1.0
"""A new controller is shown this much of the past, since the islanding itself shows the droops."""
DEFAULT_STEP_LIMIT_PU = 1 / 30
"""At the default period of 0.03 s, a unit can be moved through its rating in about a second."""
REFERENCE_STEP = 0.2
"""The largest change of a voltage reference in a period, as a share of the step limit."""

Log = Callable[[float, str, str], None]
"""Takes the time, what it concerns and what happened."""


class IslandStep(NamedTuple):
    """One island's controller in one period."""

    island: int
    frames: int
    frame_age_s: float
    compute_ms: float
    diagnostics: dict[str, float]


class Island:
    """The controllable units of one island, and their controller."""

    def __init__(self, units: tuple[int, ...], controller: CheckedController, starts_softly: bool, pmus: int) -> None:
        self.units, self.controller = np.array(units, np.int64), controller
        self._frames = IslandFrames(self.units, pmus)
        self.zones = frozenset[int]()
        self.synchroniser: Synchroniser | None = None
        self.acting = self.live = False
        self.frames = 0
        self.stamp_s = -math.inf
        self._energising, self._rising = Energising() if starts_softly else None, False

    @property
    def number(self) -> int:
        return min(self.zones)

    def observe(self, report: Report, now_s: float) -> None:
        if self.synchroniser:
            self.synchroniser.observe(report, now_s)
        highest_pu, frame = self._frames.pick(report)
        if math.isnan(highest_pu):
            return
        if report.time_s >= self.stamp_s:
            self._rising = bool(self._energising and self._energising.is_under_way(report.time_s, highest_pu))
            self.stamp_s, self.live = report.time_s, highest_pu > LIVE_PU and not self._rising
        self.frames += 1
        if not self._rising:
            self.controller.observe(frame)


class Supervisor:
    """All of secondary control. Of the scenario it keeps the `[controller]` table, the seed and the nameplates."""

    def __init__(self, scenario: Scenario, plan: Plan, log: Log) -> None:
        self.enabled = True
        """An operator's switch. While it is off nothing is commanded, and afterwards the controllers start afresh."""
        self.free = np.ones(len(scenario.der), dtype=bool)
        """An operator clears a unit's entry to take it over."""
        self.kva = np.array([der.kva for der in scenario.der], dtype=float)
        self._settings, self._seed, self._plan, self._log = scenario.controller, scenario.seed, plan, log
        self._names = [der.name for der in scenario.der]
        self._controllable = [n for n, der in enumerate(scenario.der) if is_controllable(der)]
        self._starts_softly = any(isinstance(der, GridForming) and der.soft_start_s for der in scenario.der)
        limit_kva = self._settings.step_limit_kva
        self._limit_pu = limit_kva / self.kva if limit_kva else np.full(len(self.kva), DEFAULT_STEP_LIMIT_PU)
        self.changes = Changes(self._names, self.kva, np.array([[1.0], [1.0], [REFERENCE_STEP]]) * self._limit_pu)
        """What the last step asks of the units."""
        self._plates = Nameplates.of(scenario.der)
        self._duties: dict[frozenset[int], Duties] = {}
        self.curtailer = Curtailer(self._plates, self._settings.period_s)
        self._ties = TieStates(plan)
        self._recent: deque[Report] = deque()
        self._islands: dict[tuple[int, ...], Island] = {}
        self._unloaders: dict[tuple[int, tuple[int, ...]], Unloader] = {}
        self._arranged_for: tuple[bool, bool] | None = None
        self._start_s = self._settings.start_s - 1e-9

    def skip(self, skipped_s: float) -> None:
        """The study has taken a long step, which its clock leaves out."""
        self._start_s -= skipped_s
        self.curtailer.skip(skipped_s)

    def step(self, now_s: float, reports: list[Report]) -> list[IslandStep]:
        """One period."""
        started, changed = self.enabled and now_s >= self._start_s, False
        for report in reports:
            changed |= self._ties.update(report)
        if changed or self._arranged_for != (self.enabled, started):
            self._arranged_for = (self.enabled, started)
            self._arrange_duties()
            self._arrange_islands(now_s)
            self._arrange_unloaders(now_s, started)
        for report in reports:
            self._recent.append(report)
            while self._recent[0].time_s < report.time_s - REPLAY_S:
                self._recent.popleft()
            for watcher in (*self._islands.values(), *self._unloaders.values()):
                watcher.observe(report, now_s)
            for duties in self._duties.values():
                duties.observe(report)
        self.curtailer.update(now_s, self._duties.values() if started else (), self.free)
        return self._act(now_s) if started else []

    def _act(self, now_s: float) -> list[IslandStep]:
        free, period_s, island_steps = self.free.copy() if self._unloaders else self.free, self._settings.period_s, []
        for unloader in self._unloaders.values():
            units = unloader.units
            self.changes.asked_pu[:2, units] = unloader.act(now_s, period_s, free[units], self._limit_pu[units])
            free[units] = False
        for island in self._islands.values():
            self._set_acting(island, island.live, now_s, "the island is dead or faulted")
            if island.live:
                duties = self._duties[island.zones]
                f_hz, v_pu = self._plan.nominal_hz, duties.voltage_goal(period_s) or 1.0
                duty = duties.duty()
                if island.synchroniser:
                    f_hz, v_pu = island.synchroniser.goal(now_s) or (f_hz, v_pu)
                    island.synchroniser.paced_by_gensets = duty.paced_by_gensets
                diagnostics, compute_ms = island.controller.act(now_s, DutyTarget(f_hz, v_pu, free[island.units], duty))
                self.changes.add(island.units, island.controller.changes_pu, free)
                island_steps.append(
                    IslandStep(island.number, island.frames, now_s - island.stamp_s, compute_ms, diagnostics)
                )
                island.frames = 0
        return island_steps

    def _units_in(self, zones: frozenset[int]) -> tuple[int, ...]:
        return tuple(n for n in self._controllable if self._plan.zones[n] in zones)

    def _arrange_duties(self) -> None:
        """One for each island with a unit that can be told anything."""
        plan, told = self._plan, np.flatnonzero(self._plates.commanded | self._plates.curtailable)
        parts = sorted({self._ties.joined(plan.zones[n]) for n in told}, key=min)
        before, self._duties = self._duties, {}
        for zones in (zones for zones in parts if self.enabled and 0 not in zones):
            if zones not in before:
                members = [n for n, zone in enumerate(plan.zones) if zone in zones]
                watches = [each.pmu for each in plan.watches if each.zone in zones]
                before[zones] = Duties(self._plates, members, watches, len(plan.pmus))
                for report in self._recent:
                    before[zones].observe(report)
            self._duties[zones] = before[zones]

    def _arrange_islands(self, now_s: float) -> None:
        """An island keeps its controller, and what that has learned, for as long as it has the same units."""
        found = {units: zones for zones in self._duties if (units := self._units_in(zones))}
        for units in [units for units in self._islands if units not in found]:
            on_grid = 0 in self._ties.joined(self._plan.zones[units[0]])
            reason = "switched off" if not self.enabled else "back on the grid" if on_grid else "the island has changed"
            self._set_acting(self._islands.pop(units), False, now_s, reason)
        for units, zones in found.items():
            if units not in self._islands:
                self._islands[units] = self._new_island(units, now_s)
            self._islands[units].zones = zones
            self._arrange_synchroniser(self._islands[units], zones, now_s)

    def _new_island(self, units: tuple[int, ...], now_s: float) -> Island:
        settings, kind = self._settings, self._settings.kind
        setup = Setup(
            kva=self.kva[list(units)],
            nominal_hz=self._plan.nominal_hz,
            period_s=settings.period_s,
            step_limit_pu=self._limit_pu[list(units)],
            voltage=settings.voltage,
            seed=self._seed,
            options=copy.deepcopy(settings.options.get(kind if kind in kinds.KINDS else kinds.CUSTOM, {})),
        )
        island = Island(units, CheckedController(kind, setup), self._starts_softly, len(self._plan.pmus))
        for report in self._recent:
            island.observe(report, now_s)
        return island

    def _set_acting(self, island: Island, acting: bool, now_s: float, reason_to_stop: str) -> None:
        if acting != island.acting:
            island.acting = acting
            names = ", ".join(self._names[n] for n in island.units)
            detail = f"started on {names}" if acting else f"stopped: {reason_to_stop}"
            self._log(now_s, f"island {island.number}", detail)

    def _arrange_synchroniser(self, island: Island, zones: frozenset[int], now_s: float) -> None:
        """Of two islands only one steers, or they would chase each other: the one further from the grid, if it can."""
        for n, tie in enumerate(self._plan.ties):
            inside = tie.island_zone in zones
            if self._ties.requests.get(n) != "close" or inside == (tie.grid_zone in zones):
                continue
            far = self._ties.joined(tie.grid_zone if inside else tie.island_zone)
            if inside or 0 in far or not self._units_in(far):
                if island.synchroniser is None or island.synchroniser.tie is not tie:
                    island.synchroniser = Synchroniser(tie, island.units, inside)
                    self._log(now_s, tie.element, f"steering island {island.number} into step")
                return
        island.synchroniser = None

    def _arrange_unloaders(self, now_s: float, started: bool) -> None:
        """A unit serves one tie at a time, the furthest from the grid first."""
        before, self._unloaders, taken = self._unloaders, {}, set[int]()
        for n, tie in reversed(list(enumerate(self._plan.ties))):
            if not (started and self._ties.closed[n] and self._ties.requests.get(n) == "open"):
                continue
            behind, ahead = (self._ties.joined(zone, without=tie) for zone in (tie.island_zone, tie.grid_zone))
            if fed_backwards := 0 in behind:
                behind, ahead = ahead, behind
            units = tuple(unit for unit in self._units_in(behind) if unit not in taken)
            # In a ring, or with nobody ahead to take up the difference, no dispatch would empty the tie.
            if not units or behind == ahead or not (0 in ahead or self._units_in(ahead)):
                continue
            taken.update(units)
            if (n, units) not in before:
                base_kva, indices = self._plan.pmus[tie.island_pmu].base_kva, np.array(units)
                before[n, units] = Unloader(tie, base_kva, indices, self.kva[indices], not fed_backwards)
                self._log(now_s, tie.element, "bringing its flow to zero")
            self._unloaders[n, units] = before[n, units]
