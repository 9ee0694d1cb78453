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
from ...feeders.planning.stages import Opener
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
    yield from _protection(job, layout)
    lives: dict[tuple[Opener, frozenset[int]], list[Balance]] = defaultdict(list)
    grows = any(isinstance(event, events.PickUp) for event in scenario.event)
    for opener, island in balances.islands():
        lives[opener, frozenset() if grows else island.parts].append(island)
    for ((place, element), _), life in lives.items():
        how = f"when {element} opens" if place.startswith("event") else f"if its relay opens {element}"
        yield f"Island from {life[0].stage.from_s:g} s, {how}:"
        yield from (f"  {line}" for line in _describe_island(balances, survey, life))
    if not lives:
        maybe = "; the model's protection may, which only a run shows" * balances.is_protected
        yield f"Islands: none, as no event cuts a part off from the grid{maybe}"
    try:
        network = Network(job.at_the_start, script, actions(scenario))
        FeederCurves(job.plan.curves, network).follow(0)
        network.start()
    except RunFailed as error:
        raise BadInput(f"der: {error}") from error


def _protection(job: Job, layout: Layout) -> Iterator[str]:
    keys = job.scenario.protection
    if keys.enabled:
        families = Counter(name.partition(".")[0] for name in {device.name for device in layout.guarded.devices})
        own = ", ".join(f"{count} {family}" for family, count in sorted(families.items())) or "no relay or fuse"
        relays = f"; loss of mains at {names(each.breaker for each in keys.loss_of_mains)}" * bool(keys.loss_of_mains)
        stages = f"; {count} stage{'s' * (count > 1)} of shedding" if (count := len(keys.stages(60.0))) else ""
        yield f"Protection: the model has {own}{relays}{stages}"


def _listed(ders: list[Der]) -> str:
    def state(der: Der) -> str:
        return "" if der.online else ", standby" if isinstance(der, Source) and der.standby else ", offline at first"

    return ", ".join(f"{der.name} ({der.kind}, {round(der.kva, 1):g} kVA{state(der)})" for der in ders)


def _describe_island(balances: Balances, survey: Survey, life: list[Balance]) -> Iterator[str]:
    """`life` is the island in each of its stages."""
    scenario, widest = balances.scenario, max(life, key=lambda island: len(island.parts))
    buses, inside = balances.buses(widest), [der for der in scenario.der if balances.holds(widest, der.bus)]
    units, motors = [der for der in inside if generates(der)], [der for der in inside if not generates(der)]
    adopted = {der.adopt.strip().lower() for der in scenario.der if der.adopt}
    own = sum(out for name, (bus, out) in survey.own_der.items() if bus in buses and name.lower() not in adopted)
    added = sum(
        complex(event.kw, event.kvar)
        for event in scenario.event
        if isinstance(event, events.Load) and event.kw > 0 and balances.holds(widest, event.bus)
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
    if not life[0].is_formed:
        yield f"It is dark until about {formed[0].stage.from_s:g} s"
    worst = max(formed, key=lambda island: (island.need.real > 0, island.short_kva))  # A surplus has its own note.
    yield f"They {'cannot' if worst.short_kva > 0 else 'can'} carry it: {needs(worst)}, on {worst.firm_kva:g} kVA"
    if (left := balances.after_shedding(worst)) is not worst:
        yield f"After all its stages of shedding they {'cannot' if left.short_kva > 0 else 'can'}: {needs(left)}"
