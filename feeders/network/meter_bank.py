"""Many figures of the node voltages in one compiled call, wired anew only when the network changes."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from koopgrid.compiled.kernel import Kernel

from ..engine.solver import Indices
from . import meter_program
from .meter_program import GROUP, PAIR, SUM, TERM

Records = NDArray[Any]
GROUP_FIGURES = 6
"""The lowest voltage, the highest, and the worst negative sequence in percent. Then the label of each."""


def terms(weights: NDArray[Any], first: Indices, second: Indices) -> Records:
    """The real parts of `weights * x[first] * conj(x[second])`. Place 0 is the ground."""
    counts = (weights != 0) & (first > 0) & (second > 0)
    made = np.empty(np.count_nonzero(counts), TERM)
    made["weight"], made["first"], made["second"] = weights[counts], first[counts], second[counts]
    return made


def pairs(high: ArrayLike, low: ArrayLike, scale: ArrayLike, labels: ArrayLike = 0) -> Records:
    """The voltages `scale * (x[high] - x[low])`, in the shape of `high`."""
    made = np.empty(np.shape(high), PAIR)
    made["high"], made["low"], made["scale"], made["label"] = high, low, scale, labels
    return made


class Group(NamedTuple):
    pairs: Records
    triples: Records = np.zeros((0, 3), PAIR)
    figures: int = GROUP_FIGURES
    """How many of them are wanted."""
    any_rotation: bool = False
    """Whether a triple's larger sequence counts as its positive one, in whatever order its phases are connected."""
    blank: float = math.nan
    """A figure for which there is no pair, or no triple."""


class MeterBank:
    """Once it is wired, fill `x`, and `measure` gives `row`. Wiring replaces both."""

    def __init__(self) -> None:
        self._kernel = Kernel(meter_program.__name__)
        self.measure = self._kernel.again

    def wire(self, inputs: int, width: int, sums: Mapping[int, Records], groups: Mapping[int, Group]) -> None:
        """Each sum of `terms` and each group is keyed by its first column. Other columns are left to the caller."""
        self.x, self.row = np.zeros(inputs, complex), np.zeros(width)
        all_terms, term_spans = _joined([*sums.values()], TERM)
        all_pairs, pair_spans = _joined([group.pairs for group in groups.values()], PAIR)
        triples, triple_spans = _joined([group.triples for group in groups.values()], PAIR)
        sum_records = [(column, *span) for column, span in zip(sums, term_spans, strict=True)]
        group_records = [
            (column, *own_pairs, *own_triples, group.figures, group.any_rotation, group.blank)
            for (column, group), own_pairs, own_triples in zip(groups.items(), pair_spans, triple_spans, strict=True)
        ]
        wiring = (
            all_terms,
            np.array(sum_records, SUM),
            all_pairs,
            triples.reshape(-1, 3),
            np.array(group_records, GROUP),
        )
        self._kernel.bind((self.x, *wiring, self.row))


def _joined(parts: list[Records], dtype: np.dtype[Any]) -> tuple[Records, list[tuple[int, int]]]:
    """With the span of each part. `np.concatenate` is slow to compare the types of records."""
    spans = itertools.pairwise(itertools.accumulate(map(len, parts), initial=0))
    return np.frombuffer(b"".join(part.tobytes() for part in parts), dtype), list(spans)
