"""An averaged converter's filter inductor and inner loops. It is compiled.

The loops are PI controllers on the d, q and zero axes of the unit's own angle. A signal on the d and q axes is
X1 + conj(X2) exp(-2j angle), so each state is kept as a phasor for each sequence, and that is exact.
"""

import math
from collections.abc import Sequence

from koopgrid.compiled.arithmetic import square

from ..stepping.arrays import read_as
from ..units.phasors import LAG, phasor
from ..units.records import Floats, Phasors, Unit
from .arrays import LOOP_STATES, LOOPS, PER_PORT, V_FILTER, Component, Converter, I, Loops, V

TURNS = (1 + 0j, LAG, LAG.conjugate())
SPINS = (0.0, 2.0, 1.0)
"""How many times as fast as the unit's angle each sequence turns against the axes."""
SIGNS = (1.0, -1.0, 0.0)
"""What a factor j on the d and q axes does to each."""
_SLOW_S = 0.02
"""The lag of the frequency that the notch is tuned to, and of the voltage behind a current source's capacitor term."""


def loops_of(states: Floats, sequence: int) -> Loops:
    return read_as(states[sequence * LOOP_STATES :], LOOPS)


def drive_filter(unit: Unit, states: Floats, turn: complex, inputs: Phasors) -> None:
    for k in range(unit.phases):
        current = 0j
        for s in range(unit.phases):
            current += loops_of(states, s).filter_current * TURNS[k * (s + 1) % 3]
        inputs[unit.port + k] = current * turn


def resolve(unit: Unit, seen: Phasors, turn: complex, parts: Sequence[Component]) -> None:
    for s in range(unit.phases):
        part = parts[s]
        part.v, part.i, part.v_filter = 0j, 0j, 0j
        for k in range(unit.phases):
            back, at = (turn * TURNS[k * (s + 1) % 3]).conjugate() * (1 / unit.phases), PER_PORT * (unit.port + k)
            part.v += seen[at + V] * back
            part.i += seen[at + I] * back
            part.v_filter += seen[at + V_FILTER] * back


def notched(
    converter: Converter, states: Floats, parts: Sequence[Component], ripple: complex, w0: float
) -> tuple[complex, complex]:
    """The voltage and the current on the d and q axes, after a notch at the negative sequence with no loss at zero."""
    first, second = loops_of(states, 0), loops_of(states, 1)
    gain = complex(1, -1 / (2 * w0 * (1 + first.notch_slip) * converter.sequence_filter_s))
    v = parts[0].v - first.voltage_notch + (parts[1].v - second.voltage_notch).conjugate() * ripple
    i = parts[0].i - first.current_notch + (parts[1].i - second.current_notch).conjugate() * ripple
    return gain * v, gain * i


def notch_rates(
    converter: Converter, states: Floats, parts: Sequence[Component], slip: float, w0: float, rates: Floats
) -> None:
    tuned, width = loops_of(states, 0).notch_slip, 1 / converter.sequence_filter_s
    for s in range(2):
        x, dx = loops_of(states, s), loops_of(rates, s)
        spin = 1j * w0 * (2 * SIGNS[s] * (1 + tuned) + SPINS[s] * (1 + slip))
        dx.voltage_notch = (parts[s].v - x.voltage_notch) * width - spin * x.voltage_notch
        dx.current_notch = (parts[s].i - x.current_notch) * width - spin * x.current_notch


def voltage_loop(
    unit: Unit, converter: Converter, states: Floats, parts: Sequence[Component], turn: complex, w: float, rates: Floats
) -> None:
    """Sets `i_wanted`. It is scaled down as a whole until no phase is over the limit, and the integrator follows."""
    for s in range(unit.phases):
        x, part = loops_of(states, s), parts[s]
        error = -part.v_filter - complex(converter.virtual_r_pu, SIGNS[s] * converter.virtual_x_pu) * part.i
        if s == 0:
            error += converter.wanted * turn.conjugate()
        fed = converter.current_feedforward * part.i + 1j * SIGNS[s] * converter.c_pu * part.v_filter
        part.i_wanted = converter.voltage_kp * error + x.voltage_loop + fed
        if converter.voltage_ki:
            loops_of(rates, s).voltage_loop = converter.voltage_ki * error - 1j * SPINS[s] * w * x.voltage_loop
    largest = 0.0
    for k in range(unit.phases):
        current = 0j
        for s in range(unit.phases):
            current += parts[s].i_wanted * TURNS[k * (s + 1) % 3]
        largest = max(largest, square(current))
    if largest > unit.i_max**2:
        unit.limited = True
        for s in range(unit.phases):
            cut = parts[s].i_wanted * (1 - unit.i_max / math.sqrt(largest))
            parts[s].i_wanted -= cut
            loops_of(rates, s).voltage_loop -= cut * (converter.voltage_ki / converter.voltage_kp)


def follow_current(
    converter: Converter, states: Floats, parts: Sequence[Component], turn: complex, v: complex, rates: Floats
) -> None:
    """Sets `i_wanted`: the outer loops' current, and the capacitor's at the voltage `v`."""
    x = loops_of(states, 0)
    for part in parts:
        part.i_wanted = 0j
    capacitor = complex(converter.damping_r_pu, -1 / (converter.c_pu * (1 + x.notch_slip)))
    parts[0].i_wanted = converter.wanted * turn.conjugate() + x.voltage_loop * capacitor.conjugate() / square(capacitor)
    loops_of(rates, 0).voltage_loop = (v - x.voltage_loop) * (1 / _SLOW_S)


def current_loop(
    converter: Converter, states: Floats, parts: Sequence[Component], slip: float, w0: float, rates: Floats
) -> None:
    for s in range(len(parts)):
        x, dx, part = loops_of(states, s), loops_of(rates, s), parts[s]
        error = part.i_wanted - x.filter_current
        fed = converter.voltage_feedforward * part.v_filter + 1j * SIGNS[s] * converter.l_pu * x.filter_current
        bridge = converter.current_kp * error + x.current_loop + fed
        if converter.current_ki:
            dx.current_loop = converter.current_ki * error - 1j * SPINS[s] * w0 * (1 + slip) * x.current_loop
        drop = complex(converter.r_pu, converter.l_pu * (1 + slip)) * x.filter_current
        dx.filter_current = (bridge - part.v_filter - drop) * (w0 / converter.l_pu)


def inner_rates(
    unit: Unit,
    converter: Converter,
    states: Floats,
    parts: Sequence[Component],
    turn: complex,
    w0: float,
    rates: Floats,
) -> None:
    """Call it after the outer loops, while `unit.v` is what they saw."""
    loops_of(rates, 0).notch_slip = (unit.slip - loops_of(states, 0).notch_slip) / _SLOW_S
    if unit.phases == 3:
        notch_rates(converter, states, parts, unit.slip, w0, rates)
    if converter.sets_voltage:
        voltage_loop(unit, converter, states, parts, turn, w0 * (1 + unit.slip), rates)
    else:
        follow_current(converter, states, parts, turn, unit.v * turn.conjugate(), rates)
    current_loop(converter, states, parts, unit.slip, w0, rates)


def rest(
    unit: Unit, converter: Converter, states: Floats, seen: Phasors, angle: float, parts: Sequence[Component], w0: float
) -> None:
    """Put the states where they keep the currents and voltages that are `seen`, at the nominal frequency."""
    resolve(unit, seen, phasor(angle), parts)
    capacitor = complex(converter.damping_r_pu, -1 / converter.c_pu)
    for s in range(unit.phases):
        x, part = loops_of(states, s), parts[s]
        x.filter_current = part.i + part.v_filter / capacitor
        x.voltage_loop = x.current_loop = x.voltage_notch = x.current_notch = 0j
        x.notch_slip = 0.0
        if s < 2 and unit.phases == 3:
            passed = 1 / complex(1, 2 * w0 * converter.sequence_filter_s * (s == 0))
            x.voltage_notch, x.current_notch = passed * part.v, passed * part.i
    x, part = loops_of(states, 0), parts[0]
    if converter.current_ki:
        x.current_loop = (1 - converter.voltage_feedforward) * part.v_filter + converter.r_pu * x.filter_current
    if not converter.sets_voltage:
        x.voltage_loop = part.v
    elif converter.voltage_ki:
        x.voltage_loop = x.filter_current - converter.current_feedforward * part.i - 1j * converter.c_pu * part.v_filter
