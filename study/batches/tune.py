"""The PI gains that give the least error on a scenario, or on several at once.

Errors are integrals of absolute values, with a cliff where the loop turns unstable, so the search uses no gradients:
a ladder of integral gains finds the scale, then a pattern search closes in. The frequency and voltage loops hardly
meet, so at first each run tries a move in both. The last stage moves one loop at a time and judges the whole score.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...federates.job import Job
from ...scenario.errors import BadInput, RunFailed
from ...scenario.tables.ders import is_controllable
from ...scenario.tables.events import Close, Open
from ..assessment.metrics import FREQUENCY_BAND_HZ, MEAN_S, MEANS, VOLTAGE_BAND_PU
from ..storage.rows import Floats
from .cases import Result, succeeded, variant
from .scores import ERRORS
from .workers import Batch

FIRST_SEED = 1_000_001
"""Far from the seeds that people report, which count from 1."""
LAST_STEP = 0.25
"""In log2 of a gain, as are all steps."""
TOLERANCE = 0.003
"""The search has converged when no move of `LAST_STEP`, about 19 % of a gain, lowers the error by this share."""
MAX_ROUNDS = 30
"""Of each stage. It bounds the time that a search which keeps creeping can take."""

# A point has, for each loop, log2 of ki and then kp / ki and the filter's time, each as _TIME_S * (2^x - 1) so that
# zero is within reach. The last coordinate is log2 of terminal_ki.
_TIME_S = 0.02
_LOW = np.array([-4.0, 0, 0, -4, 0, 0, -4])
_HIGH = np.array([13.0, 8, 8, 13, 8, 8, 13])
_FREQUENCY, _VOLTAGE, _TERMINAL = slice(0, 3), slice(3, 6), 6
_LOOP_OF = np.array([0, 0, 0, 1, 1, 1, 1])
_SHAPES = ((1, 0, 0), (0, 1, 0), (0, 0, 1), (1, -1, 0), (0, 1, 1))
"""Each coordinate alone, and the two valleys: ki at a fixed kp, and a filter that cancels the zero."""
_BANDS = {"final_frequency_error_hz": FREQUENCY_BAND_HZ, "final_voltage_error_pu": VOLTAGE_BAND_PU}
_UNRESTORED, _LOST = 8.0, 50.0
"""Added to the logarithm of the error: for a run that is not restored, and for one that fails or blacks out."""


@dataclass(frozen=True)
class Tuning:
    gains: dict[str, float]
    """The `[controller.options.pi]` table."""
    results: list[Result]
    """Of those gains, on each job and seed."""
    runs: int
    converged: bool


class _RunKey(NamedTuple):
    """One run of the search."""

    gains: tuple[float, ...]
    job: int
    seed: int


def tune(jobs: Sequence[Job], batch: Batch, seeds: int = 3) -> Tuning:
    """Minimise the geometric mean of the frequency and voltage errors, among the gains that restore every run."""
    if not all(any(map(is_controllable, job.scenario.der)) for job in jobs):
        raise BadInput("der: no unit takes commands, so there is nothing to tune; add a controllable battery")
    search = _Search([_until_reclosing(job) for job in jobs], batch)
    point = search.ladder()
    for step in (1.0, 0.5):
        point = search.both_loops(point, step)
    search.seeds = seeds
    point, converged = search.polish(point)
    return Tuning(search.gains(point), search.results(point), search.runs, converged)


def _until_reclosing(job: Job) -> Job:
    """Steering onto the grid counts as error, which would reward gains too weak to follow it."""
    ties = {tie.element.lower() for tie in job.plan.ties}
    switched = [event for event in job.scenario.event if isinstance(event, Open | Close)]
    switched = [event for event in switched if event.element.lower() in ties]
    opens_s = min((event.at_s for event in switched if isinstance(event, Open)), default=0.0)
    begins_s = max(opens_s, job.scenario.controller.start_s) + MEANS * MEAN_S
    closes_s = [event.at_s for event in switched if isinstance(event, Close) and event.at_s > begins_s]
    return replace(job, scenario=replace(job.scenario, duration_s=min([job.scenario.duration_s, *closes_s])))


def loop_costs(results: Sequence[Result]) -> Floats:
    """For the frequency and the voltage loop: the mean logarithm of its error, and the penalty of its worst run."""
    errors = [[result["metrics"].get(key) for key in ERRORS] for result in results]
    if any(None in pair for pair in errors):
        return np.full(2, _LOST)
    finals = [[result["metrics"][key] or 0 for key in _BANDS] for result in results if not succeeded(result)]
    excess = np.max([[0.0, 0.0], *finals], axis=0) / list(_BANDS.values())
    # The penalty slopes, so that the search finds its way back to gains that restore.
    penalty = np.where(excess > 1, _UNRESTORED + 2 * np.log(np.maximum(excess, 1)), 0.0)
    return np.log(np.maximum(np.array(errors), 1e-12)).mean(axis=0) + penalty


class _Search:
    def __init__(self, jobs: Sequence[Job], batch: Batch) -> None:
        self.seeds = 1
        self._jobs, self._batch = jobs, batch
        self._each = any(job.scenario.controller.voltage == "each" for job in jobs)
        self._known: dict[_RunKey, Result] = {}
        moves = [[np.pad(shape, (start, 4 - start)) for shape in _SHAPES] for start in (0, 3)]
        moves[1] += [np.eye(7)[_TERMINAL]] * self._each
        self._moves = [[sign * move for move in loop for sign in (1.0, -1.0)] for loop in moves]

    @property
    def runs(self) -> int:
        return len(self._known)

    def gains(self, point: Floats) -> dict[str, float]:
        """Rounded here, so that what is printed is what was run. The errors do not judge `sharing_ki`, so it stays."""
        gains = {}
        for loop, (ki, lead, lag) in (("frequency", 2 ** point[_FREQUENCY]), ("voltage", 2 ** point[_VOLTAGE])):
            gains[f"{loop}_kp"], gains[f"{loop}_ki"] = ki * _TIME_S * (lead - 1), ki
            gains[f"{loop}_filter_s"] = _TIME_S * (lag - 1)
        if self._each:
            gains["terminal_ki"] = 2 ** point[_TERMINAL]
        return {name: float(f"{gain:.3g}") for name, gain in gains.items()}

    def results(self, point: Floats) -> list[Result]:
        return [self._known[key] for key in self._keys(point)]

    def ladder(self) -> Floats:
        rungs = [np.array([ki, 1, 0, ki - 1, 1, 0, min(ki, 5)], dtype=float) for ki in range(2, 12)]
        self._costs(rungs[:1], "First run")
        first = self.results(rungs[0])
        if any(result["metrics"].get("outcome") == "never-islanded" for result in first):
            raise BadInput('event: no unit leaves the grid, so there is nothing to tune; add an "open" event')
        costs = self._costs(rungs, "Scale")
        if costs.min() >= _LOST:
            cause = next((result["cause"] for result in first if result["cause"]), "a blackout, or no error to measure")
            raise RunFailed(f"no gains could be judged, as every run ended in: {cause}")
        return self._best(rungs, costs)

    def both_loops(self, point: Floats, step: float) -> Floats:
        frequency, voltage = self._moves
        pairs = [frequency[index % len(frequency)] + move for index, move in enumerate(voltage)]
        for _ in range(MAX_ROUNDS):
            trials = [point, *(np.clip(point + step * move, _LOW, _HIGH) for move in pairs)]
            best = self._best(trials, self._costs(trials, "Search"))
            before, after = self._costs([point, best], "Search").mean(axis=1)
            if after > before - 3 * TOLERANCE:
                return best
            point = best
        return point

    def polish(self, point: Floats) -> tuple[Floats, bool]:
        for _ in range(MAX_ROUNDS):
            loops = [[np.clip(point + LAST_STEP * move, _LOW, _HIGH) for move in loop] for loop in self._moves]
            trials = [point, *loops[0], *loops[1]]
            scores = self._costs(trials, "Polish").mean(axis=1)
            if scores.min() > scores[0] - TOLERANCE:
                return point, True
            # Then each loop's best move together, and further along that line.
            split = 1 + len(loops[0])
            picks = int(scores[:split].argmin()), split + int(scores[split:].argmin())
            joint = sum((trials[pick] - point for pick in picks if scores[pick] < scores[0]), np.zeros(7))
            trials += [np.clip(point + times * joint, _LOW, _HIGH) for times in (1, 2, 4)]
            point = trials[int(self._costs(trials, "Polish").mean(axis=1).argmin())]
        return point, False

    def _best(self, trials: list[Floats], costs: Floats) -> Floats:
        """The best trial, or each loop's best put together if that proves better still."""
        for_frequency, for_voltage = (trials[index] for index in costs.argmin(axis=0))
        trials = [*trials, np.where(_LOOP_OF == 0, for_frequency, for_voltage)]
        return trials[int(self._costs(trials, "Search").mean(axis=1).argmin())]

    def _keys(self, point: Floats) -> list[_RunKey]:
        gains = tuple(self.gains(point).values())
        return [
            _RunKey(gains, index, FIRST_SEED + seed) for index in range(len(self._jobs)) for seed in range(self.seeds)
        ]

    def _costs(self, points: Sequence[Floats], title: str) -> Floats:
        """A row for each point and a column for each loop. No run is made twice."""
        new = {key: self.gains(point) for point in points for key in self._keys(point) if key not in self._known}
        jobs = [variant(self._jobs[key.job], key.seed, "pi", gains) for key, gains in new.items()]
        self._known.update(zip(new, self._batch.run(jobs, f"{title}, after {self.runs} runs"), strict=True))
        return np.array([loop_costs(self.results(point)) for point in points])
