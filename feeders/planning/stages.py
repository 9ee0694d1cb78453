"""A scenario's events as a list of stages, in each of which the switches, the units and the load stay as they are."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...scenario.plan import Curve
from ...scenario.profiles.following import ElementCurves, Factors, load_level
from ...scenario.schema import Scenario
from ...scenario.tables import events
from ...scenario.tables.ders import Pv, Source
from ..network.layout import Layout
from .steps import end_s, steps

_LOOKS = 100
"""What changes by degrees, a profile or a charge, is looked at this many times, however long the run."""


class Opener(NamedTuple):
    place: str
    """In the scenario, as "event[2]"."""
    element: str
    """As it is written there."""


class Stage(NamedTuple):
    from_s: float
    to_s: float
    opened: dict[str, Opener | None]
    """The open elements by lower-case name, each with what opened it, in their order."""
    offline: frozenset[str]
    """The units that are not connected, by lower-case name."""
    standing_by: frozenset[str]
    """Those of them that would start if their bus went dead."""
    passing: dict[int, events.Load | events.Fault]
    """The added loads and the faults that are on, by the event's number."""
    load_factor: float
    own_factors: Factors
    """Of the elements that have curves of their own."""
    sun_kw: dict[str, float]
    """What each PV unit gives, by its name."""


def stages(scenario: Scenario, layout: Layout, curves: Sequence[Curve]) -> Iterator[Stage]:
    """Every event is taken to act at its time, although a breaker may wait for its sync check or a low flow."""
    branches, last_s = layout.topology.branches, scenario.duration_s
    opened: dict[str, Opener | None] = {n: None for n in layout.switches if n in branches and not branches[n].closed}
    offline = {der.name.lower() for der in scenario.der if not der.online}
    standing_by = offline & {der.name.lower() for der in scenario.der if isinstance(der, Source) and der.standby}
    passing: dict[int, events.Load | events.Fault] = {}
    plants = [der for der in scenario.der if isinstance(der, Pv)]
    w_m2, ceiling_kw = {der.name.lower(): der.irradiance_w_m2 for der in plants}, {}
    of_elements = ElementCurves(curves)

    def shine(name: str | None, value: float) -> None:
        w_m2.update(dict.fromkeys([name.lower()] if name else w_m2, value))

    waiting = sorted(steps(scenario, layout), key=lambda step: step.event.at_s)[::-1]
    instants = {0.0, last_s, *(at_s for event, *_ in waiting for at_s in (event.at_s, end_s(event)))}
    if curves or any(der.stores_energy for der in scenario.der):
        instants.update(np.linspace(0, last_s, _LOOKS + 1).tolist())
    for from_s, to_s in itertools.pairwise(sorted(at_s for at_s in instants if at_s <= last_s)):
        while waiting and waiting[-1].event.at_s <= from_s:
            event, place, number = waiting.pop()
            if isinstance(event, events.Open):
                opened.setdefault(
                    event.element.strip().lower(), Opener(place, event.element.strip()) if place else None
                )
            elif isinstance(event, events.Close):
                opened.pop(event.element.strip().lower(), None)
            elif isinstance(event, events.Trip | events.Return):
                (offline.add if isinstance(event, events.Trip) else offline.discard)(event.der.lower())
                standing_by.discard(event.der.lower())
            elif isinstance(event, events.Load | events.Fault):
                passing[number] = event
            elif isinstance(event, events.Irradiance):
                shine(event.der, event.w_m2)
            elif isinstance(event, events.SetPoint) and event.p_kw is not None:
                ceiling_kw[event.der.lower()] = event.p_kw
        passing = {number: event for number, event in passing.items() if end_s(event) > from_s}
        middle_s = (from_s + to_s) / 2
        for curve in curves:
            if curve.kind == "irradiance":
                shine("".join(curve.targets), curve.at(middle_s))
            elif curve.kind == "p-setpoint":
                ceiling_kw[curve.targets[0]] = curve.at(middle_s)
        sun_kw = {
            der.name: min(
                der.p_kw * w_m2[der.name.lower()] / der.irradiance_w_m2,
                ceiling_kw.get(der.name.lower(), math.inf),
                der.kva * der.p_max_pu,
            )
            for der in plants
        }
        factors = load_level(curves, middle_s), of_elements.at(middle_s)
        units = frozenset(offline), frozenset(standing_by)
        yield Stage(from_s, to_s, dict(opened), *units, dict(passing), *factors, sun_kw)
