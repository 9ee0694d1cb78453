"""The model's own shapes, as curves that its elements, and the units that adopt them, follow through a run."""

import dataclasses
from collections import defaultdict
from collections.abc import Collection, Sequence

from ...scenario.errors import BadInput
from ...scenario.plan import Account, Curve
from ...scenario.profiles.wording import extent_in_run
from ...scenario.schema import Scenario
from ...scenario.tables.ders import Der, Pv
from ..engine.circuit import build
from ..engine.shapes import Shape, own_level, shaped_elements, stated_power
from ..language.script import Script


def shape_curves(
    scenario: Scenario, script: Script, profiles: Sequence[Curve], given: Collection[str]
) -> tuple[list[Curve], Account]:
    """`given` names the loads whose power a profile gives, or has "" for all. A profile comes before a shape."""
    engine, hour, end_s = build(script), scenario.feeder.hour or 0.0, scenario.duration_s
    shapes: dict[str, Shape] = {}
    groups: dict[tuple[str, complex, bool], list[str]] = defaultdict(list)
    for family, shape in shaped_elements(engine, hour):
        name, shapes[shape.name] = engine.CktElement.Name().lower(), shape
        is_load = family is engine.Loads
        if not (is_load and (name in given or "" in given)):
            in_kw = shape.actual and family is not engine.PVsystems
            stated = stated_power(engine, family) * own_level(engine, family) if in_kw else 0j
            groups[shape.name, stated, is_load].append(name)
    if not shapes:
        raise BadInput("feeder.shapes: nothing in the model follows a load shape; add a [[profile]] instead")
    adopters = {der.adopt.strip().lower(): der for der in scenario.der if der and der.adopt}
    curves, multipliers = [], []
    for (name, stated, is_load), elements in groups.items():
        curve = _curve(shapes[name], stated, hour, end_s, elements[0])
        multipliers.append(curve)
        if own := tuple(element for element in elements if element not in adopters):
            curves.append(dataclasses.replace(curve, kind="load" if is_load else "generation", targets=own))
        for unit in (_of_unit(adopters[element], curve) for element in elements if element in adopters):
            if not any(each.kind == unit.kind and each.targets in ((), unit.targets) for each in profiles):
                curves.append(unit)
    counts = [sum(len(names) for key, names in groups.items() if key[2] == is_load) for is_load in (True, False)]
    return curves, Account(
        title="feeder.shapes",
        source=f"{len(shapes):,} of the model's shapes, for {counts[0]:,} load(s) and {counts[1]:,} generator(s)",
        span=f"hours {hour:g} to {hour + end_s / 3600:.6g}",
        values=f"in the run, {extent_in_run(multipliers, end_s)} pu" if multipliers else "profiles take their place",
        filled="nothing filled in",
    )


def _curve(shape: Shape, stated: complex, hour: float, end_s: float, element: str) -> Curve:
    """Its multipliers. `stated` is the element's own power, for a shape in kW."""
    hours = shape.hours_between(hour, hour + end_s / 3600)
    points = [shape.at(each) for each in hours.tolist()]
    p, q = ([point.p for point in points], [point.p if point.q is None else point.q for point in points])
    if shape.actual and not element.startswith("pvsystem."):
        if (any(p) and not stated.real) or (shape.q is not None and any(q) and not stated.imag):
            raise BadInput(f"feeder.shapes: {element} has no kW or kvar for its shape to scale; give it some")
        p = [kw / (stated.real or 1) for kw in p]
        q = p if shape.q is None else [kvar / (stated.imag or 1) for kvar in q]
    return Curve(times_s=tuple((3600 * (hours - hour)).tolist()), values=tuple(p), reactive=() if p == q else tuple(q))


def _of_unit(der: Der, curve: Curve) -> Curve:
    stated = der.irradiance_w_m2 if isinstance(der, Pv) else der.p_kw
    return Curve(
        times_s=curve.times_s,
        values=tuple(stated * value for value in curve.values),
        kind="irradiance" if isinstance(der, Pv) else "p-setpoint",
        targets=(der.name.lower(),),
    )
