"""Which buses of a feeder a transient model keeps, and what it must refuse."""

from collections.abc import Iterator
from typing import NamedTuple

from ...scenario.plan import Plan
from ...scenario.schema import Scenario
from ...scenario.tables.events import Fault
from ..engine.circuit import Engine
from ..engine.shapes import each
from ..engine.topology import bus_of
from ..network.layout import Layout
from .elements import OTHER_CLASSES

WHOLE_NODES = 300
"""A feeder of more nodes is reduced. The modes of this many take some seconds."""
_WITH_CAPACITORS = 90
"""A reduced feeder is a full matrix, so capacitors' buses are kept only up to this many nodes."""
_CHECKED_WHOLE = 12
_NAMED = 5


class Extent(NamedTuple):
    buses: frozenset[str] | None
    """None keeps the whole feeder."""
    branches: frozenset[str] = frozenset()
    """Those of a reduced feeder that stay elements of their own."""
    with_grid: bool = True


def for_transients(engine: Engine, layout: Layout, scenario: Scenario, plan: Plan) -> Extent:
    if engine.Circuit.NumNodes() <= WHOLE_NODES:
        return Extent(None)
    topology = layout.topology
    branches = {*layout.switches, *(probe.element for probe in layout.probes)} & topology.branches.keys()
    numbers = {*topology.sources, *(bus for name in branches for bus in topology.branches[name].buses)}
    buses = {topology.buses[n] for n in numbers} | {site.bus.lower() for site in plan.pmus}
    buses |= {bus_of(event.bus.strip()) for event in scenario.event if isinstance(event, Fault)}
    banks = [(-engine.Capacitors.kvar(), bus_of(engine.CktElement.BusNames()[0])) for _ in each(engine.Capacitors)]
    for _, bus in sorted(banks):
        if _count_nodes(engine, buses | {bus}) <= _WITH_CAPACITORS:
            buses.add(bus)
    return Extent(frozenset(buses), frozenset(name for name in branches if name))


def for_check(engine: Engine, layout: Layout) -> Extent:
    """The islands as their units see them, which is quick to analyse."""
    whole = engine.Circuit.NumNodes() <= _CHECKED_WHOLE
    return Extent(None if whole else frozenset(at.bus for at in layout.units), with_grid=False)


def notes(engine: Engine, extent: Extent) -> Iterator[str]:
    if extent.buses is not None:
        yield (
            f"for transients, the feeder's {engine.Circuit.NumNodes()} nodes are reduced to the "
            f"{_count_nodes(engine, extent.buses)} of these buses: {', '.join(sorted(extent.buses))}"
        )


def problems(engine: Engine, extent: Extent) -> Iterator[str]:
    place, otherwise = "simulation.fidelity", 'or use "phasor"'
    refused: dict[str, list[str]] = {}
    for name in engine.Circuit.AllElementNames():
        if what := _unmodelled(engine, name):
            refused.setdefault(what, []).append(name)
    for what, names in refused.items():
        listed = ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")
        yield f'{place}: "emt" has no model of {what}: {listed}; take that out of the feeder, {otherwise}'
    if extent.buses is not None and (count := _count_nodes(engine, extent.buses)) > WHOLE_NODES:
        yield (
            f"{place}: the buses of the units, PMUs, breakers and faults have {count} nodes, and the limit for "
            f'"emt" is {WHOLE_NODES}; have fewer, {otherwise}'
        )


def _unmodelled(engine: Engine, name: str) -> str | None:
    kind = name.partition(".")[0].lower()
    if kind not in (*OTHER_CLASSES, "capacitor", "load"):
        return None
    engine.Circuit.SetActiveElement(name)
    if not engine.CktElement.Enabled():
        return None
    if kind == "capacitor":
        reactances = engine.Properties.Value("xl").strip("[] ").replace(",", " ").split()
        return "a capacitor's series reactor, unless it is a Reactor" if any(map(float, reactances)) else None
    if kind == "load":
        earthed = float(engine.Properties.Value("rneut")) >= 0 and engine.CktElement.NodeOrder()[-1] > 3
        return "a load's neutral impedance, unless it is a Reactor" if earthed else None
    return "this class of element"


def _count_nodes(engine: Engine, buses: frozenset[str] | set[str]) -> int:
    return sum(engine.Bus.NumNodes() for bus in buses if engine.Circuit.SetActiveBus(bus) >= 0)
