"""A scenario's profiles and its model's own shapes, as the curves of a run."""

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...feeders.engine.circuit import Engine
from ...feeders.engine.levels import stated_loads_kw
from ...feeders.language.script import Script
from ...feeders.planning.shapes import shape_curves
from ...scenario.errors import BadInput
from ...scenario.plan import Account, Curve, Plan
from ...scenario.reading.rules import numbered
from ...scenario.schema import Scenario
from ...scenario.tables.profiles import Profile

if TYPE_CHECKING:
    from ...scenario.profiles.series import Reading

_MOST_WARNINGS = 5
"""Of one profile, which may have a series for each of thousands of loads."""


class Profiles:
    """Reads the files at once, so that their problems are named even if the model has some too."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._read: list[tuple[str, Profile, Reading]] = []
        self.problems: list[str] = []
        self.notes: list[str] = []
        for place, profile in numbered("profile", scenario.profile):
            from ...scenario.profiles.reading import read_profile

            try:
                self._read.append((place, profile, read_profile(profile)))
            except BadInput as error:
                self.problems += [f"{place}.file: {problem}" for problem in error.problems]

    def add_to(self, plan: Plan, script: Script, engine: Engine) -> Plan:
        """`engine` holds the model alone. Problems are added to `problems`."""
        curves, accounts, givers = [], [], {}
        for place, own, in_power, account in self._curves(plan.nominal_hz, engine):
            for name in (
                name for curve, gives in zip(own, in_power, strict=True) if gives for name in curve.targets or [""]
            ):
                if givers.setdefault(name, place) != place:
                    self.problems.append(
                        f"{place}: {givers[name]} gives the power of {name or 'all the loads'} already; part them "
                        "with the key loads, or give one in pu"
                    )
                    break
            curves += own
            accounts.append(account)
        if self._scenario.feeder.shapes and not self.problems:
            try:
                shapes, account = shape_curves(self._scenario, script, curves, givers.keys())
                curves, accounts = [*curves, *shapes], [*accounts, account]
            except BadInput as error:
                self.problems += error.problems
        return dataclasses.replace(plan, curves=tuple(curves), accounts=tuple(accounts))

    def _curves(self, nominal_hz: float, engine: Engine) -> Iterator[tuple[str, list[Curve], list[bool], Account]]:
        if not self._read:
            return
        from ...scenario.profiles.account import account
        from ...scenario.profiles.scaling import scale
        from ...scenario.profiles.targets import Plant, targets

        scenario = self._scenario
        plant = Plant(stated_loads_kw(engine), tuple(filter(None, scenario.der)), nominal_hz)
        for place, profile, reading in self._read:
            if profile.kind.endswith("setpoint") and (profile.der or "").lower() not in (
                d.name.lower() for d in plant.ders
            ):
                continue  # The scenario's own rules name this.
            warnings = list(reading.warnings)
            try:
                pairs = targets(profile, reading, plant, warnings)
                scaled = [scale(series, reading, profile, target, scenario.duration_s) for series, target in pairs]
            except BadInput as error:
                self.problems += [
                    f"{place}{'.' if each.startswith('loads:') else ': '}{each}" for each in error.problems
                ]
                continue
            warnings = list(dict.fromkeys([*warnings, *(warning for each in scaled for warning in each.warnings)]))
            self.notes += [f"{place}: {warning}" for warning in warnings[:_MOST_WARNINGS]]
            if len(warnings) > _MOST_WARNINGS:
                self.notes[-1] += f"; and {len(warnings) - _MOST_WARNINGS:,} more such warnings"
            curves = [each.curve for each in scaled]
            yield (
                place,
                curves,
                [each.in_power for each in scaled],
                account(place, reading, profile, pairs, curves, scenario.duration_s),
            )
