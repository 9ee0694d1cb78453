"""What SunSpec shows of the feeder beside the units' own points: the phase voltages at their buses."""

import dataclasses

from ...protocols.sunspec.terminals import phase_voltages
from ...scenario.plan import Plan
from ...scenario.point import PointSpec
from ...scenario.schema import Scenario
from ...scenario.tables.ders import generates


def with_unit_buses(plan: Plan, scenario: Scenario, points: list[PointSpec]) -> Plan:
    """`points` gives all that the study has. Only the feeder knows which phases a bus has."""
    named = {point.name: point for point in points}
    units = ((der, site) for der, site in zip(scenario.der, plan.pmus, strict=False) if generates(der))
    wanted = {point.name: point for der, site in units for point in phase_voltages(der, site, named)}
    return dataclasses.replace(plan, paged=(*plan.paged, *wanted.values()))
