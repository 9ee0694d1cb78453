"""The modes at each value of a key, and where along it stability is lost."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...scenario.errors import BadInput
from ..assessment.wording import names
from .question import Question
from .spectrum import HELD, Spectrum, find_spectrum


class Point(NamedTuple):
    value: float
    spectrum: Spectrum


def trace(question: Question) -> Iterator[Point]:
    for value in question.axis.values if question.axis else ():
        try:
            spectrum = find_spectrum(question.job_with(value), question.at_s)
        except BadInput as error:
            spectrum = Spectrum([], [], cause="; ".join(error.problems))
        yield Point(value, spectrum)


def crossings(points: Sequence[Point]) -> list[tuple[Point, Point]]:
    """Neighbours of which one is stable and one is not, passing over the values at which that is not known."""
    known = [point for point in points if point.spectrum.stable is not None]
    return [(one, other) for one, other in itertools.pairwise(known) if one.spectrum.stable != other.spectrum.stable]


def locus_lines(key: str, points: Sequence[Point]) -> Iterator[str]:
    for one, other in crossings(points):
        mode = (other if one.spectrum.stable else one).spectrum.worst
        which = f"a mode at {mode.f_hz:.4g} Hz" if mode and mode.f_hz else "a real mode"
        change = "lost" if one.spectrum.stable else "gained"
        yield f"Stability is {change} between {key} = {one.value:g} and {other.value:g}, by {which}"
    known = [point for point in points if point.spectrum.stable is not None]
    if known and not crossings(points):
        count = f"all {len(points)}" if len(known) == len(points) else f"{len(known)} of the {len(points)}"
        word = "Stable" if known[0].spectrum.stable else "Unstable"
        yield f"{word} at {count} values of {key}, from {known[0].value:g} to {known[-1].value:g}"
    if len(known) > 1 and all(point.spectrum.modes == known[0].spectrum.modes for point in known):
        yield f"No mode moves with {key}: it has no part in them at this fidelity and instant"
    if failed := [point for point in points if point.spectrum.cause]:
        yield f"Modes are missing at {key} = {_values(failed)}: {failed[0].spectrum.cause}"
    if held := [point for point in points if point.spectrum.held]:
        yield f"At {key} = {_values(held)} the phasor run reached no operating point, so {HELD}"


def _values(points: Sequence[Point]) -> str:
    return names(f"{point.value:g}" for point in points)
