"""A line or a transformer carries more than the model's rating for it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...storage.instants import Block
from ..wording import amount
from .check import Check, Finding, during
from .course import Course
from .spells import Spell


class BranchOverload(Check):
    kind = "branch-overload"
    table = "branches.csv"

    def __init__(self, course: Course) -> None:
        super().__init__(course)
        self._watch = self.sustained(self.keys.branch_current_pu, 1.0, 1)
        self._final: dict[str, Any] = {"branch_loading_pu": None, "branch": None}

    def take(self, block: Block) -> None:
        branches, of_normal = block.texts("branch"), block["current_a"] / block["normal_a"]
        of_emergency = np.where(block["rated"] > 0, block["current_a"] / block["emergency_a"], np.nan)
        self._watch.take(block, np.array(branches), of_emergency, of_normal)
        rows = np.flatnonzero((block.instant == block.instant[-1]) & (block["island"] > 0))
        row = int(rows[of_normal[rows].argmax()]) if rows.size else None
        figures = (None, None) if row is None else (float(of_normal[row]), branches[row])
        self._final = dict(zip(self._final, figures, strict=True))

    def findings(self, earlier: Sequence[Finding]) -> Iterator[Finding]:
        spells = list(self._watch.spells())
        on_grid = {(spell.key, warning): spell for spell, _, warning in spells if spell.island == 0 == spell.from_s}
        for spell, limit, warning in spells:
            row = spell.row
            name, amps, rating_a = row.text("branch"), row.number("current_a"), row.number(_rating(warning))
            rating = "normal rating" if warning else "emergency rating"
            text = f"{name} carries {amount(amps)} A {during(spell)}, {spell.value:.2f} times its {rating}"
            text += f" of {amount(rating_a)} A"
            if row.number("rated"):
                remedy = _remedy(spell, on_grid.get((name, False)) or on_grid.get((name, warning)))
            else:
                text += "; the model gives it no emergency rating of its own"
                remedy = "state its normamps and emergamps in the model, as OpenDSS assumes 400 and 600 A"
            when, title = (
                (spell.from_s, spell.to_s),
                f"{'line' if name.lower().startswith('line.') else 'transformer'} overload",
            )
            yield Finding(
                self.kind,
                name,
                amps,
                limit * rating_a,
                *when,
                spell.island,
                row.text("bus"),
                title,
                text,
                remedy,
                warning,
            )

    def figures(self) -> dict[str, Any]:
        return self._final


def _rating(warning: bool) -> str:
    return "normal_a" if warning else "emergency_a"


def _remedy(spell: Spell, on_grid: Spell | None) -> str:
    uprate = f"uprate it {spell.row.number('current_a') / spell.row.number('normal_a'):.2f} times"
    if spell.island == 0:
        return f"{uprate}, or lower the load or the dispatch beyond it"
    if on_grid:
        amps = amount(on_grid.row.number("current_a"))
        return f"this is a limit of the feeder itself, as it carries {amps} A on the grid too: {uprate}, or shed load"
    return f"put the units on the same side of it as the load, or {uprate}"
