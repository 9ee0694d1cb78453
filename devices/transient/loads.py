"""Loads that are no constant impedance, and the model's own generation. It is compiled.

A load is an impedance that follows its voltage through a short lag: with none, constant power is unstable behind any
inductance. The network holds its rated impedance, and a voltage in series makes up the difference. Its states are that
lagged voltage, and its area's frequency, which its power must not follow.

Generation keeps its currents, and turns them with its voltage. Its first state is that angle.
"""

import math
from collections.abc import Sequence

from koopgrid.compiled.arithmetic import square

from ..units.phasors import phasor, size
from ..units.records import Floats, Phasors
from .arrays import Load, LoadBranch

LOAD_LAG_S = 0.002
GENERATION_LAG_S = 0.02
_WIDEST_CHANGE = 0.95
"""Of a load's rated impedance. The voltage in series comes from the last current, so more would not settle."""


def admittance_ratio(load: Load, v: float) -> complex:
    """As in OpenDSS. Outside its span a load is an impedance, and below it the current runs straight to `v_low`."""
    if v <= load.v_low:
        return 1 + 0j
    held = min(max(v, load.v_min), load.v_max)
    ratio = 1 + load.constant_current * (1 / held - 1) + load.constant_power * (1 / held**2 - 1)
    if v >= load.v_min:
        return ratio
    return (load.v_low + (load.v_min * ratio - load.v_low) * ((v - load.v_low) / (load.v_min - load.v_low))) * (1 / v)


def voltage_of(load: Load, branches: Sequence[LoadBranch], seen: Phasors) -> float:
    total = 0.0
    for k in range(load.first, load.first + load.count):
        total += branches[k].weight * square(seen[2 * k])
    return math.sqrt(total)


def drive_load(load: Load, branches: Sequence[LoadBranch], states: Floats, seen: Phasors, inputs: Phasors) -> None:
    """`seen` and `inputs` start at the first load branch."""
    if load.generates:
        inputs[load.first] = phasor(states[load.state])
        return
    ratio = admittance_ratio(load, states[load.state])
    change = ratio.conjugate() * (1 / square(ratio)) - 1
    if square(change) > _WIDEST_CHANGE**2:
        change *= _WIDEST_CHANGE / size(change)
    for k in range(load.first, load.first + load.count):
        added = change * branches[k].z - 1j * states[load.state + 1] * branches[k].x
        # The law of many loads as one would give a nearly lossless branch of theirs a negative resistance.
        inputs[k] = complex(max(added.real, -_WIDEST_CHANGE * branches[k].z.real), added.imag) * seen[2 * k + 1]


def load_rates(
    load: Load, branches: Sequence[LoadBranch], states: Floats, seen: Phasors, slip: float, w0: float, rates: Floats
) -> None:
    if load.generates:
        behind = (seen[2 * load.first] * phasor(-states[load.state])).imag
        rates[load.state] = w0 * slip + behind / GENERATION_LAG_S
    else:
        rates[load.state] = (voltage_of(load, branches, seen) - states[load.state]) / LOAD_LAG_S
        rates[load.state + 1] = (slip - states[load.state + 1]) / LOAD_LAG_S
