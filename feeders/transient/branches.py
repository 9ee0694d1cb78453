"""From an admittance matrix at the nominal frequency to inductive branches and capacitance that have it."""

from typing import NamedTuple

import numpy as np

from ...scenario.circuit import Floats, Phasors

LEAST_PU = 1e-5
"""An admittance below this stores no energy here. OpenDSS adds such ones so that no winding floats."""
_ROUNDING = 1e-10
_LEAST_LOSS = 1e-8
"""It stands in for none, in finding the patterns."""


class Parts(NamedTuple):
    """As in `Circuit`, over the nodes of one element."""

    incidence: Floats
    z: Phasors
    shunt: Phasors
    capacitance: Floats


def split(y: Phasors) -> Parts:
    """The parts' admittances add up to `y`.

    The real and imaginary parts of y are brought to diagonal form together, and each term is then one branch, or a
    resistance beside a capacitance. For a line's series impedance, a reactor or a transformer's leakage, those have
    its admittance at every frequency.
    """
    g, b = (y + y.T).real / 2, (y + y.T).imag / 2
    patterns = _common_patterns(g, b)
    duals = np.linalg.pinv(patterns)
    terms = ((duals @ (g + 1j * b)) * duals).sum(axis=1)
    least = _ROUNDING * np.abs(terms)
    admittances = terms.real * (terms.real > least) + 1j * terms.imag * (terms.imag < -least)
    capacitance = (patterns * terms.imag * (terms.imag > least)) @ patterns.T
    chosen = np.abs(admittances) > LEAST_PU
    incidence, admittances = patterns[:, chosen], admittances[chosen]
    return Parts(incidence, 1 / admittances, y - (incidence * admittances) @ incidence.T, capacitance)


def active_part(y: Phasors) -> Floats:
    """Its negative conductance."""
    sizes, shapes = np.linalg.eigh((y + y.T).real / 2)
    return (shapes * np.minimum(sizes, 0)) @ shapes.T


def _common_patterns(g: Floats, b: Floats) -> Floats:
    """Columns p of length 1, such that both matrices are sums of terms in p p'. `g` has no negative eigenvalue."""
    sizes, shapes = np.linalg.eigh(b)
    sizes, shapes = np.linalg.eigh(g + (shapes * np.abs(sizes)) @ shapes.T)
    kept = sizes > max(LEAST_PU, _ROUNDING * sizes.max())
    shapes, roots = shapes[:, kept], np.sqrt(sizes[kept])
    losses, turns = np.linalg.eigh((shapes / roots).T @ g @ (shapes / roots))
    scales = np.sqrt(np.maximum(losses, _LEAST_LOSS))
    duals = (shapes / roots) @ turns / scales
    patterns = ((shapes * roots) @ turns * scales) @ np.linalg.eigh(duals.T @ b @ duals)[1]
    return patterns / np.linalg.norm(patterns, axis=0)
