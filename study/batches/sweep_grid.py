"""The cases of a sweep: every combination of the varied keys' values, times the controllers and the seeds."""

import dataclasses
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...controller import kinds
from ...federates.job import Job
from ...feeders.planning.adoption import adopt_units
from ...scenario.errors import BadInput
from ...scenario.reading import reader
from ...scenario.reading.overrides import parse_value
from ..preparation.guests import refuse_guests
from ..preparation.prepare import prepare
from .cases import variant

MAX_POINTS = 10_000
"""Every point is checked before the first case runs."""
MAX_CASES = 1_000_000
"""Every result is held in memory for the table."""
_APART_FROM_THE_FEEDER = re.compile(
    r"(pmu\.(?!extra|clock_offset_s)|controller\.(?!kind|voltage)|ambient\.|switching\.)"
)


def parse_axis(text: str) -> tuple[str, list[Any]]:
    """`KEY=VALUE,VALUE,...`, where each value is TOML or else plain text."""
    key, equals, listed = (part.strip() for part in text.partition("="))
    if not (key and equals and listed):
        raise BadInput(f'--vary {text}: write it as KEY=VALUE,VALUE,..., such as "pmu.latency_s=0.05,0.1"')
    if key in ("seed", "controller.kind"):
        raise BadInput(f"--vary {key}: use {'--seeds' if key == 'seed' else '--controller'} for that")
    values = parse_value(f"[{listed}]")
    if not isinstance(values, list):
        values = [parse_value(each) for each in listed.split(",")]
    if len(set(map(repr, values))) < len(values):
        raise BadInput(f"--vary {key}: a value is there twice; commas part the values, so write decimals with a point")
    return key, values


class Grid:
    """A value that suits no point is bad input. A point that fails only in its combination is a failed case."""

    def __init__(
        self,
        source: str,
        settings: Mapping[str, Any],
        axes: dict[str, list[Any]],
        controllers: Sequence[str],
        seeds: int,
    ) -> None:
        points = math.prod(map(len, axes.values()))
        if points > MAX_POINTS or points * seeds * max(len(controllers), 1) > MAX_CASES:
            raise BadInput(f"--vary: a sweep has at most {MAX_POINTS} points and {MAX_CASES} cases; split it up")
        self.axes, self._source, self._settings = axes, source, settings
        self._points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
        self._prepared: Job | None = None
        self._prepared_for: list[Any] = []
        self.first, self.notes = prepare(source, {**settings, **self._first_sound_point()})
        self.controllers = list(controllers) or [self.first.scenario.controller.kind]
        self.seeds = range(self.first.scenario.seed, self.first.scenario.seed + seeds)

    def __len__(self) -> int:
        return len(self._points) * len(self.controllers) * len(self.seeds)

    def labels(self) -> Iterator[dict[str, Any]]:
        for point, kind, seed in itertools.product(self._points, self.controllers, self.seeds):
            yield {**point, "controller": kind, "seed": seed}

    def jobs(self) -> Iterator[Job | BadInput]:
        """In the order of `labels`, and made as they are needed, since each holds a whole feeder."""
        for point in self._points:
            try:
                job = self._job(point)
            except BadInput as error:
                job = error
            for kind, seed in itertools.product(self.controllers, self.seeds):
                yield job if isinstance(job, BadInput) else variant(job, seed, kind)

    def _read(self, point: dict[str, Any]) -> tuple[Any, list[str]]:
        scenario, problems = reader.read(self._source, {**self._settings, **point}, adopt_units)
        refuse_guests(scenario, "sweep")
        return scenario, problems + kinds.check(scenario.controller.kind, scenario.controller.options)

    def _first_sound_point(self) -> dict[str, Any]:
        problems = [self._read(point)[1] for point in self._points]
        hopeless: list[str] = []
        for key, values in self.axes.items():
            for value in values:
                own = [found for point, found in zip(self._points, problems, strict=True) if point[key] is value]
                hopeless += [problem for problem in own[0] if all(problem in found for found in own)]
        if hopeless or all(problems):
            raise BadInput(*dict.fromkeys(hopeless or problems[0]))
        return self._points[problems.index([])]

    def _job(self, point: dict[str, Any]) -> Job:
        """Checking against the feeder costs about as much as a run, so it is done again only where it can differ."""
        plant = [value for key, value in point.items() if not _APART_FROM_THE_FEEDER.match(key)]
        if self._prepared is None or self._prepared_for != plant:
            self._prepared, _ = prepare(self._source, {**self._settings, **point})
            self._prepared_for = plant
        scenario, problems = self._read(point)
        if problems:
            raise BadInput(*problems)
        return dataclasses.replace(self._prepared, scenario=scenario)
