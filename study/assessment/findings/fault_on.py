"""A fault that nothing clears: it is fed at the end, or for long, or until the units trip."""

from collections.abc import Iterator, Sequence

import numpy as np

from ....scenario.tables.events import Fault
from ...storage.instants import Block, Row
from ..wording import amount, seconds, units
from .check import Check, Finding, during
from .course import Course
from .spells import Spell, Timing, Watch

_SAME_S = 1e-3
"""A change shows in islands.csv some microseconds late."""


class FaultOn(Check):
    kind = "fault-on"
    table = "islands.csv"

    def __init__(self, course: Course) -> None:
        super().__init__(course)
        scenario = course.scenario
        self._faults = [event for event in scenario.event if isinstance(event, Fault)]
        # With no protection, a fault's duration stands for the time in which it is cleared.
        self._protected = scenario.protection.enabled or any(fault.lasting for fault in self._faults)
        self._watch = Watch(0.0, 1, Timing(self.keys.hold_s if self._protected else float("inf"), final_s=0.0))
        self._fed: dict[float, Spell] = {}
        """By zone, the faults that islands fed at the last instant."""
        self._fell: dict[str, Spell] = {}
        """By bus, the last time that the island which fed a fault ceased to be."""

    def take(self, block: Block) -> None:
        self._watch.take(block, block["zone"], block["fault_kw"])
        faulted = (block["fault_kw"] > 0) & (block["island"] > 0)
        if not self._protected or not (self._fed or faulted.any()):
            return
        instants = np.split(np.arange(len(faulted)), np.flatnonzero(np.diff(block.instant)) + 1)
        for now_s, rows in zip(block.instants_s.tolist(), instants, strict=True):
            before, self._fed = self._fed, {}
            for n in rows[faulted[rows]].tolist():
                zone, kw = block["zone"].item(n), block["fault_kw"].item(n)
                from_s = before[zone].from_s if zone in before else now_s
                self._fed[zone] = Spell(zone, from_s, now_s, kw, block.row(n), now_s)
            for spell in (spell for zone, spell in before.items() if zone not in block["zone"][rows]):
                spell.to_s, self._fell[spell.row.text("fault_at")] = now_s, spell

    def findings(self, earlier: Sequence[Finding]) -> Iterator[Finding]:
        course, ended = self.course, set()
        within_s = course.scenario.simulation.exchange_s + _SAME_S
        for spell in self._fell.values():
            if tripped := [name for name, trip in course.trips.items() if abs(trip.time_s - spell.to_s) < within_s]:
                ended.add((spell.key, spell.from_s))
                how = f" {during(spell)}, and only the trip of {units(tripped)} ends it"
                yield self._finding(spell, spell.row, "fault not cleared", how)
        for spell in self._watch.spells():
            if spell.to_end:
                rows = (row for row in course.final_areas if row.number("zone") == spell.key)
                yield self._finding(spell, next(rows), "fault still on", f", from {seconds(spell.from_s)} to the end")
            elif (spell.key, spell.from_s) in ended:
                continue
            elif any(not f.lasting and abs(f.at_s + f.duration_s - spell.to_s) < _SAME_S for f in self._faults):
                yield self._finding(spell, spell.row, "fault not cleared", f" {during(spell)}, until it ends by itself")
            else:
                yield self._finding(spell, spell.row, "slow clearing", f" {during(spell)}")._replace(warning=True)

    def _finding(self, spell: Spell, row: Row, title: str, how: str) -> Finding:
        island, bus, kw = int(row.number("island")), row.text("fault_at"), row.number("fault_kw")
        text = f"{self.course.area_name(island)} feeds {amount(kw)} kW into a fault at bus {bus}{how}"
        remedy = "open a breaker to isolate it, and check that the protection sees the island's small fault current"
        if "fault_device" in row.columns:
            words, remedy = _protection(row)
            text += f"; {words}"
        return Finding(self.kind, bus, kw, 0.0, spell.from_s, spell.to_s, island, bus, title, text, remedy)


def _protection(row: Row) -> tuple[str, str]:
    """Why it has not acted, and the remedy."""
    if not (device := row.text("fault_device")):
        return "no relay, recloser or fuse lies between it and what feeds it", "add one in feeder.after"
    amps, pickup_a = row.number("fault_device_a"), row.number("fault_pickup_a")
    words = f"the nearest device, {device}, sees {amount(amps)} A and picks up at {amount(pickup_a)} A"
    if amps >= pickup_a:
        return words, "give that device a faster curve, or the fault more current"
    return words, "lower that pickup, add a ground or voltage relay, or add a unit that gives more fault current"
