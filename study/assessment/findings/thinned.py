"""Where a figure was between the rows of a thinned table, which are far apart, and each as noisy as any other."""

import math
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...storage.instants import Block, Row
from ...storage.rows import Floats

REST_S = 2.0
"""The plant is at rest for this long before its rows are thinned, so what moves then is noise."""
_SURE = 3.0
"""In standard deviations of a mean."""
_TICK_S = 1e-6


class Sample(NamedTuple):
    time_s: float
    row: Row | None
    """None while it is within the limit."""
    value: float


class _Rows(NamedTuple):
    time_s: Floats
    keys: NDArray[Any]
    values: Floats

    def between(self, from_s: float, to_s: float) -> "_Rows":
        part = slice(self.time_s.searchsorted(from_s), self.time_s.searchsorted(to_s, "right"))
        return _Rows._make(column[part] for column in self)

    def of(self, key: Hashable) -> Floats:
        return self.values[(self.keys == key) & np.isfinite(self.values)]


class Past:
    """What a table showed of each thing just before its latest block, and before each gap in that."""

    def __init__(self) -> None:
        self._rows: _Rows | None = None
        self._rests: list[_Rows] = []
        self._dense_from_s = 0.0

    def take(self, block: Block, keys: NDArray[Any], values: Floats) -> None:
        rows = _Rows(block["time_s"], keys, values)
        if self._rows:
            recent = self._rows.between(block.before_s[0] - REST_S, math.inf)
            rows = _Rows._make(map(np.concatenate, zip(recent, rows, strict=True)))
        self._rows, self._rests = rows, self._rests[-1:]
        for from_s, to_s in zip(block.before_s[block.after_gap], block.instants_s[block.after_gap], strict=True):
            if from_s - self._dense_from_s >= REST_S:
                self._rests.append(rows.between(from_s - REST_S, from_s))
            self._dense_from_s = to_s

    def value(self, key: Hashable, time_s: float) -> float:
        return float(next(iter(self._rows.between(time_s, time_s).of(key) if self._rows else ()), math.nan))

    def noise(self, key: Hashable, time_s: float) -> float:
        """As a standard deviation, at the last rest. A thing that had no rows then is taken for the noisiest."""
        rest = next((rest for rest in reversed(self._rests) if rest.time_s[-1] <= time_s), None)
        if rest is None:
            return 0.0
        series = [own] if (own := rest.of(key)).size else map(rest.of, np.unique(rest.keys))
        return max((float(each.std()) for each in series if each.size), default=0.0)


class Crossings:
    """Gives one thing's thinned rows as the samples that a full record would have had about one limit.

    It has crossed once the rows on the other side are, together, further there than their noise explains. The crossing
    is then dated to where the straight line to the first of them meets the limit.
    """

    def __init__(self, key: Hashable, limit: float, sign: int, past: Past) -> None:
        self._key, self._limit, self._sign, self._past = key, limit, sign, past
        self._beyond: Sample | None = None
        """The last row past the limit, while it is held to be there."""
        self._against, self._count, self._since_s = 0.0, 0, 0.0
        self._in_gap = False

    @property
    def undecided(self) -> bool:
        return self._count > 0

    def dense(self) -> None:
        self._in_gap = False

    def across(self, from_s: float, now: Sample, drifted: bool, spell: Sample | None) -> Iterator[Sample]:
        """Over a gap, up to its end. `spell` is the last row of one that goes on, dated to that spell's start."""
        if not (spell or self._count or now.row):
            self._in_gap = False
            yield from [now] * (not drifted)
            return
        before, noise = self._past.value(self._key, from_s), self._past.noise(self._key, from_s)
        if not self._in_gap:
            is_sure = spell and (from_s - spell.time_s >= REST_S or self._excess(before) > _SURE * noise)
            self._beyond, self._count = spell if is_sure else None, 0
            yield (self._beyond or Sample(0.0, None, before))._replace(time_s=from_s + _TICK_S)
        self._in_gap = drifted
        if drifted:
            yield from self._weigh(from_s, before, now, noise)
            return
        self._count = 0
        if self._beyond:
            yield self._beyond._replace(time_s=now.time_s - _TICK_S)
        yield now

    def _weigh(self, from_s: float, before: float, now: Sample, noise: float) -> Iterator[Sample]:
        excess, crossed = self._excess(now.value), bool(now.row) != bool(self._beyond)
        if crossed and not self._count:
            share = (before - self._limit) / (before - now.value) if before != now.value else 0.0
            inside_s = from_s + (now.time_s - from_s) * (1.0 if math.isnan(share) else max(share, 0.0))
            self._against, self._since_s = 0.0, min(max(inside_s, from_s + 2 * _TICK_S), now.time_s - 2 * _TICK_S)
        if crossed or self._count:
            self._against += -excess if self._beyond else excess
            self._count = self._count + 1 if crossed or self._against > 0 else 0
        if crossed and self._against >= _SURE * noise * math.sqrt(self._count):
            yield (self._beyond or now)._replace(time_s=self._since_s)
            yield now._replace(time_s=self._since_s + _TICK_S)
            self._beyond, self._count = now if now.row else None, 0
        if self._beyond and now.row and not self._count:
            self._beyond = now
            yield now

    def _excess(self, value: float) -> float:
        return -math.inf if math.isnan(value) else (value - self._limit) * self._sign
