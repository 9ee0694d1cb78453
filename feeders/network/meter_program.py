"""The compiled work of a `MeterBank`: sums of power, and the extremes of groups of voltages."""

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopgrid.compiled.arithmetic import scaled, square
from koopgrid.compiled.program import Program, array

from ..engine.solver import Phasors
from .connections import LAG

TERM = np.dtype([("weight", complex), ("first", np.uint32), ("second", np.uint32)])
"""The real part of `weight * x[first] * conj(x[second])`."""
SUM = np.dtype([(name, np.uint64) for name in ("column", "start", "end")])
PAIR = np.dtype([("high", np.uint32), ("low", np.uint32), ("scale", float), ("label", float)])
"""The voltage `scale * (x[high] - x[low])`."""
GROUP = np.dtype(
    [
        *((name, np.uint64) for name in ("column", "start", "end", "triples_start", "triples_end", "figures")),
        ("any_rotation", np.uint64),
        ("blank", float),
    ]
)
_LEAD = 1 / LAG


def measure(x: Phasors, terms: Any, sums: Any, pairs: Any, triples: Any, groups: Any, row: NDArray[np.float64]) -> None:
    for n in range(len(sums)):
        row[sums[n].column] = _power(x, terms, sums[n])
    for n in range(len(groups)):
        group = groups[n]
        lowest, highest, lowest_at, highest_at = _extremes(x, pairs, group)
        unbalance, unbalance_at = _worst_unbalance(x, triples, group)
        figures = (lowest, highest, unbalance, lowest_at, highest_at, unbalance_at)
        for place in range(group.figures):
            row[group.column + place] = figures[place]


def _power(x: Phasors, terms: Any, span: Any) -> float:
    total = 0.0
    for n in range(span.start, span.end):
        term = terms[n]
        weighted, other = term.weight * x[term.first], x[term.second]
        total += weighted.real * other.real + weighted.imag * other.imag
    return total


def _extremes(x: Phasors, pairs: Any, group: Any) -> tuple[float, float, float, float]:
    if group.start == group.end:
        return group.blank, group.blank, group.blank, group.blank
    least, most, least_at, most_at = math.inf, -1.0, math.nan, math.nan
    for n in range(group.start, group.end):
        squared = square(_voltage(x, pairs[n]))
        if squared < least:
            least, least_at = squared, pairs[n].label
        if squared > most:
            most, most_at = squared, pairs[n].label
    return math.sqrt(least), math.sqrt(most), least_at, most_at


def _worst_unbalance(x: Phasors, triples: Any, group: Any) -> tuple[float, float]:
    if group.triples_start == group.triples_end:
        return group.blank, group.blank
    worst, worst_at = -1.0, math.nan
    for n in range(group.triples_start, group.triples_end):
        a, b, c = _voltage(x, triples[n, 0]), _voltage(x, triples[n, 1]), _voltage(x, triples[n, 2])
        positive, negative = square(a + _LEAD * b + LAG * c), square(a + LAG * b + _LEAD * c)
        ratio = negative / (positive + 1e-18)
        if group.any_rotation and negative > positive:
            ratio = positive / (negative + 1e-18)
        if ratio > worst:
            worst, worst_at = ratio, triples[n, 0].label
    return 100 * math.sqrt(worst), worst_at


def _voltage(x: Phasors, pair: Any) -> complex:
    across: Any = x[pair.high] - x[pair.low]
    return scaled(across, pair.scale)


PROGRAM = Program(
    measure,
    (
        array(np.complex128, None),
        array(TERM, None),
        array(SUM, None),
        array(PAIR, None),
        array(PAIR, None, 3),
        array(GROUP, None),
        array(np.float64, None),
    ),
    (sys.modules[__name__],),
    inlined=(_voltage, square, scaled),
)
