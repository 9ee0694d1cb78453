"""Arithmetic that any program may call without listing it. It is plain Python too."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def dot(first: NDArray[np.floating[Any]], second: NDArray[np.floating[Any]]) -> float:
    """Over the length of the first."""
    total = 0.0
    for n in range(len(first)):
        total += first[n] * second[n]
    return total


def square(value: complex) -> float:
    """Of its magnitude."""
    return value.real * value.real + value.imag * value.imag


def scaled(value: complex, by: float) -> complex:
    """Half the work of `*`, which would make the number a complex one first."""
    return complex(value.real * by, value.imag * by)
