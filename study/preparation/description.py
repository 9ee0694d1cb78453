"""A feeder and a scenario's islands in words: what `koopgrid check` prints."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from ...federates.events.kinds import actions
from ...federates.feeder.curves import FeederCurves
from ...federates.job import Job
from ...feeders.engine.circuit import load
from ...feeders.language.script import Script
from ...feeders.network.layout import Layout
from ...feeders.network.live_circuit import Network
from ...feeders.planning.balance import Balance, Balances
from ...feeders.planning.survey import Survey
from ...scenario.errors import BadInput, RunFailed
from ...scenario.keys import from_plain
from ...scenario.tables import events
from ...scenario.tables.ders import Der, Source, generates, running_load
from ..assessment.wording import names
from .cautions import needs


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


def _shared_points(job: Job) -> Iterator[str]:
    plan = job.plan
    for what, named in (
        ("Publishes", [link.name for link in plan.publications]),
        ("Subscribes to", [link.name for link in plan.subscriptions]),
        ("Records", [point.name for point in plan.recorded]),
    ):
        if named:
            yield f"{what}: {names(named)}"


def describe(job: Job) -> Iterator[str]:
    """Ends with `BadInput` if the scenario has no equilibrium to start from."""
    scenario, script = job.scenario, from_plain(Script, job.model)
    engine = load(script)
    layout = Layout(engine, scenario, actions(scenario))
    survey = Survey(engine, layout.topology)
    yield from describe_feeder(survey, script.hz)
    for account in job.plan.accounts:
        yield f"{account.title}: {account.source}"
        yield from (f"  {line}" for line in (account.span, account.values, account.filled))
    yield from _shared_points(job)
    balances = Balances(engine, layout, scenario, job.plan.curves)
    lives: dict[tuple[int, frozenset[int]], list[Balance]] = defaultdict(list)
    for number, island in balances.islands():
        lives[number, island.parts].append(island)
    for (number, _), life in lives.items():
        yield f"Island from {life[0].stage.from_s:g} s, when {getattr(scenario.event[number], 'element', '')} opens:"
        yield from (f"  {line}" for line in _describe_island(balances, survey, life))
    if not lives:
        yield "Islands: none, as no event cuts a part off from the grid"
    try:
        network = Network(job.at_the_start, script, actions(scenario))
        FeederCurves(job.plan.curves, network).follow(0)
        network.start()
    except RunFailed as error:
        raise BadInput(f"der: {error}") from error


def _listed(ders: list[Der]) -> str:
    def state(der: Der) -> str:
        return "" if der.online else ", standby" if isinstance(der, Source) and der.standby else ", offline at first"

    return ", ".join(f"{der.name} ({der.kind}, {der.kva:g} kVA{state(der)})" for der in ders)


def _describe_island(balances: Balances, survey: Survey, life: list[Balance]) -> Iterator[str]:
    """`life` is the island in each of its stages."""
    scenario, buses = balances.scenario, balances.buses(life[0])
    inside = [der for der in scenario.der if balances.holds(life[0], der.bus)]
    units, motors = [der for der in inside if generates(der)], [der for der in inside if not generates(der)]
    adopted = {der.adopt.strip().lower() for der in scenario.der if der.adopt}
    own = sum(out for name, (bus, out) in survey.own_der.items() if bus in buses and name.lower() not in adopted)
    added = sum(
        complex(event.kw, event.kvar)
        for event in scenario.event
        if isinstance(event, events.Load) and event.kw > 0 and balances.holds(life[0], event.bus)
    )
    base = complex(survey.load[buses].sum())
    yield f"{len(buses)} buses, with {power(base)} of load" + (f"; events add {power(added)}" if added else "")
    if own:
        yield f"The model's own DER give {power(own)}"
    if motors:
        yield f"Motors: {_listed(motors)}, which take {power(sum(map(running_load, motors)))} when running"
    yield f"Units: {_listed(units) or 'none'}"
    formed = [island for island in life if island.is_formed]
    if not formed:
        idle = any(isinstance(der, Source) for der in units)
        yield f"It has no grid-forming unit{' online' * idle}, so it will black out"
        return
    worst = max(formed, key=lambda island: island.short_kva)
    yield f"They {'cannot' if worst.short_kva > 0 else 'can'} carry it: {needs(worst)}, on {worst.firm_kva:g} kVA"
