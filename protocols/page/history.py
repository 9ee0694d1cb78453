"""The trends' past, in a fixed amount of memory. Each stretch of time keeps its extremes, so a short dip shows."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...scenario.circuit import Floats
from ...scenario.tables.ders import generates
from ..readings import DEAD_PU, Quality
from ..station import Station

BUCKETS = 600
"""In a span: about one for each pixel of a plot."""
MAX_UNITS, MAX_TIES = 8, 6
"""More lines could not be told apart."""
_SPANS_S = (60.0, 600.0, 3600.0)
_BATCH = 50
"""Exchanges that are worked on together, which costs far less than one at a time."""


class Series(NamedTuple):
    plot: str
    label: str
    colour: int
    """The same for a unit in every plot. Those below zero are greys."""


_OF_GRID = {
    "f_hz": Series("frequency", "grid", -2),
    "p_kw": Series("flow", "grid", -1),
    "q_kvar": Series("flow", "grid, kvar", -2),
}


class Span:
    """A ring of buckets, which holds the last `length_s` seconds."""

    def __init__(self, length_s: float, width_s: float, count: int) -> None:
        self.length_s, self.width_s = length_s, width_s
        self._last = -1
        self._ring = np.full((BUCKETS + 1, 2, count), np.nan, np.float32)

    def add(self, times_s: Floats, values: Floats) -> None:
        numbers, firsts = np.unique(self._number(times_s), return_index=True)
        extremes = zip(np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts), strict=True)
        for number, (low, high) in zip(numbers.tolist(), extremes, strict=True):
            for fresh in range(max(self._last + 1, number - BUCKETS), number + 1):
                self._ring[fresh % len(self._ring)] = np.nan
            self._last, bucket = number, self._ring[number % len(self._ring)]
            bucket[:] = np.fmin(bucket[0], low), np.fmax(bucket[1], high)

    def since(self, time_s: float) -> tuple[int, NDArray[np.float32]]:
        """The number of the first bucket; then by bucket, the lowest and the highest of each series."""
        first = max(int(self._number(np.array(time_s))), self._last - BUCKETS)
        return first, self._ring.take(np.arange(first, self._last + 1), axis=0, mode="wrap")

    def _number(self, times_s: Floats) -> NDArray[np.int64]:
        return (times_s / self.width_s + 1e-6).astype(np.int64)


class History:
    def __init__(self, station: Station) -> None:
        self._station, numbers = station, station.readings.numbers
        followed = {name: series for name, series in _followed(station) if name in numbers}
        phases = station.plan.diagram.voltages if station.plan.diagram else ()
        self.series, self._own = list(followed.values()), len(followed)
        if phases:
            self.series += [Series("voltage", "lowest live bus", -1), Series("voltage", "highest bus", -2)]
        self._frequencies = [n for n, name in enumerate(followed) if name.endswith(".f_hz")]
        self._slots = station.readings.slots([*followed, *phases])
        self._values = np.zeros((_BATCH, len(self._slots)))
        self._qualities = np.zeros(self._values.shape, np.int8)
        self._times_s: list[float] = []
        self._now_s = station.now_s
        whole_s, exchange_s = station.scenario.duration_s, station.scenario.simulation.exchange_s
        self.spans = [
            Span(length_s, math.ceil(length_s / BUCKETS / exchange_s - 1e-6) * exchange_s, len(self.series))
            for length_s in (*(each for each in _SPANS_S if each < whole_s), max(whole_s, exchange_s))
        ]
        station.on_advance(self._sample)

    def catch_up(self) -> None:
        """Call it before the spans are read."""
        self._sample()
        self._fold()

    def _sample(self) -> None:
        """When the clock has just moved, the readings are still those of the exchange before."""
        readings, row = self._station.readings, len(self._times_s)
        self._values[row], self._qualities[row] = readings.values[self._slots], readings.qualities[self._slots]
        self._times_s.append(self._now_s)
        self._now_s = self._station.now_s
        if row + 1 == _BATCH:
            self._fold()

    def _fold(self) -> None:
        if not (count := len(self._times_s)):
            return
        values = np.where(self._qualities[:count] == Quality.GOOD.value, self._values[:count], np.nan)
        # A unit that is offline reads 0 Hz, which would flatten the others' lines.
        values[:, self._frequencies] = np.where(values[:, self._frequencies] > 0, values[:, self._frequencies], np.nan)
        if (phases := values[:, self._own :]).size:
            phases[phases < DEAD_PU] = np.nan
            values = np.column_stack([values[:, : self._own], np.fmin.reduce(phases, 1), np.fmax.reduce(phases, 1)])
        for span in self.spans:
            span.add(np.array(self._times_s), values)
        self._times_s.clear()


def _followed(station: Station) -> Iterable[tuple[str, Series]]:
    """Each series, with its point's name. Each zone's largest generator comes first, since any may be an island."""
    units = sorted(
        zip(station.scenario.der, station.plan.zones, strict=True), key=lambda each: -each[0].kva * generates(each[0])
    )
    leaders = {zone: der.name for der, zone in reversed(units)}.values()
    chosen = sorted((der.name for der, _ in units), key=lambda name: name not in leaders)[:MAX_UNITS]
    for quantity, series in _OF_GRID.items():
        yield f"grid.{quantity}", series
    for colour, name in enumerate(der.name for der in station.scenario.der if der.name in chosen):
        for plot, quantity in (("frequency", "f_hz"), ("voltage", "v_pu"), ("power", "p_kw")):
            yield f"{name}.{quantity}", Series(plot, name, colour)
    for colour, tie in enumerate(station.plan.ties[:MAX_TIES]):
        yield f"{tie.element}.p_kw", Series("flow", tie.element, colour)
