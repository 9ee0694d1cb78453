"""Placing and sizing units that can carry an island."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from ...scenario.errors import BadInput
from .breaker import Breaker
from .survey import Survey
from .tree import Tree

HEADROOM = 1.6
"""Total rating over demand: room for the load step, for unbalance and for the reactive power that holds the voltage."""
FORMING_SHARE = 2 / 3
"""Of the rating. The grid-forming units take each step first, and so get the larger part."""
DISPATCHED = 0.7
"""The share of the breaker's flow that the units supply before it opens."""
LOAD_STEP = 0.1
"""Of the island's load: plain to see, and well inside the headroom."""
_MANY_BUSES = 1000
"""A larger island gets four pairs of units and not two, since its power would travel too far."""


class SitedUnit(NamedTuple):
    forming: bool
    bus: int
    kva: float
    output: complex


class Siting(NamedTuple):
    units: list[SitedUnit]
    demand_kva: float
    step_bus: int
    step: complex


def site_units(survey: Survey, tree: Tree, breaker: Breaker) -> Siting:
    """The island is cut into parts of about equal load. Each gets a grid-forming unit at the centre of its load and a
    grid-following one at the centre of its heavier half, so that power need not travel far on a weak feeder."""
    buses = tree.behind(breaker.head)
    weights = np.abs(survey.load)
    load = complex(survey.load[buses].sum())
    if abs(load) < 0.1:
        raise BadInput(f"there is no load behind {breaker.element}; name another breaker, or raise the load")
    # The model's own generation is not counted on: a cloud can take it away.
    demand_kva = max(abs(load), abs(breaker.flow), 3 * breaker.worst_phase_kva)

    gauge = survey.gauge
    levels = Counter(round(math.log(gauge.bases_v[bus]), 1) for bus in buses if gauge.three_phase[bus])
    main = levels.most_common(1)[0][0]
    suitable = {bus for bus in buses if gauge.three_phase[bus] and round(math.log(gauge.bases_v[bus]), 1) >= main}

    units, total = [], weights[buses].sum()
    for part in _parts(tree, buses, weights, 4 if len(buses) > _MANY_BUSES else 2):
        share = weights[part].sum() / total
        half = max(_parts(tree, part, weights, 2), key=lambda each: weights[each].sum())
        for forming, area, portion in ((True, part, FORMING_SHARE), (False, half, 1 - FORMING_SHARE)):
            bus = _nearest(tree, _centre(tree, area, weights), suitable, buses)
            output = DISPATCHED * breaker.flow * share * portion
            units.append(SitedUnit(forming, bus, _round_up(HEADROOM * demand_kva * share * portion), output))
    step_bus = _nearest(tree, _centre(tree, buses, weights), suitable, buses)
    return Siting(sorted(units, key=lambda unit: not unit.forming), demand_kva, step_bus, LOAD_STEP * load)


def _within(tree: Tree, buses: list[int], weights: np.ndarray) -> np.ndarray:
    masked = np.zeros_like(weights)
    masked[buses] = weights[buses]
    return tree.totals(masked)


def _parts(tree: Tree, buses: list[int], weights: np.ndarray, count: int) -> list[list[int]]:
    """Up to `count` connected parts. Each list starts with the part's top bus."""
    parts, rest = [], buses
    for left in range(count, 1, -1):
        sums = _within(tree, rest, weights)
        whole = sums[rest[0]]
        # A sliver is not worth units of its own.
        cuts = [bus for bus in rest[1:] if 0.05 * whole < sums[bus] < 0.95 * whole]
        if not cuts:
            break
        taken = set(tree.behind(min(cuts, key=lambda bus: abs(sums[bus] - whole / left))))
        parts.append([bus for bus in rest if bus in taken])
        rest = [bus for bus in rest if bus not in taken]
    return [rest, *parts]


def _centre(tree: Tree, buses: list[int], weights: np.ndarray) -> int:
    """The furthest bus that still has over half of their load behind it."""
    sums = _within(tree, buses, weights)
    return [bus for bus in buses if sums[bus] > sums[buses[0]] / 2][-1]


def _nearest(tree: Tree, bus: int, suitable: set[int], island: list[int]) -> int:
    while bus not in suitable and bus != island[0]:
        bus = tree.parent[bus]
    return bus


def _round_up(kva: float) -> float:
    """To two figures."""
    unit = 10 ** (math.floor(math.log10(max(kva, 1))) - 1)
    return round(math.ceil(kva / unit) * unit, 1)
