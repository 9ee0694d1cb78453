"""A study's units as any number of smaller ones."""

import math
from typing import Any

from koopgrid.federates.job import Job
from koopgrid.feeders.engine.circuit import load
from koopgrid.feeders.engine.solver import solve_as_given
from koopgrid.feeders.engine.topology import Topology
from koopgrid.feeders.language.script import Script
from koopgrid.feeders.planning.survey import Survey
from koopgrid.feeders.planning.tree import Tree
from koopgrid.scenario.keys import from_plain


def survey_of(job: Job) -> Survey:
    engine = load(from_plain(Script, job.model))
    solve_as_given(engine, job.scenario.feeder)
    return Survey(engine, Topology(engine))


def spread_units(job: Job, survey: Survey, count: int) -> list[dict[str, Any]]:
    """`[[der]]` tables with the job's kinds, total rating and total output, each on a three-phase bus of its own.

    The buses are evenly spaced in the order of their depth in the island.
    """
    ders, gauge, tree = job.scenario.der, survey.gauge, Tree(survey.topology)
    breaker = job.plan.ties[0].element.lower()
    head = next(bus for bus, branches in tree.feeds.items() if breaker in (each.name.lower() for each in branches))
    base_v = gauge.bases_v[survey.topology.numbers[ders[0].bus.lower()]]
    buses = [bus for bus in tree.behind(head) if gauge.three_phase[bus] and math.isclose(gauge.bases_v[bus], base_v)]
    kinds = sorted({der.kind for der in ders})
    tables = []
    for n in range(count):
        alike = [der for der in ders if der.kind == kinds[n % len(kinds)]]
        sharing = len(range(n % len(kinds), count, len(kinds)))
        bus = survey.topology.buses[buses[(2 * n + 1) * len(buses) // (2 * count)]]
        table = {key: sum(getattr(der, key) for der in alike) / sharing for key in ("kva", "p_kw", "q_kvar")}
        table |= {key: getattr(alike[0], key) for key in ("kind", "frequency_droop_pct", "voltage_droop_pct")}
        tables.append(table | {"name": f"unit{n + 1}", "bus": bus})
    return tables
