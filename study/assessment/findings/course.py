"""What several kinds of finding ask about a run: where its units were, why they tripped, and how it ended."""

import collections
import csv
from typing import Any, NamedTuple

import numpy as np

from ....federates import tables
from ....federates.job import Job
from ....scenario.tables.ders import Der, generates, is_firm
from ...storage.instants import Block, Row
from ...storage.rows import Floats
from ..ledger import Ledger
from ..wording import names
from .spells import SLACK_S, Spell, Timing, Watch

DEAD = -1
_MEAN_S = 0.5
_TAIL = ("time_s", "der", "p_kw", "i_pu", "soc_pct")
_INRUSH_PU = 2.0
"""A motor at speed never takes this much."""
_MOST_CHANGES = 2000
"""The earliest are forgotten. They serve only the choice of words."""


class _Change(NamedTuple):
    time_s: float
    islands: list[int]
    online: list[bool]


class Trip(NamedTuple):
    time_s: float
    cause: str


class Course:
    def __init__(self, job: Job) -> None:
        self.scenario, self.nominal_hz = job.scenario, job.plan.nominal_hz
        self.ders = job.scenario.der
        self.generating = np.array([generates(der) for der in self.ders], bool)
        self.metrics: dict[str, Any] = {}
        """Set at the end, as is `finished`."""
        self.finished = False
        self.end_s = 0.0
        self.most_islands = 0
        """At any one time."""
        self.final_areas: list[Row] = []
        """The rows of islands.csv at its last instant, the grid's first."""
        self.trips: dict[str, Trip] = {}
        """The last of each unit, by its name."""
        self.ledger = Ledger(self.ders)
        self._changes: collections.deque[_Change] = collections.deque(maxlen=_MOST_CHANGES)
        self._inrushes = Watch(_INRUSH_PU, 1, Timing(hold_s=0.0))
        self._tail = np.empty((0, len(_TAIL)))

    def take_units(self, block: Block) -> None:
        self._advance(block)
        self.ledger.take_units(block)
        if not self.generating.all():
            motors = ~self.generating[block["der"].astype(np.intp)]
            self._inrushes.take(block, block["der"], np.where(motors, block["i_pu"], np.nan))
        states = np.zeros((len(block.instants_s), 2, len(self.ders)))
        states[block.instant, :, block["der"].astype(np.intp)] = np.column_stack([block["island"], block["online"]])
        # A killed run's last instant may lack some units.
        whole = np.bincount(block.instant) == len(self.ders)
        moved = np.concatenate([[True], np.diff(states, axis=0).any(axis=(1, 2))])
        for at in np.flatnonzero(moved & whole):
            change = _Change(
                float(block.instants_s[at]), states[at, 0].astype(int).tolist(), (states[at, 1] > 0).tolist()
            )
            if not self._changes or change[1:] != self._changes[-1][1:]:
                self._changes.append(change)
        rows = np.concatenate([self._tail, np.column_stack([block[key] for key in _TAIL])])
        self._tail = rows[rows[:, 0] > rows[-1, 0] - _MEAN_S + SLACK_S]

    def take_islands(self, block: Block) -> None:
        self._advance(block)
        self.ledger.take_islands(block)
        self.final_areas = [block.row(int(row)) for row in np.flatnonzero(block.instant == block.instant[-1])]

    def take_events(self, text: str) -> None:
        self.ledger.take_events(text)
        for cells in csv.reader(text.split("\n")):
            if len(cells) == len(tables.EVENTS) and cells[1] == "trip":
                self.trips[tables.uncell(cells[2])] = Trip(float(cells[0]), tables.uncell(cells[3]))

    def island_of(self, unit: int, time_s: float) -> int:
        return change.islands[unit] if (change := self._at(time_s)) else 0

    def online_in(self, island: int, time_s: float) -> list[Der]:
        change = self._at(time_s)
        states = zip(self.ders, change.islands, change.online, strict=True) if change else ()
        return [der for der, number, online in states if online and number == island]

    def idle_in(self, island: int, time_s: float) -> list[str]:
        """The names of an island's units that could help, and are never started."""
        inside = (unit for unit in range(len(self.ders)) if island and self.island_of(unit, time_s) == island)
        return [self.ders[unit].name for unit in inside if is_firm(self.ders[unit]) and not self.has_run(unit)]

    def inrush_remedy(self, spell: Spell) -> str | None:
        """If motors in its area drew their starting current when it was at its worst."""
        then = (each for each in self._inrushes.spells() if each.from_s <= spell.value_s <= each.to_s)
        motors = [f'"{each.row.text("der")}"' for each in then if each.island == spell.island]
        if not motors:
            return None
        return (
            f"it comes with the starting current of motor{'s' * (len(motors) > 1)} {names(motors)}: start one motor at "
            "a time, unloaded and before other load, or add source kVA"
        )

    def has_run(self, unit: int) -> bool:
        return any(change.online[unit] for change in self._changes)

    def dead_since_s(self, unit: int) -> float:
        """For a unit whose bus is dead at the end."""
        since_s = self.end_s
        for change in reversed(self._changes):
            if change.islands[unit] != DEAD:
                break
            since_s = change.time_s
        return since_s

    def final_output(self, der: Der) -> tuple[float, float, float]:
        """Its kW and current as means over the last half second, and its last state of charge in percent."""
        own: Floats = self._tail[self._tail[:, 1] == self.ders.index(der)]
        return float(own[:, 2].mean()), float(own[:, 3].mean()), float(own[-1, 4])

    @property
    def all_dark_with_no_units(self) -> bool:
        """While the grid serves some of such a feeder, the rest is only load unserved."""
        served = any(row.number("demand_kw") > 0 for row in self.final_areas)
        return not self.generating.any() and bool(self.metrics.get("blackout")) and not served

    def final_islands(self) -> list[int]:
        return sorted({number for number in self._changes[-1].islands if number > 0}) if self._changes else []

    def area_name(self, island: int) -> str:
        return "the grid" if island == 0 else f"island {island}" if self.most_islands > 1 else "the island"

    def _at(self, time_s: float) -> _Change | None:
        earlier = (change for change in reversed(self._changes) if change.time_s <= time_s + SLACK_S)
        return next(earlier, self._changes[0] if self._changes else None)

    def _advance(self, block: Block) -> None:
        self.end_s = max(self.end_s, float(block.instants_s[-1]))
        self.most_islands = max(self.most_islands, int(block["island"].max()))
