"""A phase of a generating unit carries more than its rated current."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ....scenario.tables.ders import Battery, Engine
from ...storage.instants import Block
from ..wording import amount, units
from .check import Check, Finding, bus_name, during
from .course import Course


class UnitOverload(Check):
    kind = "unit-overload"
    table = "ders.csv"

    def __init__(self, course: Course) -> None:
        super().__init__(course)
        self._watch = self.sustained(self.keys.unit_current_pu, self.keys.unit_current_warn_pu, 1)
        self._final: dict[str, Any] = {"unit_current_pu": None, "unit": None}

    def take(self, block: Block) -> None:
        counted = (block["online"] > 0) & self.course.generating[block["der"].astype(np.intp)]
        i_pu = np.where(counted, block["i_pu"], np.nan)
        self._watch.take(block, block["der"], i_pu)
        rows = np.flatnonzero((block.instant == block.instant[-1]) & (block["island"] > 0) & np.isfinite(i_pu))
        row = int(rows[i_pu[rows].argmax()]) if rows.size else None
        figures = (None, None) if row is None else (float(i_pu[row]), self.course.ders[int(block["der"][row])].name)
        self._final = dict(zip(self._final, figures, strict=True))

    def findings(self, earlier: Sequence[Finding]) -> Iterator[Finding]:
        for spell, limit, warning in self._watch.spells():
            der = next(der for number, der in enumerate(self.course.ders) if number == spell.key)
            text = f"{units([der.name])} carries {spell.value:.2f} times its rated current {during(spell)}"
            text += f", above {limit:g}"
            remedy = f"give it at least {amount(spell.value * der.kva)} kVA in place of {amount(der.kva)}"
            remedy += ", add a unit, or shed load" if spell.island else ", or lower its dispatch"
            if idle := self.course.idle_in(spell.island, spell.value_s):
                remedy = f"start {units(idle)}, or {remedy}"
            remedy = self.course.inrush_remedy(spell) or remedy
            if faults := [each for each in earlier if each.kind == "fault-on" and each.island == spell.island]:
                remedy = f"clear the fault at bus {faults[0].where}"
            when, bus = (spell.from_s, spell.to_s), bus_name(der.bus)
            yield Finding(
                self.kind,
                der.name,
                spell.value,
                limit,
                *when,
                spell.island,
                bus,
                "unit overload",
                text,
                remedy,
                warning,
            )

    def figures(self) -> dict[str, Any]:
        """The reserve is what the batteries and engines could add within their ratings, in the island with least."""
        course, reserves_kw = self.course, []
        for island in course.final_islands():
            reserve_kw = 0.0
            for der in course.online_in(island, course.end_s):
                p_kw, i_pu, soc_pct = course.final_output(der)
                if isinstance(der, Battery | Engine) and not soc_pct <= 0:
                    reserve_kw += min(der.p_max_pu * der.kva - p_kw, _room_kw(p_kw, i_pu * der.kva, der.kva))
            reserves_kw.append(max(reserve_kw, 0.0))
        return self._final | {"reserve_kw": min(reserves_kw, default=None)}


def _room_kw(p_kw: float, used_kva: float, rated_kva: float) -> float:
    """Until the worst phase has its rated current, with the part of that current which is not active as it is."""
    return math.sqrt(max(rated_kva**2 - max(used_kva**2 - p_kw**2, 0.0), 0.0)) - p_kw
