"""An island that the run ends with has a mode that grows."""

import math
from collections.abc import Iterator, Sequence

from ....federates.tables import STABILITY_FILE
from ...storage.instants import Block, Row
from ..growing_modes import growth, remedy, taking_part, who
from .check import Check, Finding, bus_name
from .course import Course


class Unstable(Check):
    kind = "unstable"
    table = STABILITY_FILE

    def __init__(self, course: Course) -> None:
        super().__init__(course)
        self._rows: list[Row] = []

    def take(self, block: Block) -> None:
        self._rows += map(block.row, range(len(block["island"])))

    def findings(self, earlier: Sequence[Finding]) -> Iterator[Finding]:
        for row in self._rows:
            island, at_s, real_per_s = int(row.number("island")), row.number("time_s"), row.number("real_per_s")
            where = self.course.area_name(island)
            if real_per_s > 0 and row.text("participants"):  # One that is neutral but for rounding has none.
                yield Finding(self.kind, where, real_per_s, 0.0, at_s, at_s, island, *self._words(row, where))
            elif math.isnan(real_per_s) and self._seems_well(island, earlier):
                text = f"no equilibrium was found for {where} at its final set-points, so its modes were not checked"
                advice = "raise duration_s to see whether it comes to rest, and see whether the units are at a limit"
                yield Finding(
                    self.kind, where, 0.0, 0.0, at_s, at_s, island, "", "stability not checked", text, advice, True
                )

    def _words(self, row: Row, where: str) -> tuple[str, str, str, str]:
        """The bus, title, text and remedy."""
        ders, participants = self.course.ders, row.text("participants")
        text = f"{where} has {growth(row.number('real_per_s'), row.number('f_hz'))}, in {who(participants, ders)}"
        advice = remedy(participants, ders)
        if self.course.scenario.simulation.fidelity == "phasor":
            text = f"with line dynamics, which this phasor run leaves out, {text}"
            advice += '; confirm it with simulation.fidelity = "emt", in a run or in `koopgrid modes`'
        else:
            advice += "; `koopgrid modes --vary` shows how far"
        return "".join(bus_name(der.bus) for der in taking_part(participants, ders)[:1]), "unstable", text, advice

    def _seems_well(self, island: int, earlier: Sequence[Finding]) -> bool:
        """Of an island that is overloaded or off its frequency, it is no news that it has no equilibrium."""
        off = any(each["island"] == island and not each["restored"] for each in self.course.metrics["islands"])
        return not off and not any(each.island == island and not each.warning for each in earlier)
