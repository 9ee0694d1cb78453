"""A battery or a tank ran empty, and that took its island past another limit. Little time left is a warning."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....scenario.tables.ders import Battery, Der, Engine
from ...storage.instants import Block
from ..ledger import EMPTY_PCT
from ..wording import lasting, names, seconds, units
from .check import Check, Finding, bus_name
from .course import DEAD, Course
from .spells import Timing, Watch

_OF_POWER = ("not-restored", "unit-overload", "frequency-excursion", "load-unserved")
"""What a store that was empty all along can be blamed for. Other findings may only have begun with the island."""


class _Empty(NamedTuple):
    unit: int
    from_s: float
    to_s: float
    island: int


class Energy(Check):
    kind = "energy"
    table = "ders.csv"

    def __init__(self, course: Course) -> None:
        super().__init__(course)
        self._empty = Watch(EMPTY_PCT, -1, Timing(hold_s=0.0))

    def take(self, block: Block) -> None:
        self._empty.take(block, block["der"], np.where(block["island"] != 0, block["soc_pct"], np.nan))

    def findings(self, earlier: Sequence[Finding]) -> Iterator[Finding]:
        course = self.course
        for spell in sorted(self._empty_stores(), key=lambda each: each.from_s):
            der, caused = course.ders[spell.unit], [each for each in earlier if self._follows(each, spell)]
            title, state = ("out of fuel", "out of fuel") if isinstance(der, Engine) else ("battery empty", "empty")
            text = f"{units([der.name])} is {state} at {seconds(spell.from_s)}"
            if caused:
                text += f", which leads to {names(dict.fromkeys(each.title for each in caused))}"
            when, bus, remedy = (spell.from_s, spell.to_s), bus_name(der.bus), self._remedy(der)
            yield Finding(self.kind, der.name, 0.0, 0.0, *when, spell.island, bus, title, text, remedy, not caused)
        for left_s, der, island in self._times_left():
            if left_s < (limit := self.keys.energy_warn_s):
                text = f"{units([der.name])} has {lasting(left_s / 3600)} left at its final output"
                text += f", under {lasting(limit / 3600)}"
                when, bus, remedy = (course.end_s, course.end_s), bus_name(der.bus), self._remedy(der)
                yield Finding(
                    self.kind, der.name, left_s, limit, *when, island, bus, "little energy", text, remedy, True
                )

    def figures(self) -> dict[str, Any]:
        left_s, der, _ = min(self._times_left(), key=lambda each: each[0], default=(None, None, 0))
        return {"energy_h": left_s and left_s / 3600, "store": der and der.name}

    def _empty_stores(self) -> Iterator[_Empty]:
        course = self.course
        for spell in self._empty.spells():
            unit = next(unit for unit in range(len(course.ders)) if unit == spell.key)
            yield _Empty(unit, spell.from_s, spell.to_s, spell.island)
        for unit, der in enumerate(course.ders):
            if (from_s := course.ledger.out_of_fuel_s.get(der.name)) is not None:
                # On the grid it harms nothing, until an island needs the engine.
                island = course.island_of(unit, from_s) or course.island_of(unit, course.end_s)
                yield _Empty(unit, from_s, course.end_s, island)

    def _follows(self, finding: Finding, empty: _Empty) -> bool:
        course, steps, unit = self.course, self.course.scenario.simulation, empty.unit
        # The tables' rows are not all at the same instants, so an effect may be on record before its cause.
        slack_s = steps.record_s + steps.exchange_s
        if finding.warning or finding.kind in ("fault-on", "unstable") or finding.where == "the run":
            return False
        if course.island_of(unit, empty.from_s - slack_s) == 0 and finding.kind not in _OF_POWER:
            return False
        there = course.island_of(unit, max(finding.from_s, empty.from_s) + slack_s * (finding.island == DEAD))
        return there == finding.island and empty.from_s - slack_s <= finding.from_s <= empty.to_s + slack_s

    def _times_left(self) -> Iterator[tuple[float, Der, int]]:
        """For each store that an island draws on at the end, with its losses."""
        course = self.course
        for island in course.final_islands():
            for der in course.online_in(island, course.end_s):
                p_kw, _, soc_pct = course.final_output(der)
                if isinstance(der, Battery) and der.kwh and der.drawn_kw(p_kw) > 0 and soc_pct > EMPTY_PCT:
                    yield 36 * soc_pct * der.kwh / der.drawn_kw(p_kw), der, island
                elif isinstance(der, Engine) and der.fuel_l_per_h(p_kw) and (left_l := course.ledger.fuel_left_l(der)):
                    yield 3600 * left_l / der.fuel_l_per_h(p_kw), der, island

    def _remedy(self, der: Der) -> str:
        if isinstance(der, Engine):
            return "give it more fuel (fuel_l), stop it while other units can carry the load, or shed load"
        stores = [each for each in self.course.ders if each.stores_energy]
        shares = len(stores) < 2 or all(getattr(each, "share_by_charge", False) for each in stores)
        together = "" if shares else "set share_by_charge = true on the batteries so that they empty together, "
        return f"give it more energy (kwh, soc_pct), {together}or shed load"
