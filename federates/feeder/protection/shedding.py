"""Under-frequency and under-voltage load shedding in stages, by priority, and restoration."""

import numpy as np

from ....feeders.network.islands import DEAD
from ....feeders.network.relayed import Names, Target
from ....scenario.schema import microseconds
from ....scenario.tables.ders import GridForming
from ....scenario.tables.shedding import CRITICAL, Stage
from ...tables import log_event
from .feeds import Feeds
from .measuring import Flags, Timers
from .scheme import Plant
from .shed_lines import HELD, RESTORED, SHED, kilowatts, log_shedding
from .supply import DEAD_PU, Supply


class Shedding:
    """The timers are by zone, so they run on when islands part or join. The other arrays are by target."""

    def __init__(self, plant: Plant) -> None:
        scenario, self._sink, self._network = plant.job.scenario, plant.sink, plant.network
        self._keys, self._supply, self._feeds = scenario.protection, Supply(plant), Feeds(plant)
        ranked = Names(scenario, plant.network.layout.switches, []).priorities()
        self._targets = [target for target, each in ranked.items() if each.priority > CRITICAL]
        self._priorities = np.array([ranked[target].priority for target in self._targets], int)
        self._buses = np.array([self._feeds.bus(target) for target in self._targets], int)
        self._zones = np.array(plant.network.layout.zones)[self._buses]

        self._stages, zones = self._keys.stages(plant.job.plan.nominal_hz), len(self._supply.areas)
        self._under_hz = np.array([[stage.under_hz or 0.0] for stage in self._stages])
        self._under_pu = np.array([[stage.under_pu or 0.0] for stage in self._stages])
        self._delays = Timers(plant.exchanges, np.array([[stage.delay_s] * zones for stage in self._stages]))
        self._health = Timers(plant.exchanges, [self._keys.restore_s] * zones)
        ramps_s = [der.soft_start_s for der in scenario.der if isinstance(der, GridForming)]
        self._ramp_us = microseconds(max(ramps_s, default=0.0))
        self._armed_us = np.zeros(zones, int)
        """A voltage that a source is still ramping up is no under-voltage."""

        self._on, self._shed, self._on_trial, self._locked, self._on_grid = np.zeros((5, len(self._targets)), bool)
        self._shed_us = np.zeros(len(self._targets), int)
        self._version, self._end_us = -1, plant.job.end_us

    def watch(self, now_us: int) -> bool:
        supply = self._supply
        supply.look(now_us)
        if self._version != self._network.version:
            self._follow(now_us)
        self._armed_us[supply.lowest_pu < DEAD_PU] = now_us + self._ramp_us
        low = (supply.f_hz < self._under_hz) | ((supply.lowest_pu < self._under_pu) & (now_us > self._armed_us))
        moved = False
        for number, zones in enumerate(self._delays.run(now_us, low)):
            if zones.any():
                moved |= self._operate(now_us, self._stages[number], zones)
        if self._keys.restore != "never" and (self._shed & ~self._locked).any():
            healthy = supply.healthy(self._keys, for_load=True) & ~low.any(axis=0)
            ready = self._health.run(now_us, healthy & ((supply.areas == 0) | (self._keys.restore == "healthy")))
            for area in set(supply.areas[ready].tolist()):
                moved |= self._restore(now_us, supply.areas == area, ready)
            if now_us == self._end_us and (left := self._shed & ~self._locked & ~healthy[self._zones]).any():
                why = f"the run ends, and its supply is {supply.words(self._zones[left][0])}"
                log_event(self._sink, now_us, "restore-stalled", self._label(left), why)
        else:
            self._health.run(now_us, np.zeros(len(supply.areas), bool))
        return moved

    def _follow(self, now_us: int) -> None:
        """Take in what others have switched."""
        self._version = self._network.version
        self._on = np.array([self._feeds.is_on(target) for target in self._targets], bool)
        if (back := self._shed & self._on & (self._shed_us + 1 < now_us)).any():
            self._shed &= ~back
            self._log(now_us, RESTORED, back, "closed by another order")
        self._on &= ~self._shed & (self._network.islands.bus_areas[self._buses] != DEAD)
        on_grid = self._supply.areas[self._zones] == 0
        self._on_trial &= on_grid == self._on_grid
        self._locked &= self._shed & (self._on_grid | ~on_grid)
        self._on_grid = on_grid

    def _operate(self, now_us: int, stage: Stage, zones: Flags) -> bool:
        supply = self._supply
        due = self._on & zones[self._zones] & (self._priorities >= stage.priority)
        for area in sorted(set(supply.areas[self._zones[due]].tolist()) - {DEAD}):
            inside = supply.areas == area
            chosen, zone = due & inside[self._zones], int(inside.argmax())
            if stage.under_hz:
                cause = f"under-frequency: {supply.f_hz[zone]:.2f} Hz, below {stage.under_hz:.4g} Hz"
            else:
                cause = f"under-voltage: {supply.lowest_pu[zone]:.3f} pu, below {stage.under_pu:g} pu"
            self._shed_us[chosen] = now_us
            self._move(now_us, chosen, False, f"{cause} for {stage.delay_s:g} s")
            self._health.restart(now_us, inside)
            if (failed := chosen & self._on_trial).any():
                self._locked |= failed
                detail = "shed again after it was restored; it stays off" + " until the grid is back" * (area > 0)
                log_event(self._sink, now_us, HELD, self._label(failed), detail)
        return bool(due.any())

    def _restore(self, now_us: int, inside: Flags, ready: Flags) -> bool:
        """One priority of one area. None goes ahead of a more important one that is locked out."""
        here = inside[self._zones]
        waiting = self._shed & here
        if not waiting.any() or not ready[inside].all():
            return False
        for n in np.flatnonzero(waiting).tolist():
            waiting[n] = not self._feeds.held_open(self._targets[n], int(self._shed_us[n]), now_us)
        chosen = waiting & (self._priorities == self._priorities[waiting].min(initial=2**31))
        self._health.restart(now_us, inside)
        if not chosen.any() or (chosen & self._locked).any():
            return False
        self._on_trial[here] = chosen[here]
        cause = f"healthy for {self._keys.restore_s:g} s, {self._supply.words(int(inside.argmax()))}"
        self._move(now_us, chosen, True, cause)
        return True

    def _move(self, now_us: int, chosen: Flags, close: bool, cause: str) -> None:
        before_kw = self._feeds.kw(set(self._listed(self._shed)))[0]
        self._feeds.move(now_us, self._listed(chosen), close, f"{self._label(chosen)}, {cause}")
        self._shed[chosen], self._on[chosen] = not close, close
        self._log(now_us, RESTORED if close else SHED, chosen, cause, before_kw)

    def _log(self, now_us: int, kind: str, chosen: Flags, cause: str, before_kw: float | None = None) -> None:
        totals = self._feeds.kw(set(self._listed(self._shed)))
        kw = self._feeds.kw(set(self._listed(chosen)))[0] if before_kw is None else abs(totals[0] - before_kw)
        detail = f"{cause}; {kilowatts(kw)} kW in {self._feeds.names(self._listed(chosen))}"
        log_shedding(self._sink, now_us, kind, self._label(chosen), detail, totals)

    def _listed(self, chosen: Flags) -> list[Target]:
        return [self._targets[n] for n in np.flatnonzero(chosen).tolist()]

    def _label(self, chosen: Flags) -> str:
        return "priority " + " and ".join(map(str, sorted(set(self._priorities[chosen].tolist()))))
