"""The current limit of an ideal voltage source whose current is a state. It is compiled.

Each phase's impedance grows by a virtual one of the same angle, until the current is at the limit. That is the phasor
model's steady state. Until it has grown, a resistance acts on whatever current is over the limit.
"""

import math

from koopgrid.compiled.arithmetic import square

from ..units.phasors import LAG
from ..units.records import Floats, Phasors, Unit
from .arrays import PER_PORT, I

CLAMP_RATE = 2e4
"""In 1/s: how fast that resistance brings the current back."""
_GROWTH_RATE = 200.0
"""In 1/s: how fast the virtual impedance takes over from it."""


def drive_source(unit: Unit, growth: Floats, seen: Phasors, clamp: float, inputs: Phasors) -> None:
    e, z = unit.e, unit.y.conjugate() / square(unit.y)
    for k in range(unit.phases):
        virtual, size = growth[k] * z, current_size(unit, seen, k)
        if size > unit.i_max:
            virtual += clamp * z.imag * (1 - unit.i_max / size)
        inputs[unit.port + k] = e - virtual * seen[PER_PORT * (unit.port + k) + I]
        e *= LAG


def source_rates(unit: Unit, growth: Floats, seen: Phasors, clamp: float, rates: Floats) -> None:
    for k in range(unit.phases):
        excess = current_size(unit, seen, k) / unit.i_max - 1
        if excess > 0 or growth[k] > 0:
            # By the impedance that now answers to the current, so that the loop is as fast on either side of the limit.
            rates[k] = _GROWTH_RATE * excess * max(1 + growth[k], clamp * (excess > 0))
            unit.limited = True


def current_size(unit: Unit, seen: Phasors, k: int) -> float:
    """A three-wire unit goes by its highest phase, so that its currents still sum to zero."""
    largest = 0.0
    for phase in range(unit.phases):
        if phase == k or not unit.grounded:
            largest = max(largest, square(seen[PER_PORT * (unit.port + phase) + I]))
    return math.sqrt(largest)
