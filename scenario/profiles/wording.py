"""Lengths of time and ranges of values, in words."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..plan import Curve


def duration(seconds: float) -> str:
    length_s, unit = next((each for each in ((86400, "d"), (3600, "h"), (60, "min")) if seconds >= each[0]), (1, "s"))
    return f"{seconds / length_s:.4g} {unit}"


def extent(arrays: Iterable[ArrayLike]) -> str:
    ends = np.array([(np.min(each), np.max(each)) for each in arrays])
    low, high = f"{ends.min():z,.6g}", f"{ends.max():z,.6g}"
    return low if low == high else f"{low} to {high}"


def extent_in_run(curves: Iterable[Curve], duration_s: float) -> str:
    return extent(
        [
            curve.at(0),
            curve.at(duration_s),
            *(v for t, v in zip(curve.times_s, curve.values, strict=True) if 0 < t < duration_s),
        ]
        for curve in curves
    )
