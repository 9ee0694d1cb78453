"""When a figure was past a limit for long enough to count."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...storage.instants import Block, Row
from ...storage.rows import Floats
from .thinned import Crossings, Past, Sample

SLACK_S = 1e-7
"""Times are whole microseconds, so this makes comparisons of them exact."""
_MOST_SPELLS = 5
"""Of one thing. Later ones are joined to the last, so that memory stays flat however long the run is."""
_FLICKERS = 2
"""A spell that has come back this often is flickering, and may be just inside its limit at the last instant."""


class Timing(NamedTuple):
    hold_s: float
    """A spell counts once it has lasted this long."""
    final_s: float = math.inf
    """Or if it holds through this much of the end."""
    gap_s: float = 0.0
    """It goes on through returns this short, while it has been past the limit for most of its time."""
    level_s: float = 0.0
    """Its value is the worst that it kept for this long, so that a transient at its start does not stand for it."""


@dataclass
class Spell:
    key: Hashable
    from_s: float
    to_s: float
    value: float
    row: Row
    """The row that `value` is from."""
    value_s: float
    to_end: bool = False

    @property
    def island(self) -> int:
        return int(self.row.number("island"))


class Watch:
    """One limit, for each of the things that a table lists. `sign` is 1 for a highest value, and -1 for a lowest.

    A thing on the grid and the same thing in an island are watched apart.
    """

    def __init__(self, limit: float, sign: int, timing: Timing) -> None:
        self.limit, self.sign, self.timing = limit, sign, timing
        self._timers: dict[tuple[Hashable, bool], _Timer] = {}
        self._crossings: dict[tuple[Hashable, bool], Crossings] = {}
        self._last_s, self._past = -math.inf, Past()

    def take(self, block: Block, keys: NDArray[Any], values: Floats) -> None:
        """A key and a value for each row. NaN is within the limit, and so is a thing that has no row at an instant."""
        beyond, on_grid = (values - self.limit) * self.sign > 0, block["island"] == 0
        active = dict.fromkeys(each for each, timer in self._timers.items() if timer.running)
        active |= dict.fromkeys(each for each, crossings in self._crossings.items() if crossings.undecided)
        if block.may_have_gaps:
            self._past.take(block, keys, values)
        active |= dict.fromkeys(zip(keys[beyond].tolist(), on_grid[beyond].tolist(), strict=True))
        for key, grid in active:
            own = np.flatnonzero((keys == key) & (on_grid == grid))
            rows, own_values = np.full(len(block.instants_s), -1), np.full(len(block.instants_s), np.nan)
            rows[block.instant[own]], own_values[block.instant[own]] = np.where(beyond[own], own, -1), values[own]
            past = (block.row(row) if row >= 0 else None for row in rows.tolist())
            samples = map(Sample, block.instants_s.tolist(), past, own_values.tolist())
            timer = self._timers.setdefault((key, grid), _Timer(key, self.sign, self.timing, grid))
            if block.may_have_gaps:
                samples = self._filled_in(block, samples, key, grid)
            timer.take(samples, self._last_s)
        self._last_s = float(block.instants_s[-1])

    def spells(self) -> Iterator[Spell]:
        """Those that count, once the whole table has been taken."""
        for timer in self._timers.values():
            yield from timer.finish(self._last_s)

    def _filled_in(self, block: Block, samples: Iterable[Sample], key: Hashable, grid: bool) -> Iterator[Sample]:
        crossings = self._crossings.setdefault((key, grid), Crossings(key, self.limit, self.sign, self._past))
        ways = zip(block.before_s.tolist(), block.after_gap.tolist(), block.drifted.tolist(), strict=True)
        for sample, (from_s, after_gap, drifted) in zip(samples, ways, strict=True):
            if after_gap:
                yield from crossings.across(from_s, sample, drifted, self._timers[key, grid].under_way)
            else:
                crossings.dense()
                yield sample


class _Timer:
    def __init__(self, key: Hashable, sign: int, timing: Timing, on_grid: bool) -> None:
        self._key, self._sign, self._timing, self._on_grid = key, sign, timing, on_grid
        self._counted: list[Spell] = []
        self._spell: Spell | None = None
        self._last_s = -math.inf

    @property
    def running(self) -> bool:
        return self._spell is not None

    @property
    def under_way(self) -> Sample | None:
        return self._spell and self._latest._replace(time_s=self._spell.from_s)

    def take(self, samples: Iterable[Sample], before_s: float) -> None:
        """`before_s` is the table's instant before them."""
        hold_s, _, gap_s, level_s = self._timing
        last_s = self._last_s if self.running else before_s
        for sample in samples:
            now_s, row, value = sample
            if spell := self._spell:
                was_beyond = self._beyond_s == last_s
                self._balance_s += now_s - last_s if was_beyond else last_s - now_s
                if was_beyond and not row:
                    # It came back between two rows. If they are far apart, little of that time is held against it.
                    spell.to_s = min(now_s, last_s + (hold_s / 4 or math.inf))
                elif not was_beyond and (now_s - spell.to_s > gap_s + SLACK_S or self._balance_s <= 0):
                    self._close(spell, final=False)
                elif not was_beyond and row:
                    self._returns += 1
            if row:
                self._latest = sample
                spell = self._spell or self._open(now_s, last_s, value, row)
                spell.to_s = self._beyond_s = now_s
                if self._mildest is None or self._sign * value < self._sign * self._mildest[0]:
                    self._mildest = (value, row, now_s)
                if now_s - self._stretch_s >= level_s - SLACK_S:
                    self._end_stretch(spell, self._mildest)
                    self._stretch_s = now_s
            self._last_s = last_s = now_s

    def finish(self, end_s: float) -> list[Spell]:
        if spell := self._spell:
            flickers = self._returns >= _FLICKERS and self._balance_s > 0
            spell.to_end = self._beyond_s == end_s or flickers
            self._close(spell, final=spell.to_end and self._clear_s < end_s - self._timing.final_s - SLACK_S)
        return self._counted

    def _open(self, now_s: float, last_s: float, value: float, row: Row) -> Spell:
        self._spell = Spell(self._key, now_s, now_s, value, row, now_s)
        self._clear_s, self._beyond_s, self._stretch_s = last_s, now_s, now_s
        self._balance_s, self._returns, self._levelled = 0.0, 0, False
        self._mildest: tuple[float, Row, float] | None = None
        return self._spell

    def _end_stretch(self, spell: Spell, mildest: tuple[float, Row, float]) -> None:
        if not self._levelled or self._sign * mildest[0] > self._sign * spell.value:
            spell.value, spell.row, spell.value_s = mildest
        self._mildest, self._levelled = None, True

    def _close(self, spell: Spell, final: bool) -> None:
        self._spell = None
        if self._mildest and not self._levelled:
            self._end_stretch(spell, self._mildest)
        # A run starts in the feeder's steady state, so what is wrong then has been wrong for long.
        steady = self._on_grid and spell.from_s == 0
        if not (final or steady or spell.to_s - spell.from_s >= self._timing.hold_s - SLACK_S):
            return
        if len(self._counted) == _MOST_SPELLS:
            last = self._counted.pop()
            spell.from_s = last.from_s
            if self._sign * last.value > self._sign * spell.value:
                spell.value, spell.row, spell.value_s = last.value, last.row, last.value_s
        self._counted.append(spell)
