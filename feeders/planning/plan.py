"""Checking a scenario against its feeder, before a run."""

from ...scenario.errors import BadInput, suggest
from ...scenario.plan import Plan, Site
from ...scenario.reading.rules import numbered
from ...scenario.schema import Scenario
from ...scenario.tables.events import Outage
from ..engine.circuit import load
from ..language.script import Script
from ..network.layout import Layout


def make_plan(scenario: Scenario, script: Script) -> Plan:
    """The scenario may hold None for tables that failed validation. The plan is then of no use, but the check is."""
    layout = Layout(load(script), scenario)
    ders = [der for _, der in numbered("der", scenario.der)]
    places = [(der.name, at, der.kva) for der, at in zip(ders, layout.units, strict=True)]
    places += [(probe.name, probe.at, layout.rating_kva) for probe in layout.probes]
    pmus = tuple(
        Site(name=name, bus=at.bus, base_v=at.base_v, base_kva=kva, phases=len(at.phases)) for name, at, kva in places
    )
    if None not in (*scenario.der, *scenario.pmu.extra) and (problems := _unknown_pmus(scenario, pmus)):
        raise BadInput(*problems)
    return Plan(nominal_hz=script.hz, pmus=pmus, ties=tuple(layout.ties), zones=tuple(map(layout.zone, layout.units)))


def _unknown_pmus(scenario: Scenario, pmus: tuple[Site, ...]) -> list[str]:
    names = [site.name for site in pmus]
    used = [(f"pmu.clock_offset_s.{name}", name) for name in scenario.pmu.clock_offset_s]
    for place, event in numbered("event", scenario.event):
        if isinstance(event, Outage) and event.pmu:
            used.append((f"{place}.pmu", event.pmu))
    known = set(map(str.lower, names))
    return [f'{place}: no PMU "{name}"{suggest(name, names)}' for place, name in used if name.lower() not in known]
