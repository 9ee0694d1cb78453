"""Picking up sections, loads and units in order."""

import numpy as np

from ....feeders.network.islands import DEAD
from ....feeders.network.relayed import Names, Target
from ....scenario.schema import microseconds
from ....scenario.tables.ders import Source, generates
from ....scenario.tables.pick_up import PickUp
from ...tables import log_event
from .feeds import Feeds
from .measuring import BLOCKED_PU, Timers
from .scheme import Plant
from .shed_lines import kilowatts
from .supply import Supply

_PATIENCE_US = 10_000_000
"""A step that is this much overdue is reported. It goes on waiting."""


class PickUps:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._sequences: list[_Sequence] = []
        if any(isinstance(event, PickUp) for event in plant.job.scenario.event):
            self._supply, self._feeds = Supply(plant), Feeds(plant)

    def begin(self, now_us: int, event: PickUp) -> None:
        self._sequences.append(_Sequence(self._plant, self._supply, self._feeds, event, now_us))

    def watch(self, now_us: int) -> bool:
        if not self._sequences:
            return False
        self._supply.look(now_us)
        moved = [sequence.watch(now_us) for sequence in self._sequences]
        self._sequences = [sequence for sequence in self._sequences if not sequence.is_done]
        return any(moved)


class _Sequence:
    def __init__(self, plant: Plant, supply: Supply, feeds: Feeds, keys: PickUp, now_us: int) -> None:
        self._plant, self._supply, self._feeds, self._keys = plant, supply, feeds, keys
        names = Names(plant.job.scenario, plant.network.layout.switches, [])
        self._steps = [names.step("", name) for name in keys.order]
        self._zones = {target: feeds.zones(target) for step in self._steps for target in step}
        self._health = Timers(plant.exchanges, [keys.interval_s])
        self._began_us = now_us
        self._enter(now_us, 0)
        if keys.open_first:
            self._open_dead(now_us)

    @property
    def is_done(self) -> bool:
        return self._number == len(self._steps)

    def watch(self, now_us: int) -> bool:
        moved = False
        while not self.is_done and self._advance(now_us):
            moved |= self._ordered
            self._enter(now_us, self._number + 1)
            if moved and not self.is_done:  # The next step must see the network with this one in it.
                self._health.run(now_us, np.array([self._lacks(self._left()) is None]))
                break
        if self.is_done:
            log_event(self._plant.sink, now_us, "picked-up", "", f"in {(now_us - self._began_us) / 1e6:.2f} s")
        elif now_us == self._plant.job.end_us or now_us >= self._overdue_us:
            self._overdue_us, name = np.inf, self._keys.order[self._number]
            ended = "the run ends at " * (now_us == self._plant.job.end_us)
            log_event(self._plant.sink, now_us, "pick-up-stalled", name, f"{ended}{self._place()}: {self._why}")
        return moved

    def _enter(self, now_us: int, number: int) -> None:
        self._number, self._ordered, self._why = number, False, "its interval has not passed"
        self._overdue_us = now_us + microseconds(self._keys.interval_s) + _PATIENCE_US
        self._health.run(now_us, np.array([False]))

    def _open_dead(self, now_us: int) -> None:
        """It comes before the solve of this instant, so a source that starts with it is not yet seen."""
        feeds, live = self._feeds, self._supply.live_now()
        dead = [each for each, zones in self._zones.items() if feeds.is_on(each) and not live[list(zones)].any()]
        dead = [each for each in dead if not self._is_source(each)]
        feeds.move(now_us, dead, False, "dead, to be picked up")
        self._plant.network.islands.tripped.update(each for each in dead if isinstance(each, str))
        self._log_loads(now_us, "open", dead, "dead, to be picked up")

    def _advance(self, now_us: int) -> bool:
        """True once the present step is closed."""
        feeds, left = self._feeds, self._left()
        if not left:
            return now_us > self._began_us  # A unit that it has opened shows so only at the next exchange.
        if self._ordered:
            self._await(now_us, left[0])
            return False
        lack = self._lacks(left)
        self._why = lack or f"its supply has not been healthy for {self._keys.interval_s:g} s"
        black = self._is_source(left[0]) and self._supply.areas[self._zones[left[0]][0]] == DEAD
        if not (black or self._health.run(now_us, np.array([lack is None]))[0]):
            return False
        left = [each for each in left if not feeds.held_open(each, self._began_us, now_us)]
        if not left:
            log_event(self._plant.sink, now_us, "skipped", self._keys.order[self._number], "another order opened it")
            return True
        near, far = self._zones[left[0]]
        seen = "on a dead bus" if black else self._supply.words(far if self._supply.areas[near] == DEAD else near)
        cause = f"{self._place()}, {seen}"
        cause += f"; {kilowatts(kw)} kW" if (kw := feeds.kw(set(left))[0]) else ""
        self._ordered = True
        feeds.move(now_us, left, True, cause)
        self._log_loads(now_us, "close", left, cause)
        if isinstance(left[0], int):
            self._overdue_us = now_us + microseconds(self._plant.job.scenario.der[left[0]].start_delay_s) + _PATIENCE_US
        return all(map(feeds.is_on, left))

    def _await(self, now_us: int, target: Target) -> None:
        if isinstance(target, int):
            self._why = "it has been ordered to start, and is not connected"
        elif target not in self._plant.switchgear.waiting():
            self._why = "another order has cancelled its closing"
        elif self._supply.lowest_pu[self._zones[target][0]] < BLOCKED_PU:
            self._ordered = False
            self._health.run(now_us, np.array([False]))
            self._feeds.withdraw(now_us, target, "the grid's side is no longer healthy")
        else:
            self._why = "it waits for the sync check"

    def _lacks(self, targets: list[Target]) -> str | None:
        """What is wrong with their supply. A branch needs one live side, and the tie that of the grid."""
        supply, ders = self._supply, self._plant.job.scenario.der
        is_tie = self._number == len(self._steps) - 1 and not self._keys.back_feed
        for_load = not any(isinstance(target, int) and generates(ders[target]) for target in targets[:1])
        healthy = supply.healthy(self._keys, for_load)
        for near, far in dict.fromkeys(self._zones[target] for target in targets):
            live = [zone for zone in (near, far) if supply.areas[zone] != DEAD]
            for zone in [near] * (is_tie or not live) + live:
                if not healthy[zone]:
                    what = "the grid's side" if zone == near != far and (is_tie or far in live) else "its supply"
                    return f"{what} is {supply.words(zone)}"
        return None

    def _left(self) -> list[Target]:
        return [target for target in self._steps[self._number] if not self._feeds.is_on(target)]

    def _is_source(self, target: Target) -> bool:
        return isinstance(target, int) and isinstance(self._plant.job.scenario.der[target], Source)

    def _log_loads(self, now_us: int, kind: str, targets: list[Target], cause: str) -> None:
        if loads := [each for each in targets if isinstance(each, str) and not self._feeds.is_branch(each)]:
            log_event(self._plant.sink, now_us, kind, self._feeds.names(list(loads)), cause)

    def _place(self) -> str:
        return f"pick-up step {self._number + 1} of {len(self._steps)}"
