"""A live island's frequency is past a setting at which its generation must trip, for that setting's time."""

from collections.abc import Iterator, Sequence

import numpy as np

from ....scenario.tables.ders import Engine, Pv, Source
from ...storage.instants import Block
from ...storage.rows import Floats
from ..wording import seconds, units
from .check import Check, Finding, during, overlap
from .course import Course
from .spells import Spell, Timing, Watch

_AFTER_S = 0.5
"""An island that is still alive this long after an excursion has recovered from it."""


class FrequencyExcursion(Check):
    kind = "frequency-excursion"
    table = "ders.csv"

    def __init__(self, course: Course) -> None:
        super().__init__(course)
        self._watches = [
            Watch(self.keys.limit(f"{side}_{stage}_hz", course.nominal_hz), sign, Timing(self.keys.limit(f"{stage}_s")))
            for stage in ("fast", "slow")
            for side, sign in (("under", -1), ("over", 1))
        ]

    def take(self, block: Block) -> None:
        f_hz = island_frequency_hz(self.course, block)
        for watch in self._watches:
            # Islands are numbered anew when one comes or goes, so each is followed through its units.
            watch.take(block, block["der"], f_hz)

    def findings(self, earlier: Sequence[Finding]) -> Iterator[Finding]:
        told: list[tuple[int, Spell]] = []
        for watch in self._watches:
            for spell in sorted(watch.spells(), key=lambda spell: spell.from_s - spell.to_s):
                if any(sign == watch.sign and s.island == spell.island and overlap(s, spell) for sign, s in told):
                    continue
                told.append((watch.sign, spell))
                where, low = self.course.area_name(spell.island), watch.sign < 0
                text = (
                    f"{where} is {'below' if low else 'above'} {watch.limit:.4g} Hz {during(spell)}, and reaches "
                    f"{spell.value:.2f} Hz; the limit allows {seconds(watch.timing.hold_s)}"
                )
                title, when = "under-frequency" if low else "over-frequency", (spell.from_s, spell.to_s)
                remedy = self._remedy(spell, low)
                yield Finding(self.kind, where, spell.value, watch.limit, *when, spell.island, "", title, text, remedy)

    def _remedy(self, spell: Spell, low: bool) -> str:
        running = self.course.online_in(spell.island, spell.value_s)
        if spell.island == 0:
            return "see the scenario's grid events"
        if not low:
            if plants := [der.name for der in running if isinstance(der, Pv)]:
                return (
                    f"curtail the PV, which gives more than the island can take: set controllable = true on "
                    f"{units(plants)}, or leave room in the batteries"
                )
            return "curtail the generation, or dispatch the units nearer to the island's load before it opens"
        recovered = not spell.to_end and self.course.online_in(spell.island, spell.to_s + _AFTER_S)
        if remedy := self.course.inrush_remedy(spell):
            return remedy
        keys = self.course.scenario.protection
        if keys.enabled and keys.stages(self.course.nominal_hz):
            return "shed more, or sooner (protection.stage), or add capacity"
        if not recovered:
            return "the units cannot carry the load: add capacity, or shed load"
        if engines := [der.name for der in running if isinstance(der, Engine)]:
            return (
                f"the step is too large for {units(engines)}: raise its dispatch (p_kw) before the breaker opens, "
                "quicken its governor, or add a battery"
            )
        return "dispatch the units nearer to the island's load before it opens, or lower their frequency droop"


def island_frequency_hz(course: Course, block: Block) -> Floats:
    """For each row of a running source: the mean over its area's sources, by rating. NaN for any other row.

    A follower's PLL swings at every jump of phase, which is no change of the island's frequency.
    """
    ratings = np.array([der.kva * isinstance(der, Source) for der in course.ders])
    counted = (block["online"] > 0) & (block["island"] >= 0) & np.isfinite(block["f_hz"])
    kva = ratings[block["der"].astype(np.intp)] * counted
    area = np.maximum(block["island"], 0).astype(np.intp)
    group = block.instant * (area.max() + 1) + area
    total = np.bincount(group, kva * np.where(counted, block["f_hz"], 0))[group]
    return total / np.where(kva > 0, np.bincount(group, kva)[group], np.nan)
