"""A feeder and a scenario's islands in words: what `koopgrid check` prints."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...federates.events.kinds import actions
from ...federates.job import Job
from ...feeders.engine.circuit import load
from ...feeders.engine.topology import bus_of, components
from ...feeders.language.script import Script
from ...feeders.network.layout import Layout
from ...feeders.network.live_circuit import Network
from ...feeders.planning.survey import Survey
from ...scenario.errors import BadInput, RunFailed
from ...scenario.keys import from_plain
from ...scenario.schema import Scenario
from ...scenario.tables import events
from ...scenario.tables.ders import Der, Pv, Source


def power(value: complex) -> str:
    places = 0 if abs(value) >= 100 else 1
    return f"{value.real:z.{places}f} kW and {value.imag:z.{places}f} kvar"


def describe_feeder(survey: Survey, hz: float) -> list[str]:
    lines = [
        f"Feeder: {len(survey.topology.buses)} buses, {survey.nodes} nodes, {hz:g} Hz",
        f"Source: {power(survey.source)}, with voltages from {survey.lowest_pu:.3f} to {survey.highest_pu:.3f} pu",
        f"Load: {power(complex(survey.load.sum()))}, in {survey.customers.sum()} loads",
    ]
    if survey.vmin_pu:
        level, count = survey.vmin_pu.most_common(1)[0]
        lines[-1] += f"; {count} turn into impedances below {level:g} pu (feeder.load_vmin_pu)"
    families = Counter(name.partition(".")[0] for name in survey.own_der)
    own = ", ".join(f"{count} {family}" for family, count in families.items())
    output = sum(output for _, output in survey.own_der.values())
    return [*lines, f"Its own DER: {own}, giving {power(output)}" if own else "Its own DER: none"]


def describe(job: Job) -> Iterator[str]:
    """Ends with `BadInput` if the scenario has no equilibrium to start from."""
    scenario, script = job.scenario, from_plain(Script, job.model)
    engine = load(script)
    layout = Layout(engine, scenario, actions(scenario))
    survey = Survey(engine, layout.topology)
    yield from describe_feeder(survey, script.hz)
    found = False
    for at_s, element, inside in _islands(scenario, layout):
        found = True
        yield f"Island from {at_s:g} s, when {element} opens:"
        yield from (f"  {line}" for line in _describe_island(job, layout, survey, inside))
    if not found:
        yield "Islands: none, as no event cuts a part off from the grid"
    try:
        Network(scenario, script, actions(scenario)).start()
    except RunFailed as error:
        raise BadInput(f"der: {error}") from error


def _islands(scenario: Scenario, layout: Layout) -> Iterator[tuple[float, str, np.ndarray]]:
    """Each new set of buses that the events cut off from the grid, as a mask."""
    branches = {name: layout.topology.branches[name] for name in layout.switches if name in layout.topology.branches}
    closed = {name: branch.closed for name, branch in branches.items()}

    def parts() -> set[frozenset[int]]:
        links = ([layout.zones[bus] for bus in branches[name].buses] for name in branches if closed[name])
        labels = components(max(layout.zones) + 1, links)
        return {frozenset(np.flatnonzero(np.equal(labels, label)).tolist()) for label in set(labels) - {0}}

    seen = parts()
    for event in sorted(scenario.event, key=lambda event: event.at_s):
        if isinstance(event, events.Open | events.Close) and event.element.strip().lower() in closed:
            closed[event.element.strip().lower()] = isinstance(event, events.Close)
            for zones in sorted(parts() - seen, key=min) if isinstance(event, events.Open) else ():
                seen.add(zones)
                yield event.at_s, event.element, np.isin(layout.zones, list(zones))


def _describe_island(job: Job, layout: Layout, survey: Survey, inside: np.ndarray) -> Iterator[str]:
    scenario, numbers = job.scenario, layout.topology.numbers
    units = [der for der, at in zip(scenario.der, layout.units, strict=True) if inside[numbers[at.bus]]]
    adopted = {der.adopt.strip().lower() for der in scenario.der if der.adopt}
    own = sum(out for name, (bus, out) in survey.own_der.items() if inside[bus] and name.lower() not in adopted)
    added = sum(
        complex(event.kw, event.kvar)
        for event in scenario.event
        if isinstance(event, events.Load) and event.kw > 0 and inside[numbers[bus_of(event.bus.strip())]]
    )
    base = complex(survey.load[inside].sum())
    yield f"{inside.sum()} buses, with {power(base)} of load" + (f"; events add {power(added)}" if added else "")
    if own:
        yield f"The model's own DER give {power(own)}"
    yield "Units: " + (", ".join(f"{der.name} ({der.kind}, {der.kva:g} kVA)" for der in units) or "none")
    sources = [der for der in units if isinstance(der, Source)]
    if not sources:
        yield "Warning: it has no grid-forming unit, so it will black out"
        return
    peaks = [
        max(curve.values) for item, curve in zip(scenario.profile, job.plan.curves, strict=True) if item.kind == "load"
    ]
    yield _capacity(units, base * float(np.prod(peaks)) + added - own)
    floating = all(der.grounding == "ungrounded" for der in sources)
    if floating and not all(survey.gauge.ungrounded[numbers[at.bus]] for at in layout.units if inside[numbers[at.bus]]):
        yield 'Warning: no unit grounds it; unless a transformer does, set grounding = "grounded" on one'


def _capacity(units: list[Der], need: complex) -> str:
    """A steady-state sum, before losses and capacitors."""
    firm = [der for der in units if not isinstance(der, Pv)]
    firm_kw = sum(der.kva * der.p_max_pu for der in firm)
    sun_kw = sum(der.p_kw for der in units if isinstance(der, Pv))
    if need.real <= firm_kw and abs(need) <= sum(der.kva for der in firm):
        return f"They can carry it: at most {need.real:.0f} kW of their {firm_kw:.0f} kW, before losses and with no PV"
    if any(not der.power_limits for der in firm):
        return f"They carry it only because their limits are off: {abs(need):.0f} kVA against {firm_kw:.0f} kW"
    if need.real <= firm_kw + sun_kw and abs(need - sun_kw) <= sum(der.kva for der in firm):
        return f"Warning: they carry it only while the sun shines: {need.real:.0f} kW against a firm {firm_kw:.0f} kW"
    return f"Warning: they cannot carry it: {power(need)} against {firm_kw:.0f} kW; add a unit or raise a rating"
