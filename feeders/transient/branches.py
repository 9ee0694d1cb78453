"""From an admittance matrix at the nominal frequency to inductive branches and capacitance that have it."""

from typing import NamedTuple

import numpy as np

from ...scenario.circuit import Floats, Phasors

LEAST_PU = 1e-5
"""An admittance below this stores no energy here. OpenDSS adds such ones so that no winding floats."""
_ROUNDING = 1e-10


class Parts(NamedTuple):
    """As in `Circuit`, over the nodes of one element."""

    incidence: Floats
    z: Phasors
    shunt: Phasors
    capacitance: Floats


def split(y: Phasors) -> Parts:
    """The parts' admittances add up to `y`.

    The real and imaginary parts of y are brought to diagonal form together, and each term is then one branch. For a
    line's series impedance, a reactor or a transformer's leakage, those have its admittance at every frequency.
    """
    even = (y + y.T) / 2
    sizes, shapes = np.linalg.eigh(even.real - even.imag)
    least = max(LEAST_PU, _ROUNDING * np.abs(sizes).max())
    roots, shapes = np.sqrt(sizes[sizes > least]), shapes[:, sizes > least]
    resistive, turns = np.linalg.eigh((shapes / roots).T @ even.real @ (shapes / roots))
    passive = resistive > -_ROUNDING
    patterns, resistive = (shapes * roots) @ turns[:, passive], np.maximum(resistive[passive], 0)
    lengths = np.linalg.norm(patterns, axis=0)
    admittances = (resistive - 1j * (1 - resistive) * (resistive < 1 - _ROUNDING)) * lengths**2
    incidence = patterns / lengths
    shunt = y - (incidence * admittances) @ incidence.T
    return Parts(incidence, 1 / admittances, shunt, _capacitance(shunt, least))


def _capacitance(shunt: Phasors, least: float) -> Floats:
    if np.abs(shunt.imag).sum() < least:
        return np.zeros(shunt.shape)
    sizes, shapes = np.linalg.eigh((shunt + shunt.T).imag / 2)
    return (shapes * sizes * (sizes > least)) @ shapes.T
