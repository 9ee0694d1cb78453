"""A fault is still fed at the end."""

from collections.abc import Iterator, Sequence

from ...storage.instants import Block
from ..wording import amount, seconds
from .check import Check, Finding
from .course import Course
from .spells import Timing, Watch


class FaultOn(Check):
    kind = "fault-on"
    table = "islands.csv"

    def __init__(self, course: Course) -> None:
        super().__init__(course)
        self._watch = Watch(0.0, 1, Timing(hold_s=float("inf"), final_s=0.0))

    def take(self, block: Block) -> None:
        self._watch.take(block, block["zone"], block["fault_kw"])

    def findings(self, earlier: Sequence[Finding]) -> Iterator[Finding]:
        for spell in (spell for spell in self._watch.spells() if spell.to_end):
            row = next(row for row in self.course.final_areas if row.number("zone") == spell.key)
            island, bus, kw = int(row.number("island")), row.text("fault_at"), row.number("fault_kw")
            text = (
                f"{self.course.area_name(island)} feeds {amount(kw)} kW into a fault at bus {bus}, "
                f"from {seconds(spell.from_s)} to the end"
            )
            remedy = "open a breaker to isolate it, and check that the protection sees the island's small fault current"
            yield Finding(
                self.kind, bus, kw, 0.0, spell.from_s, spell.to_s, island, bus, "fault still on", text, remedy
            )
