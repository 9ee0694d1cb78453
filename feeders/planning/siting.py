"""Placing and sizing units that can carry an island."""

import functools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...scenario.errors import BadInput
from ..engine.circuit import Engine
from ..network.connections import Bus
from .grounding import Grounding
from .sections import Section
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
_LEAST_SHARE = 0.01
"""Of the load. A unit is sized for no less, since it may be wanted for the voltage where it stands."""


class SitedUnit(NamedTuple):
    forming: bool
    bus: int
    kva: float
    output: complex
    grounded: bool
    phases: int


class Siting(NamedTuple):
    units: tuple[SitedUnit, ...]
    headroom: float

    @property
    def buses(self) -> list[int]:
        return list(dict.fromkeys(unit.bus for unit in self.units))

    def named(self) -> Iterator[tuple[str, SitedUnit]]:
        for forming, name in ((True, "forming"), (False, "following")):
            units = (unit for unit in self.units if unit.forming == forming)
            yield from ((f"{name}{number}", unit) for number, unit in enumerate(units, 1))


class Sites:
    """The ways to put units in the island that a section becomes. They go on buses that have all of its phases."""

    def __init__(self, engine: Engine, survey: Survey, section: Section) -> None:
        self._engine, self._survey, self._section = engine, survey, section
        gauge, inside = survey.gauge, set(section.buses)
        head = max(
            (bus for way in section.ways for bus in way.buses if bus in inside), key=gauge.phase_counts.__getitem__
        )
        self._tree = tree = Tree(survey.topology, head, without=section.ways)
        self.buses = buses = tree.order
        self._weights = np.abs(survey.load)
        load = complex(survey.load[buses].sum())
        if abs(load) < 0.1:
            raise BadInput(f"there is no load behind {section.ways[0].name}; name another breaker, or raise the load")
        self.conductors = gauge.phase_counts[head]
        """The island's phases, or the two legs of a split-phase service."""
        by_node = _inflow(engine, section)
        self.flow = sum(by_node.values(), 0j)
        """Into the island while it is on the grid, in kW + j kvar."""
        # The model's own generation is not counted on: a cloud can take it away.
        self.demand_kva = max(abs(load), abs(self.flow), self.conductors * max(map(abs, by_node.values())))

        whole = (bus for bus in buses if gauge.phase_counts[bus] == self.conductors)
        levels = {bus: round(math.log(gauge.bases_v[bus]), 1) for bus in whole}
        if self.conductors < 3:  # Behind a transformer, as many conductors may be another kind of supply.
            levels = {bus: level for bus, level in levels.items() if level == levels[head]}
        main = Counter(levels.values()).most_common(1)[0][0]
        self._whole, self._main = set(levels), {bus for bus, level in levels.items() if level >= main}
        self.step_bus = self._above(_centre(tree, buses, self._weights), self._main)
        self.step = LOAD_STEP * load

    def first(self) -> Siting:
        """The island is cut into parts of about equal load. Each gets a grid-forming unit at the centre of its load and
        a grid-following one at the centre of its heavier half, so that power need not travel far on a weak feeder."""
        tree, weights, units = self._tree, self._weights, []
        for part in _parts(tree, self.buses, weights, 4 if len(self.buses) > _MANY_BUSES else 2):
            share = weights[part].sum() / weights[self.buses].sum()
            half = max(_parts(tree, part, weights, 2), key=lambda each: weights[each].sum())
            for forming, area, portion in ((True, part, FORMING_SHARE), (False, half, 1 - FORMING_SHARE)):
                bus = self._above(_centre(tree, area, weights), self._main)
                units.append(self._unit(forming, bus, share * portion, HEADROOM))
        return Siting(tuple(units), HEADROOM)

    def at(self, buses: Iterable[int], headroom: float) -> Siting:
        """A grid-forming unit at each of these buses, sized for the load that is nearest to it.

        Units share the load by their ratings, so each then feeds its own surroundings, and little passes between them.
        """
        sites = list(dict.fromkeys(buses))
        weights = self._weights.copy()
        weights[self.step_bus] += abs(self.step)
        served = dict.fromkeys(sites, 0.0)
        for bus, site in self._nearest(sites).items():
            served[site] += weights[bus]
        least = _LEAST_SHARE * sum(served.values())
        served = {site: max(kva, least) for site, kva in served.items()}
        total = sum(served.values())
        return Siting(tuple(self._unit(True, site, kva / total, headroom) for site, kva in served.items()), headroom)

    def near(self, bus: str) -> list[int]:
        """Where a unit could help this bus: the first with all phases towards the breaker, if it is in the island."""
        number = self._survey.topology.numbers.get(bus, -1)
        return [self._above(number, self._whole)] if number in self.buses else []

    def around(self, branch: str) -> list[int]:
        """Where a unit could relieve this branch, the far end first. None can if it lacks a phase."""
        ends = self._survey.topology.branches[branch.lower()].buses
        return sorted(ends, key=self.buses.index, reverse=True) if self._whole.issuperset(ends) else []

    def _unit(self, forming: bool, bus: int, share: float, headroom: float) -> SitedUnit:
        kva, output = _round_up(headroom * self.demand_kva * share), DISPATCHED * self.flow * share
        return SitedUnit(forming, bus, kva, output, forming and self._needs_ground(bus), self._phases(forming, bus))

    def _phases(self, forming: bool, bus: int) -> int:
        """A one-phase unit goes across two conductors, but cannot hold two phases 120 degrees apart to the neutral."""
        if self.conductors != 2:
            return self.conductors
        is_split = Bus(self._engine, self._survey.topology.buses[bus]).is_split
        return 2 if forming and not is_split and self._needs_ground(bus) else 1

    def _needs_ground(self, bus: int) -> bool:
        """Where the feeder has one, and where it has none but has loads to neutral."""
        if not self._survey.gauge.ungrounded[bus]:
            return True
        opened = [way.name.lower() for way in self._section.ways]
        without, grounded = (self._grounding.stranded(self.buses, opened, at) for at in ([], [bus]))
        return len(grounded) < len(without)

    def _above(self, bus: int, suitable: set[int]) -> int:
        while bus not in suitable and bus != self.buses[0]:
            bus = self._tree.parent[bus]
        return bus

    def _nearest(self, sites: list[int]) -> dict[int, int]:
        """For each bus, the site with the least impedance on the way to it."""
        best = dict.fromkeys(self.buses, (math.inf, sites[0])) | {site: (0.0, site) for site in sites}
        parents = [(bus, self._tree.parent[bus]) for bus in self.buses[1:]]
        upwards = ((bus, parent, bus) for bus, parent in reversed(parents))
        for start, end, below in (*upwards, *((parent, bus, bus) for bus, parent in parents)):
            best[end] = min(best[end], (best[start][0] + self._lengths[below], best[start][1]))
        return {bus: site for bus, (_, site) in best.items()}

    @functools.cached_property
    def _lengths(self) -> dict[int, float]:
        """The impedance of the branch that feeds each bus, over the square of its voltage."""
        lengths, element = {}, self._engine.CktElement
        for bus in self.buses[1:]:
            branch = self._tree.feeds[bus][0]
            self._engine.Circuit.SetActiveElement(branch.name)
            siemens = abs(complex(*element.YPrim()[:2]))
            lengths[bus] = 1 / max(siemens * self._survey.gauge.bases_v[branch.buses[0]] ** 2, 1e-9)
        return lengths

    @functools.cached_property
    def _grounding(self) -> Grounding:
        return Grounding(self._engine, self._survey.topology)


def _inflow(engine: Engine, section: Section) -> dict[int, complex]:
    """Through all its ways in, by the number of the node."""
    element, inside, powers = engine.CktElement, set(section.buses), defaultdict(complex)
    for way in section.ways:
        engine.Circuit.SetActiveElement(way.name)
        buses = np.repeat(way.buses, element.NumConductors()).tolist()
        absorbed = np.asarray(element.Powers(), float).view(complex).tolist()
        for bus, node, power in zip(buses, element.NodeOrder(), absorbed, strict=True):
            powers[node] -= power if bus in inside else 0
    return powers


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


def _round_up(kva: float) -> float:
    """To two figures."""
    unit = 10 ** (math.floor(math.log10(max(kva, 1))) - 1)
    return round(math.ceil(kva / unit) * unit, 1)
