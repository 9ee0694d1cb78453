"""Load is dark or shed at the end, or was for long. What came back sooner is shown as a warning."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...storage.instants import Block
from ..wording import amount, names, seconds
from .check import Check, Finding, during
from .course import DEAD, Course
from .shed_load import ShedLoad
from .spells import Timing, Watch

_SAME = 0.01
"""Dark load within this share of what relays have shed is that load."""


class LoadUnserved(Check):
    kind = "load-unserved"
    table = "islands.csv"

    def __init__(self, course: Course) -> None:
        super().__init__(course)
        self._outages = Watch(0.0, 1, Timing(hold_s=0.0))
        self._off_grid = 0.0
        """The largest share of the feeder's load that has been islanded or dark."""
        self._shed = ShedLoad()

    def take_events(self, text: str) -> None:
        self._shed.take(text)

    def take(self, block: Block) -> None:
        grid = block["island"] == 0
        dark_kw = np.where(grid, block["dark_kw"], np.nan)
        self._outages.take(block, block["island"], dark_kw)
        total_kw = np.bincount(block.instant, block["demand_kw"] + np.nan_to_num(dark_kw))[block.instant[grid]]
        shares = 1 - block["demand_kw"][grid][total_kw > 0] / total_kw[total_kw > 0]
        self._off_grid = max(self._off_grid, float(shares.max(initial=0.0)))

    def findings(self, earlier: Sequence[Finding]) -> Iterator[Finding]:
        load_kw, limit = self._load_kw(), self.keys.unserved_pct
        yield from self._shedding(load_kw, limit)
        for spell in self._outages.spells():
            row = self.course.final_areas[0] if spell.to_end else spell.row
            dark_kw, bus = row.number("dark_kw"), row.text("dark_at")
            dark_kw -= self._shed.dark_kw if spell.to_end else self._shed.darkest_kw(spell.from_s, spell.to_s)
            if dark_kw <= _SAME * row.number("dark_kw"):
                continue
            pct = 100 * dark_kw / max(load_kw, dark_kw)
            warning = pct <= limit or not (spell.to_end or spell.to_s - spell.from_s > self.keys.outage_s)
            if spell.to_end:
                title = "load unserved"
                text = f"{amount(dark_kw)} of {amount(load_kw)} kW ({amount(pct)} %) is dark {during(spell)}"
                text += "" if warning else f", above {limit:g} %"
                text += f"; the largest dark load is at bus {bus}"
                remedy = "keep the breakers to that load closed, or give it a grid-forming unit of its own"
                fell = self.course.ders and not self.course.final_islands() and self.course.metrics.get("blackout")
                if fell or self.course.all_dark_with_no_units:
                    remedy = "prevent the blackout"
            else:
                title, text = "outage", f"{amount(dark_kw)} kW is dark {during(spell)}, and then has supply again"
                remedy = "to ride through, keep a grid-forming unit online with that load"
                text += f"; the limit allows {seconds(self.keys.outage_s)}" * (not warning)
            when = spell.from_s, spell.to_s
            yield Finding(self.kind, bus, pct, limit * (not warning), *when, DEAD, bus, title, text, remedy, warning)

    def figures(self) -> dict[str, Any]:
        if not self.course.final_areas:
            return {}
        load_kw = self._load_kw()
        figures = {"load_kw": load_kw, "served_kw": max(load_kw - self._unserved_kw(), 0.0)}
        return figures | ({"shed_kw": self._shed.off_kw, "most_shed_kw": self._shed.most_kw} if self._shed.any else {})

    def _shedding(self, load_kw: float, limit: float) -> Iterator[Finding]:
        """What is still off counts against the limit, together with what is dark."""
        shed = self._shed
        if not shed.any:
            return
        where, when = names(shed.priorities), (shed.from_s, self.course.end_s if shed.off_kw else shed.to_s)
        text = f"relays shed up to {amount(shed.most_kw)} kW ({where}) from {seconds(shed.from_s)}, and "
        pct = 100 * self._unserved_kw() / max(load_kw, self._unserved_kw()) if shed.off_kw else 0.0
        remedy = "add a source, or more reserve, to ride through without shedding"
        if shed.off_kw:
            text += f"{amount(shed.off_kw)} of {amount(load_kw)} kW is still off at the end"
            text += f": {amount(pct)} % is unserved, above {limit:g} %" * (pct > limit)
            remedy = "add a source, run until it is restored, or raise verdict.unserved_pct if that load may stay off"
        else:
            text += f"all of it is back by {seconds(shed.to_s)}"
            if shed.longest_s > self.keys.outage_s:
                pct = 100 * shed.most_kw / max(load_kw, shed.most_kw)
                text += f", after {seconds(shed.longest_s)}; the limit allows {seconds(self.keys.outage_s)}"
        counts = pct > limit
        yield Finding(self.kind, where, pct, limit * counts, *when, DEAD, "", "load shed", text, remedy, not counts)

    def _unserved_kw(self) -> float:
        return sum(row.number("dark_kw") for row in self.course.final_areas[:1]) + self._shed.open_kw

    def _load_kw(self) -> float:
        """What is at stake: a small island's dark half must not hide behind the load that never left the grid."""
        areas = self.course.final_areas
        total_kw = sum(row.number("demand_kw") for row in areas) + self._unserved_kw()
        at_stake_kw = total_kw * (self._off_grid if self.course.most_islands else 1.0)
        return max(at_stake_kw, self._unserved_kw()) if self._shed.off_kw else at_stake_kw
