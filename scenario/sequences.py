"""Symmetrical components, for the feeder's side and the units' alike."""

import numpy as np
from numpy.typing import ArrayLike

from .circuit import Phasors

_PATTERNS = np.exp(-2j * np.pi / 3 * np.outer(np.arange(3), (1, -1, 0)))
"""By phase and sequence."""


def by_phase(values: ArrayLike) -> Phasors:
    """The 3 by 3 matrix that has these impedances or admittances in the positive, negative and zero sequence."""
    return np.asarray((_PATTERNS * np.asarray(values)) @ _PATTERNS.conj().T / 3, np.complex128)
