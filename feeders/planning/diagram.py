"""The one-line diagram of a study's feeder."""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import NamedTuple

from ...scenario.diagram import Diagram, Mark
from ...scenario.point import PointSpec
from ...scenario.schema import Scenario
from ...scenario.tables.ders import generates
from ..engine.circuit import Engine
from ..engine.solver import Solver
from ..engine.topology import bus_of
from ..network.gauge import Gauge
from ..network.layout import Layout
from .drawing import surveyed_points, tree_points
from .tree import Tree

MAX_METERS = 150
"""Buses whose voltage is read at each exchange. Each switch and each regulator may add one."""
_PHASES = ("v_a_pu", "v_b_pu", "v_c_pu")


class _Bus(NamedTuple):
    x: float
    y: float
    neighbours: list[int]


def make_diagram(scenario: Scenario, engine: Engine, layout: Layout, points: Sequence[PointSpec]) -> Diagram:
    """`points` are all that the study has. Each fault indicator among them gets a mark."""
    topology, tree = layout.topology, Tree(layout.topology)
    order = list(dict.fromkeys([*tree.order, *range(len(topology.buses))]))
    rows = {bus: row for row, bus in enumerate(order)}
    buses = [_Bus(*_place(engine, topology.buses[bus]), []) for bus in order]
    for bus, parent in tree.parent.items():
        buses[rows[bus]].neighbours.append(rows[parent])
    links: dict[tuple[int, int], None] = {}
    for key, branch in topology.branches.items():
        first, *others = sorted({rows[bus] for bus in branch.buses})
        for other in others:
            buses[other].neighbours.append(first)
            if branch.closed and key not in layout.switches:
                links[first, other] = None
    surveyed = surveyed_points(buses)
    x, y = (tree_points(buses) if surveyed is None else surveyed).T.tolist()
    voltages = _voltages(engine, layout, points)
    meters = _meters(engine, layout, tree, order, voltages)
    return Diagram(
        buses=tuple(topology.buses[bus] for bus in order),
        x=tuple(each if math.isfinite(each) else x[0] if math.isfinite(x[0]) else 0.0 for each in x),
        y=tuple(each if math.isfinite(each) else y[0] if math.isfinite(y[0]) else 0.0 for each in y),
        surveyed=surveyed is not None,
        zones=tuple(layout.zones[bus] for bus in order),
        meters=tuple(rows[meters[bus]] for bus in order),
        voltages=tuple(name for bus in sorted(set(meters.values())) for name in voltages.get(bus, ())),
        starts=tuple(start for start, _ in links),
        ends=tuple(end for _, end in links),
        marks=tuple(_marks(scenario, engine, layout, points, rows)),
    )


def _place(engine: Engine, name: str) -> tuple[float, float]:
    placed = engine.Circuit.SetActiveBus(name) >= 0 and engine.Bus.Coorddefined()
    return (engine.Bus.X(), engine.Bus.Y()) if placed else (math.nan, math.nan)


def _voltages(engine: Engine, layout: Layout, points: Sequence[PointSpec]) -> dict[int, list[str]]:
    """The points that tell each bus's voltage, unless it can never be live."""
    ungrounded = Gauge(engine, layout.topology, Solver(engine)).ungrounded
    ever_live = {0, *(zone for tie in layout.ties for zone in (tie.grid_zone, tie.island_zone))}
    found: dict[int, list[str]] = {}
    for point in (point for point in points if point.family == "bus"):
        bus = layout.topology.numbers[point.device.partition(".")[2]]
        if layout.zones[bus] in ever_live and point.quantity in (("v_pu",) if ungrounded[bus] else _PHASES):
            found.setdefault(bus, []).append(point.name)
    return found


def _meters(engine: Engine, layout: Layout, tree: Tree, order: list[int], metered: Container[int]) -> dict[int, int]:
    """A large feeder is cut into stretches, none across a switch or a regulator. Each goes by its lowest bus."""
    regulated = [f"transformer.{each.Transformer()}".lower() for each in engine.RegControls]
    names, zones = layout.topology.buses, layout.topology.zones(without={*layout.switches, *regulated})
    least = math.ceil(len(order) / MAX_METERS)
    stretches, rests = {bus: [bus] for bus in order}, {}
    for bus in reversed(order):
        parent = tree.parent.get(bus)
        if len(stretches[bus]) < least:
            inside = parent is not None and zones[parent] == zones[bus]
            if (joined := parent if inside else rests.setdefault(zones[bus], bus)) not in (bus, None):
                stretches[joined] += stretches.pop(bus)

    def lowest_pu(bus: int) -> float:
        engine.Circuit.SetActiveBus(names[bus])
        live = [v_pu for v_pu in engine.Bus.puVmagAngle()[::2] if v_pu > 0.5]  # A neutral is not.
        return min(live, default=2.0) if bus in metered else math.inf

    return {bus: meter for own in stretches.values() for meter in [min(own, key=lowest_pu)] for bus in own}


def _marks(
    scenario: Scenario, engine: Engine, layout: Layout, points: Sequence[PointSpec], rows: Mapping[int, int]
) -> Iterator[Mark]:
    topology = layout.topology

    def mark(kind: str, name: str, element: str, closed: bool = True) -> Mark:
        engine.Circuit.SetActiveElement(element)
        numbers = [topology.numbers.get(bus_of(each)) for each in engine.CktElement.BusNames()]
        at = dict.fromkeys(rows[number] for number in numbers if number is not None)
        return Mark(kind=kind, name=name, buses=tuple(at)[:2], closed=closed)

    for bus in dict.fromkeys(topology.sources):
        yield Mark(kind="source", name="grid", buses=(rows[bus],))
    for der, at in zip(scenario.der, layout.units, strict=True):
        yield Mark(kind="unit" if generates(der) else "motor", name=der.name, buses=(rows[topology.numbers[at.bus]],))
    for key, branch in topology.branches.items():
        if key in layout.switches or not branch.closed:
            yield mark("switch", layout.switches.get(key, branch.name), key, branch.closed)
    for point in points:
        key = point.device.lower()
        if point.family == "regulator" and point.quantity == "tap":
            engine.RegControls.Name(key.partition(".")[2])
            yield mark("regulator", point.device, f"transformer.{engine.RegControls.Transformer()}")
        elif point.family == "capacitor" and point.quantity == "closed":
            yield mark("capacitor", point.device, key)
        elif point.family == "load" and point.quantity == "p_kw" and key in layout.switches:
            yield mark("load", point.device, key)
        elif point.quantity == "fault":
            yield mark("indicator", point.device, key)
