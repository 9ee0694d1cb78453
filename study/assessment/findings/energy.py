"""A store ran empty, and that took its island past another limit. Little time left is a warning."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ....scenario.tables.ders import Battery, Der
from ...storage.instants import Block
from ..wording import lasting, names, seconds, units
from .check import Check, Finding, bus_name
from .course import DEAD, Course
from .spells import Spell, Timing, Watch

_EMPTY_PCT = 1e-3
_OF_POWER = ("not-restored", "unit-overload", "frequency-excursion", "load-unserved")
"""What a store that was empty all along can be blamed for. Other findings may only have begun with the island."""


class Energy(Check):
    kind = "energy"
    table = "ders.csv"

    def __init__(self, course: Course) -> None:
        super().__init__(course)
        self._empty = Watch(_EMPTY_PCT, -1, Timing(hold_s=0.0))

    def take(self, block: Block) -> None:
        self._empty.take(block, block["der"], np.where(block["island"] != 0, block["soc_pct"], np.nan))

    def findings(self, earlier: Sequence[Finding]) -> Iterator[Finding]:
        course = self.course
        for spell in self._empty.spells():
            unit = next(unit for unit in range(len(course.ders)) if unit == spell.key)
            der, caused = course.ders[unit], [each for each in earlier if self._follows(each, spell, unit)]
            text = f"{units([der.name])} is empty at {seconds(spell.from_s)}"
            if caused:
                text += f", which leads to {names(dict.fromkeys(each.title for each in caused))}"
            when, bus, remedy = (spell.from_s, spell.to_s), bus_name(der.bus), self._remedy()
            yield Finding(
                self.kind, der.name, 0.0, 0.0, *when, spell.island, bus, "battery empty", text, remedy, not caused
            )
        for left_s, der, island in self._times_left():
            if left_s < (limit := self.keys.energy_warn_s):
                text = f"{units([der.name])} has {lasting(left_s / 3600)} left at its final output"
                text += f", under {lasting(limit / 3600)}"
                when, bus, remedy = (course.end_s, course.end_s), bus_name(der.bus), self._remedy()
                yield Finding(
                    self.kind, der.name, left_s, limit, *when, island, bus, "little energy", text, remedy, True
                )

    def figures(self) -> dict[str, Any]:
        left_s, der, _ = min(self._times_left(), key=lambda each: each[0], default=(None, None, 0))
        return {"energy_h": left_s and left_s / 3600, "store": der and der.name}

    def _follows(self, finding: Finding, empty: Spell, unit: int) -> bool:
        course, steps = self.course, self.course.scenario.simulation
        # The tables' rows are not all at the same instants, so an effect may be on record before its cause.
        slack_s = steps.record_s + steps.exchange_s
        if finding.warning or finding.kind in ("fault-on", "unstable") or finding.where == "the run":
            return False
        if course.island_of(unit, empty.from_s - slack_s) == 0 and finding.kind not in _OF_POWER:
            return False
        there = course.island_of(unit, max(finding.from_s, empty.from_s) + slack_s * (finding.island == DEAD))
        return there == finding.island and empty.from_s - slack_s <= finding.from_s <= empty.to_s + slack_s

    def _times_left(self) -> Iterator[tuple[float, Der, int]]:
        """For each store that is discharging into an island at the end."""
        course = self.course
        for island in course.final_islands():
            for der in course.online_in(island, course.end_s):
                p_kw, _, soc_pct = course.final_output(der)
                if isinstance(der, Battery) and der.kwh and p_kw > 0 and soc_pct > _EMPTY_PCT:
                    yield 36 * soc_pct * der.kwh / p_kw, der, island

    def _remedy(self) -> str:
        stores = [each for each in self.course.ders if each.stores_energy]
        shares = len(stores) < 2 or all(getattr(each, "share_by_charge", False) for each in stores)
        together = "" if shares else "set share_by_charge = true on the batteries so that they empty together, "
        return f"give it more energy (kwh, soc_pct), {together}or shed load"
