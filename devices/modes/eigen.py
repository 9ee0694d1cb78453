"""The modes of a linear model in which some equations have no derivative."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..transient.equilibrium import Linearised
from ..units.records import Phasors

FASTEST_RAD_S = 2 * math.pi * 3000
"""Converters that are averaged over their switching, and lines that are one pi each, say nothing of faster modes."""
_SHIFT = 97.0
"""The eigenvalues come from the inverse about this rate, where those with no derivative behind them fall to zero."""
_ON_THE_AXIS = 1e-4
"""Of its size. Rounding parts a repeated real eigenvalue into a pair that lies closer than this."""


class Modes(NamedTuple):
    rates: Phasors
    """One for each real mode or pair."""
    shares: Phasors
    """By mode and place in z: the participation factors, which add up to 1."""


def find_rates(model: Linearised, free_angle: bool) -> Phasors:
    inverse, _ = _inverse(model)
    rates = _rates(np.linalg.eigvals(inverse))
    return _cleaned(rates)[_listed(rates, free_angle)]


def find_modes(model: Linearised, free_angle: bool) -> Modes:
    inverse, moving = _inverse(model)
    (values, right), (others, left) = np.linalg.eig(inverse), np.linalg.eig(inverse.T)
    # The infinite eigenvalues have no full set of vectors, so those of the others are not found by one inverse.
    finite = np.abs(_rates(values)) < 10 * FASTEST_RAD_S
    left = left[:, np.argsort(-np.abs(others))[: finite.sum()]].T
    rates, right = _rates(values[finite]), right[:, finite]
    shares = np.zeros((len(rates), len(model.mass)), complex)
    shares[:, moving] = np.linalg.lstsq(left @ right, left, rcond=None)[0] * right.T
    listed = _listed(rates, free_angle)
    return Modes(_cleaned(rates)[listed], shares[listed])


def _inverse(model: Linearised) -> tuple[NDArray[Any], NDArray[np.intp]]:
    moving = np.flatnonzero(model.mass.any(axis=0))
    return np.linalg.solve(model.jacobian - _SHIFT * model.mass, model.mass[:, moving])[moving], moving


def _rates(values: NDArray[Any]) -> Phasors:
    return np.asarray(_SHIFT + 1 / np.where(values == 0, 1e-30, values), np.complex128)


def _cleaned(rates: Phasors) -> Phasors:
    return np.where(np.abs(rates.imag) < _ON_THE_AXIS * np.abs(rates), rates.real, rates)


def _listed(rates: Phasors, free_angle: bool) -> NDArray[np.bool_]:
    listed = (_cleaned(rates).imag >= 0) & (np.abs(rates) < FASTEST_RAD_S)
    if free_angle:
        listed[np.where(listed, np.abs(rates), np.inf).argmin()] = False
    return listed
