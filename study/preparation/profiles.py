"""A scenario's profiles and its model's own shapes, as the curves of a run."""

import dataclasses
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
from .model_health import WARNING

if TYPE_CHECKING:
    from ...scenario.profiles.series import Reading

_MOST_WARNINGS = 5
"""Of one profile, which may have a series for each of thousands of loads."""


class Profiles:
    """Reads the files at once, so that their problems are named even if the model has some too."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._read: list[tuple[str, Profile, Reading]] = []
        self._givers: dict[str, str] = {}
        """The profile that gives each load's power. An empty name stands for all the loads."""
        self.problems: list[str] = []
        self.notes: list[str] = []
        units = [der.name.lower() for _, der in numbered("der", scenario.der)]
        for place, profile in numbered("profile", scenario.profile):
            from ...scenario.profiles.reading import read_profile

            if profile.kind.endswith("setpoint") and (profile.der or "").lower() not in units:
                continue  # The scenario's own rules name this.
            try:
                self._read.append((place, profile, read_profile(profile)))
            except BadInput as error:
                self.problems += [f"{place}.file: {problem}" for problem in error.problems]

    def add_to(self, plan: Plan, script: Script, engine: Engine) -> Plan:
        """`engine` holds the model alone. Problems are added to `problems`."""
        curves, accounts = [], []
        for place, profile, reading in self._read:
            try:
                own, account = self._curves(place, profile, reading, plan.nominal_hz, engine)
                curves, accounts = [*curves, *own], [*accounts, account]
            except BadInput as error:
                joint = "." if str(error).startswith("loads:") else ": "
                self.problems += [place + joint + problem for problem in error.problems]
        if self._scenario.feeder.shapes and not self.problems:
            try:
                shapes, account = shape_curves(self._scenario, script, curves, self._givers.keys())
                curves, accounts = [*curves, *shapes], [*accounts, account]
            except BadInput as error:
                self.problems += error.problems
        return dataclasses.replace(plan, curves=tuple(curves), accounts=tuple(accounts))

    def _curves(
        self, place: str, profile: Profile, reading: "Reading", nominal_hz: float, engine: Engine
    ) -> tuple[list[Curve], Account]:
        from ...scenario.profiles.account import account
        from ...scenario.profiles.scaling import scale
        from ...scenario.profiles.targets import Plant, targets

        end_s, warnings = self._scenario.duration_s, list(reading.warnings)
        plant = Plant(stated_loads_kw(engine), tuple(filter(None, self._scenario.der)), nominal_hz)
        pairs = targets(profile, reading, plant, warnings)
        scaled = [scale(series, reading, profile, target, end_s) for series, target in pairs]
        for name in (name for each in scaled if each.in_power for name in each.curve.targets or [""]):
            if self._givers.setdefault(name, place) != place:
                raise BadInput(
                    f"{self._givers[name]} gives the power of {name or 'all the loads'} already; part them with the "
                    "key loads, or give one in pu"
                )
        warnings = list(dict.fromkeys([*warnings, *(warning for each in scaled for warning in each.warnings)]))
        self.notes += [f"{WARNING}{place}: {warning}" for warning in warnings[:_MOST_WARNINGS]]
        if len(warnings) > _MOST_WARNINGS:
            self.notes[-1] += f"; and {len(warnings) - _MOST_WARNINGS:,} more such warnings"
        curves = [each.curve for each in scaled]
        return curves, account(place, reading, profile, pairs, curves, end_s)
