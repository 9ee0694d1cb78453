"""Which sizes to run: first any that is enough, then the least power, then the least energy at that power.

A larger unit is not always better. It takes more of the load through its transformer, and can swing against its
neighbours. So what runs tell of their loading only chooses the next size, and the answer is a size that was run, with
runs below it that were not enough.
"""

import itertools
import math
from typing import NamedTuple

from ....scenario.errors import BadInput, RunFailed
from .bracket import Bracket
from .trials import Trial, Trials
from .units import WITHOUT, Axis, Size, Units, rounded

CLEARLY_BELOW = 0.05
"""The answer is also put to the test this far below, where a second range of viable sizes would matter."""

_RUNGS = (1.5, 4.0, 10.0, 0.5, 0.15)
"""The powers at which to look for a first size that is enough, in times the load."""
_BLIND_RUNGS = (10.0, 0.1, 100.0)
"""In times the first power, while no run has finished and so told the load."""
_ALIKE = 1.25
_MOST_BETWEEN = 8
_MOST_ESTIMATES = 4
_SPENT = 0.999
"""Units that use this much of their size in a viable run have others to fall back on."""
_LONGEST_LEAP = 2.0
"""How far below the plain estimate one that is drawn through two runs may go."""


class Answer(NamedTuple):
    trial: Trial
    below: dict[Axis, list[Trial]]
    """With less of that alone, the nearest first. There is none at a lower bound."""


class Search:
    def __init__(self, units: Units, trials: Trials, tolerance: float) -> None:
        self._units, self._trials, self._tolerance = units, trials, tolerance

    def answer(self) -> Answer | None:
        """None if no size that was tried is enough."""
        best = self._any_enough()
        if self._units.may_be_spared and best and (without := self._trials.at(WITHOUT)).enough:
            return Answer(without, {})
        while best:
            for axis in self._units.axes:
                best = self._least(best, axis)
            below = self._below(best)
            if not (smaller := [trial for trials in below.values() for trial in trials if trial.enough]):
                return Answer(best, below)
            best = smaller[-1]
        return None

    def _any_enough(self) -> Trial | None:
        units, done = self._units, self._trials.done
        first = self._trials.at(units.with_ample_energy(units.given.kva))
        if first.enough and not first.result["verdict"]["islanded"] and not units.scenario.expect:
            raise BadInput('event: no unit leaves the grid, so any size is viable; add an "open" event')
        if first.enough:
            return first
        for times in _BLIND_RUNGS:
            if not any(trial.judged for trial in done.values()):
                self._trials.at(units.with_ample_energy(rounded(times * first.size.kva, 3)))
        if not (told := next((trial for trial in done.values() if trial.judged), None)):
            raise RunFailed(f"no size could be judged, as every run failed; the first: {first.result['cause']}")
        if told.enough:
            return told
        if found := self._on_rungs(told) or self._between_causes():
            return found
        # With share_by_charge, a large store draws the load to itself, so that less energy can be better.
        if "kwh" in units.axes and (given := self._trials.at(units.bounded(units.given))).enough:
            return given
        return without if units.may_be_spared and (without := self._trials.at(WITHOUT)).enough else None

    def _on_rungs(self, told: Trial) -> Trial | None:
        units, done = self._units, self._trials.done
        load_kva = max(told.result["verdict"]["figures"].get("load_kw") or 0.0, told.needs["kva"]) or told.size.kva
        powers = [*(rounded(times * load_kva, 2) for times in _RUNGS), *filter(None, units.bounds["kva"][1:])]
        rungs = [units.with_ample_energy(kva) for kva in powers]
        while rungs := [size for size in rungs if size not in done and self._may_help(size.kva)]:
            if (trial := self._trials.at(rungs[0], rungs)).enough:
                return trial
        return None

    def _may_help(self, kva: float) -> bool:
        """Not near a power that was tried, below one that overloaded the units, or between two that failed alike."""
        overloads, tried = {("unit-overload", der.name) for der in self._units.ders.values()}, self._by_power()
        near = any(1 / _ALIKE < kva / trial.size.kva < _ALIKE for trial in tried) and kva not in self._units.span("kva")
        too_small = any(kva < trial.size.kva and trial.causes & overloads for trial in tried)
        between = any(a.size.kva < kva < b.size.kva and a.causes == b.causes for a, b in itertools.pairwise(tried))
        return not (near or too_small or between)

    def _by_power(self) -> list[Trial]:
        return sorted((trial for trial in self._trials.done.values() if trial.judged), key=lambda trial: trial.size)

    def _between_causes(self) -> Trial | None:
        """Where one power is too small for one reason and the next too large for another, there may be room between."""
        for _ in range(_MOST_BETWEEN):
            gaps = (
                self._units.with_ample_energy(rounded(math.sqrt(low.size.kva * high.size.kva), 3))
                for low, high in itertools.pairwise(self._by_power())
                if not low.causes & high.causes and low.size.kva < high.size.kva * (1 - self._tolerance)
            )
            if not (size := next((size for size in gaps if size not in self._trials.done), None)):
                break
            if (trial := self._trials.at(size)).enough:
                return trial
        return None

    def _least(self, best: Trial, axis: Axis) -> Trial:
        short = self._short_of(best, axis)
        bracket = Bracket(self._units.span(axis)[0], self._tolerance, best.size.on(axis))
        bracket = bracket._replace(low=short.size.on(axis)) if short else bracket
        if not short and best.needs[axis] >= _SPENT * best.size.on(axis):
            bracket = bracket.blind()
        before, estimates = None, 0
        while not bracket.closed:
            estimate = _estimate(best, before, axis) if estimates < _MOST_ESTIMATES else None
            trusted = None if estimate is None else bracket.trusting(estimate)
            value, estimated = trusted or bracket.next(), trusted is not None
            ahead = (best.size.at(axis, later) for later in bracket.following(value, estimated))
            trial = self._trials.at(best.size.at(axis, value), ahead)
            bracket, estimates = bracket.after(value, trial.enough, estimated), estimates + estimated
            if trial.enough:
                best, before = trial, best
        return best

    def _short_of(self, best: Trial, axis: Axis) -> Trial | None:
        """The nearest run that had less of this alone, and was not enough."""
        short = (
            trial
            for size, trial in self._trials.done.items()
            if size.at(axis, best.size.on(axis)) == best.size and 0 < size.on(axis) < best.size.on(axis)
        )
        return max((trial for trial in short if not trial.enough), key=lambda trial: trial.size, default=None)

    def _below(self, best: Trial) -> dict[Axis, list[Trial]]:
        sizes: dict[Axis, list[Size]] = {}
        for axis in self._units.axes:
            floor, short = self._units.span(axis)[0], self._short_of(best, axis)
            bracket = Bracket(floor, self._tolerance, best.size.on(axis), short.size.on(axis) if short else 0.0)
            values = [bracket.low if bracket.closed else bracket.next()]
            if self._tolerance <= CLEARLY_BELOW:
                values.append(max(rounded(bracket.high * (1 - CLEARLY_BELOW), 6), floor))
            sizes[axis] = [best.size.at(axis, value) for value in dict.fromkeys(values) if bracket.high > floor]
        ahead = [size for own in sizes.values() for size in own]
        return {axis: [self._trials.at(size, ahead) for size in own] for axis, own in sizes.items()}


def _estimate(best: Trial, before: Trial | None, axis: Axis) -> float | None:
    """Where the units would be fully used, from the last one or two runs that were enough.

    Units that share by droop give less as they shrink. Their size over their need is then still a straight line in
    their size, and the estimate is where that line comes to 1.
    """
    size, need = best.size.on(axis), best.needs[axis]
    if not (before and before.needs[axis] and need):
        return need
    slope = (before.size.on(axis) / before.needs[axis] - size / need) / (before.size.on(axis) - size)
    return max(size - (size / need - 1) / slope, need / _LONGEST_LEAP) if slope > 0 else None
