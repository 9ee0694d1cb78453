"""A three-phase load has too much negative-sequence voltage, which overheats motors."""

from collections.abc import Iterator, Sequence

from ...storage.instants import Block
from .check import Check, Finding, during, ended_with_the_grid
from .course import Course


class Unbalance(Check):
    kind = "unbalance"
    table = "islands.csv"

    def __init__(self, course: Course) -> None:
        super().__init__(course)
        self._watch = self.sustained(self.keys.limit("unbalance_pct"), self.keys.unbalance_warn_pct, 1)

    def take(self, block: Block) -> None:
        self._watch.take(block, block["zone"], block["unbalance_pct"])

    def findings(self, earlier: Sequence[Finding]) -> Iterator[Finding]:
        spells = list(self._watch.spells())
        for spell, limit, warning in spells:
            bus = spell.row.text("unbalance_at")
            text = f"the three-phase load at bus {bus} has {spell.value:.2f} % unbalance {during(spell)}"
            text += f", above {limit:g} %"
            on_grid_pct = max((other.value for other, *_ in spells if ended_with_the_grid(other, spell)), default=0)
            remedy = "move single-phase load between the phases"
            if fault := spell.row.text("fault_at"):
                remedy = f"clear the fault at bus {fault}"
            elif spell.island and on_grid_pct > limit:
                remedy = (
                    f"this is a limit of the feeder itself, which has {on_grid_pct:.2f} % on the grid too: {remedy}"
                )
            elif spell.island:
                remedy += f", or stiffen the island near bus {bus} with more grid-forming kVA or a lower x_pu"
            when = spell.from_s, spell.to_s
            yield Finding(
                self.kind, bus, spell.value, limit, *when, spell.island, bus, "unbalance", text, remedy, warning
            )
