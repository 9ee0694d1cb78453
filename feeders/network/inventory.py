"""Every point of a study: the scenario's own, and those of the feeder's buses and elements."""

import itertools
import math
from collections.abc import Iterable, Iterator

from ...scenario.plan import Plan
from ...scenario.point import PointSpec
from ...scenario.points import table
from ...scenario.schema import Scenario
from ..engine.circuit import CONTROLS_OFF, Engine
from .branches import RATED_CLASSES, Branches
from .connections import Bus
from .controls import controls_of_capacitors
from .grid_source import GridSource
from .layout import Layout


def all_points(scenario: Scenario, plan: Plan, engine: Engine, layout: Layout) -> list[PointSpec]:
    """`engine` holds the model alone. Of two with one name, as with a unit called "grid", the scenario's stands."""
    points: dict[str, PointSpec] = {}
    for point in itertools.chain(table.microgrid_points(scenario, plan), _of_feeder(scenario, plan, engine, layout)):
        points.setdefault(point.name.lower(), point)
    return list(points.values())


def _letters(nodes: Iterable[int]) -> str:
    present = set(nodes)
    return "".join(letter for node, letter in enumerate("abc", 1) if node in present)


def _of_feeder(scenario: Scenario, plan: Plan, engine: Engine, layout: Layout) -> Iterator[PointSpec]:
    grid, topology, element = GridSource(engine, plan.nominal_hz), layout.topology, engine.CktElement
    yield from table.grid(_letters(Bus(engine, grid.bus).phases), grid.by_phase, grid.base_v, plan.nominal_hz)
    yield from table.weather(scenario)
    for name in topology.buses:
        if (bus := Bus(engine, name)).phases and bus.base_v > 0:
            yield from table.bus(name, _letters(bus.phases))
    rated = {rating.name for rating in Branches(engine, topology).ratings}
    for key, branch in topology.branches.items():
        engine.Circuit.SetActiveElement(key)
        phases = _letters(element.NodeOrder()[: element.NumConductors()])
        if key.partition(".")[0] in (*RATED_CLASSES, "reactor"):
            yield from table.branch(layout.switches.get(key, branch.name), phases, branch.name in rated)
    feeder_kva = math.ceil(layout.rating_kva + sum(abs(each.kW()) for each in engine.Loads))
    for number in range(engine.Loads.Count()):
        engine.Loads.Idx(number + 1)
        if element.Enabled() or element.Name().lower() in layout.switches:
            yield from table.load(element.Name(), feeder_kva)

    acts = scenario.feeder.controls == "timed" and engine.Solution.ControlMode() != CONTROLS_OFF
    for name in [each.Name() for each in engine.RegControls]:
        engine.RegControls.Name(name)
        winding, transformers = engine.RegControls.TapWinding(), engine.Transformers
        transformers.Name(engine.RegControls.Transformer())
        transformers.Wdg(winding)
        half = transformers.NumTaps() // 2
        yield from table.regulator(f"RegControl.{name}", (-half, half), acts)
    controlled = controls_of_capacitors(engine)
    for name in [each.Name() for each in engine.Capacitors]:
        yield from table.capacitor(f"Capacitor.{name}", acts and f"capacitor.{name}".lower() in controlled)
