"""From what the user wrote to a job that can run, with every problem named before any process starts."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...controller import kinds
from ...federates.events.kinds import actions
from ...federates.job import Job
from ...feeders.engine.circuit import load
from ...feeders.loading.loader import read_model
from ...feeders.network.inventory import all_points
from ...feeders.network.layout import Layout
from ...feeders.planning.adoption import adopt_units
from ...feeders.planning.balance import Balances
from ...feeders.planning.plan import make_plan
from ...feeders.planning.watching import watch_customers
from ...feeders.transient import extent
from ...protocols.checks import link_problems
from ...scenario.errors import BadInput
from ...scenario.keys import to_plain
from ...scenario.points.selection import names_points, select
from ...scenario.reading import expectation_rules, frequency_rules, reader, rules
from ...scenario.schema import Scenario
from ...scenario.tables.helics import EXTERNAL
from . import guests, peers
from .cautions import cautions
from .live_page import with_page
from .model_health import health_notes
from .point_map import PointMap
from .profiles import Profiles
from .protection_notes import protection_notes
from .sunspec_points import with_unit_buses


def prepare(source: str | Path | Scenario, settings: Mapping[str, Any] | None = None) -> tuple[Job, list[str]]:
    """The job, and notes for the user: the model's repairs and health, unusual values, and islands in trouble."""
    scenario, problems = reader.read(source, settings, adopt_units)
    kind = scenario.controller.kind
    problems += kinds.check("none" if kind == EXTERNAL else kind, scenario.controller.options)
    problems += guests.missing_programs(scenario)
    profiles, point_map = Profiles(scenario), PointMap(scenario)
    try:
        script = read_model(scenario.feeder)
        engine = load(script)
        scenario = point_map.with_breakers(scenario, engine)
        layout = Layout(engine, scenario, actions(scenario))
        plan = make_plan(scenario, script, engine, layout)
    except BadInput as error:
        raise BadInput(*problems, *profiles.problems, *point_map.problems, *error.problems) from error
    of_protection = list(protection_notes(engine, layout, scenario))
    if None not in (*scenario.der, *scenario.event):
        problems += expectation_rules.unknown_breakers(scenario, (tie.element for tie in plan.ties))
    plan = profiles.add_to(plan, script, engine)
    problems += [*profiles.problems, *scenario.verdict.problems(plan.nominal_hz)]
    problems += frequency_rules.problems(scenario, plan.nominal_hz)
    if not problems and scenario.controller.voltage == "customers":
        plan = watch_customers(plan, scenario, script, actions(scenario))
    points = functools.cache(functools.partial(all_points, scenario, plan, engine, layout))
    if None not in (*scenario.der, *scenario.event):
        try:
            plan = select(scenario, plan, points()) if names_points(scenario) else plan
        except BadInput as error:
            problems += error.problems
        plan = point_map.add_to(plan, scenario, points)
        problems += point_map.problems or link_problems(scenario, plan)
    if not problems and scenario.dms.modbus_port is not None:
        plan = with_unit_buses(plan, scenario, points())
    if not problems and scenario.dms.page_port is not None:
        plan = with_page(plan, scenario, engine, layout, points())
    reduced = []
    if not problems and scenario.simulation.fidelity == "emt":
        kept = extent.for_transients(engine, layout, scenario, plan)
        problems, reduced = list(extent.problems(engine, kept)), list(extent.notes(engine, kept))
    if problems:
        raise BadInput(*problems)
    foreseen = cautions(Balances(engine, layout, scenario, plan.curves))
    health = health_notes(engine, layout.topology, layout.switches)
    notes = [*script.notes, *health, *profiles.notes, *rules.warnings(scenario), *foreseen, *guests.notes(scenario)]
    notes += [*peers.notes(plan, engine), *reduced, *point_map.notes, *of_protection]
    job = Job(scenario, plan, to_plain(script))
    if scenario.simulation.adaptive and not job.takes_long_steps:
        notes.append(
            "simulation.adaptive: no long steps are taken, since a guest may steer the plant at any exchange; "
            "with `koopgrid join` they are taken between its meetings"
        )
    return replace(job, notes=tuple(notes)), notes
