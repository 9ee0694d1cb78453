"""Arithmetic on phasors for the compiled step. `abs` and `cmath.rect` do the same, but call the C library for it."""

import math

import numpy as np

from koopgrid.compiled.arithmetic import square

LAG = complex(-0.5, -math.sqrt(0.75))
"""From one phase to the next."""
_SPOKES = 64
_WHEEL = np.array([complex(math.cos(a), math.sin(a)) for a in math.tau / _SPOKES * np.arange(_SPOKES)])
_WIDEST_RAD = 1e12
"""Beyond this, an angle has run away."""


def size(value: complex) -> float:
    return math.sqrt(square(value))


def phasor(angle: float) -> complex:
    """exp(j angle), from the nearest spoke of a wheel and Taylor's series for the rest. It is exact to rounding."""
    if not abs(angle) < _WIDEST_RAD:
        return complex(math.nan, math.nan)
    spoke = int(angle * (_SPOKES / math.tau) + math.copysign(0.5, angle))
    rest = angle - spoke * (math.tau / _SPOKES)
    r2 = rest * rest
    cos = 1 - r2 * (1 / 2 - r2 * (1 / 24 - r2 * (1 / 720 - r2 * (1 / 40320))))
    sin = rest * (1 - r2 * (1 / 6 - r2 * (1 / 120 - r2 * (1 / 5040))))
    return _WHEEL[spoke & (_SPOKES - 1)] * complex(cos, sin)
