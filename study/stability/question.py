"""From what the user asked of `koopgrid modes` to checked jobs, with every problem named before any is run."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ...federates.events.kinds import actions
from ...federates.job import Job
from ...feeders.engine.circuit import load
from ...feeders.language.script import Script
from ...feeders.network.layout import Layout
from ...feeders.planning.adoption import adopt_units
from ...feeders.transient import extent
from ...scenario.errors import BadInput
from ...scenario.keys import from_plain
from ...scenario.reading import reader
from ...scenario.schema import Scenario
from ...scenario.tables.helics import EXTERNAL
from ..preparation.prepare import prepare

MOST_VALUES = 100
MOST_UNITS, _WITH_LOOPS = 120, 4
"""The time that the modes take grows as the cube of their number. Inner loops have the states of several units."""
_LEFT_OUT = ("expect", "record", "publish", "subscribe", "helics.federate")
"""They judge a whole run, or need a federation."""
_PHASOR_WOULD_DO = ', or use "phasor"'
"""The end of a refusal of a run. It is no remedy here, as the modes take the same circuit at either fidelity."""


class Axis(NamedTuple):
    key: str
    values: list[float]


def parse_axis(text: str) -> Axis:
    """`KEY=FROM:TO:COUNT`. A whole value is an `int`, which suits a key of either type."""
    key, _, span = (part.strip() for part in text.partition("="))
    try:
        first, last, count = map(float, span.split(":"))
    except ValueError:
        first = last = count = math.nan
    if not key or not math.isfinite(last - first + count):
        raise BadInput(f'--vary {text}: write it as KEY=FROM:TO:COUNT, such as "der.*.frequency_droop_pct=1:10:10"')
    if not count.is_integer() or not 2 <= count <= MOST_VALUES:
        raise BadInput(f"--vary {text}: COUNT is the number of values; give a whole one from 2 to {MOST_VALUES}")
    if first == last:
        raise BadInput(f"--vary {text}: FROM and TO are the same; for one value, use --set")
    shares = (n / (count - 1) for n in range(int(count)))
    values = (float(f"{first * (1 - share) + last * share:.10g}") for share in shares)
    return Axis(key, [int(value) if value.is_integer() else value for value in values])


class Question:
    def __init__(self, source: str, settings: Mapping[str, Any], at_s: float | None, axis: Axis | None) -> None:
        self._source, self._settings, self.at_s, self.axis = source, dict(settings), at_s, axis
        written, _ = reader.read(source, settings)
        self._alone: dict[str, Any] = dict.fromkeys(_LEFT_OUT)
        if written.controller.kind == EXTERNAL:
            self._alone["controller.kind"] = "none"
        self.job = self._prepared({})
        """That of the scenario as given."""
        problems, reduced = _extent(self.job)
        if problems := [*self._problems(self.job.scenario), *problems, *self._problems_on_the_axis()]:
            raise BadInput(*problems)
        self.notes = list(dict.fromkeys([*self.job.notes, *reduced, *_left_out(written)]))

    def job_with(self, value: float) -> Job:
        assert self.axis
        return self._prepared({self.axis.key: value})

    def _with(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The changes come after all that `--set` gives, so that they win."""
        return {key: value for key, value in self._settings.items() if key not in changes} | {**changes} | self._alone

    def _prepared(self, changes: Mapping[str, Any]) -> Job:
        try:
            return prepare(self._source, self._with(changes))[0]
        except BadInput as error:
            raise BadInput(*(problem.removesuffix(_PHASOR_WOULD_DO) for problem in error.problems)) from error

    def _problems(self, scenario: Scenario) -> Iterator[str]:
        if self.at_s is not None and not 0 <= self.at_s <= scenario.duration_s:
            yield f"--at: {self.at_s:g} s is outside the run; give 0 to {scenario.duration_s:g}, or raise duration_s"
        if not scenario.der:
            yield "der: the scenario has no unit, and so no modes; add a [[der]] table"
        looped = sum(der.inner_loops is not None for der in scenario.der) * (scenario.simulation.fidelity == "emt")
        if len(scenario.der) + (_WITH_LOOPS - 1) * looped > MOST_UNITS:
            counting = f", where each of the {looped} with inner loops counts as {_WITH_LOOPS}" * bool(looped)
            yield (
                f"der: the modes of {len(scenario.der)} units would take minutes; the limit is {MOST_UNITS}{counting}; "
                "merge units that are alike and near each other into larger ones"
            )

    def _problems_on_the_axis(self) -> list[str]:
        """Those of the first value that has any."""
        key, values = self.axis or ("", [])
        for value in values:
            scenario, problems = reader.read(self._source, self._with({key: value}), adopt_units)
            if problems := problems or list(self._problems(scenario)):
                return [f"--vary {key}, at {value}: {problem}" for problem in problems]
        return []


def _extent(job: Job) -> tuple[list[str], list[str]]:
    """The problems and notes of the feeder's reduction, which `prepare` gives only at "emt"."""
    if job.scenario.simulation.fidelity == "emt":
        return [], []
    engine = load(from_plain(Script, job.model))
    kept = extent.for_transients(engine, Layout(engine, job.scenario, actions(job.scenario)), job.scenario, job.plan)
    problems = [
        'feeder.model: the modes take the circuit of "emt" at either fidelity, and '
        + problem.removeprefix("simulation.fidelity: ").removesuffix(_PHASOR_WOULD_DO)
        for problem in extent.problems(engine, kept)
    ]
    return problems, list(extent.notes(engine, kept))


def _left_out(written: Scenario) -> Iterator[str]:
    if written.guests or written.subscribe:
        yield "no other federate takes part, so the modes are those of the plant without its guests and subscriptions"
    if written.controller.kind == EXTERNAL:
        yield "the external controller is not started, so the set-points are the scenario's own"
