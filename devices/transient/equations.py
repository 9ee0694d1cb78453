"""All that is not the linear network: what it drives the network with, and its states' rates. It is compiled."""

from ..stepping import by_kind
from ..stepping.by_kind import CONFINE, DRIVE, RATES
from ..stepping.heun import measure, negative_sequence
from ..units.phasors import LAG, phasor, size
from ..units.records import ANGLE, CHARGE, Floats, Phasors, Unit
from ..units.store import charge_rate
from .arrays import PER_PORT, Arrays, I, V
from .ideal_source import drive_source, source_rates
from .inner_loops import drive_filter, inner_rates, notched, resolve
from .loads import drive_load, load_rates


def drive(arrays: Arrays, y: Floats, draw: Floats) -> None:
    """Set the inputs of the units and the loads."""
    inputs, seen, count = arrays.inputs, arrays.seen, len(arrays.ports)
    for n in range(len(arrays.units)):
        unit, converter, x = arrays.units[n], arrays.converters[n], y[arrays.converters[n].outer :]
        unit.e = 0j
        if not unit.running:
            continue
        if unit.by_sequence:
            resolve_currents(unit, seen)
        j = by_kind.call(DRIVE, unit, x, draw[n], 0.0)
        converter.wanted = unit.e if converter.sets_voltage else j
        if converter.inner:
            drive_filter(unit, y[converter.state :], phasor(x[ANGLE]), inputs)
        elif converter.sets_voltage:
            drive_source(unit, y[converter.state :], seen, arrays.strides[0].clamp, inputs)
        else:
            for k in range(unit.phases):
                inputs[unit.port + k] = j
                j *= LAG
    for load in arrays.loads:
        drive_load(load, arrays.load_branches, y, seen[PER_PORT * count :], inputs[count:])


def resolve_currents(unit: Unit, seen: Phasors) -> None:
    """A machine's voltage depends on how fast its flux changes, and so on its current."""
    first = PER_PORT * unit.port + I
    a, b, c = seen[first], seen[first + PER_PORT], seen[first + 2 * PER_PORT]
    unit.i, unit.i_negative = negative_sequence(a, c, b), size(negative_sequence(a, b, c))


def find_rates(arrays: Arrays, y: Floats, ripple: complex, dy: Floats) -> None:
    """Call `drive` first. `ripple` is exp(-2j w0 t), or 0 for the mean over a cycle."""
    stride, units, ports, seen = arrays.strides[0], arrays.units, arrays.ports, arrays.seen
    for k in range(len(dy)):
        dy[k] = 0.0
    for p in range(len(ports)):
        ports[p].v = seen[PER_PORT * p + V]
        ports[p].j = seen[PER_PORT * p + I] + units[ports[p].unit].y * ports[p].v
    for n in range(len(units)):
        measure(units[n], ports)
        if units[n].running:
            unit_rates(arrays, n, y, ripple, dy)
    arrays.slips[0] = stride.grid_slip / stride.w0
    for area in range(1, len(arrays.slips)):
        total, rating = 0.0, 1e-9
        for unit in units:
            if unit.area == area and unit.forms and unit.running:
                total, rating = total + unit.kva * unit.slip, rating + unit.kva
        arrays.slips[area] = total / rating
    for load in arrays.loads:
        load_rates(load, arrays.load_branches, y, seen[PER_PORT * len(ports) :], arrays.slips[load.area], stride.w0, dy)


def unit_rates(arrays: Arrays, n: int, y: Floats, ripple: complex, dy: Floats) -> None:
    unit, converter, w0 = arrays.units[n], arrays.converters[n], arrays.strides[0].w0
    x, dx, states, rates = y[converter.outer :], dy[converter.outer :], y[converter.state :], dy[converter.state :]
    parts, turn, (v, p, q) = arrays.components[unit.port : unit.port + unit.phases], 1 + 0j, (unit.v, unit.p, unit.q)
    dx[CHARGE] = charge_rate(unit, p, x[CHARGE])
    if converter.inner:
        turn = phasor(x[ANGLE])
        resolve(unit, arrays.seen, turn, parts)
        if unit.phases == 3:
            v_dq, i_dq = notched(converter, states, parts, ripple * (turn * turn).conjugate(), w0)
            power = v_dq * i_dq.conjugate()
            unit.v, unit.p, unit.q = v_dq * turn, power.real, power.imag
    elif unit.by_sequence:
        resolve_currents(unit, arrays.seen)
    by_kind.call(RATES, unit, x, dx, w0)
    if converter.inner:
        inner_rates(unit, converter, states, parts, turn, w0, rates)
    elif converter.sets_voltage:
        source_rates(unit, states, arrays.seen, arrays.strides[0].clamp, rates)
    unit.v, unit.p, unit.q = v, p, q


def confine(arrays: Arrays, y: Floats) -> None:
    for n in range(len(arrays.units)):
        unit, converter, x = arrays.units[n], arrays.converters[n], y[arrays.converters[n].outer :]
        by_kind.call(CONFINE, unit, x, x, 0.0)
        if converter.sets_voltage and not converter.inner:
            for k in range(converter.state, converter.state + unit.phases):
                y[k] = max(y[k], 0.0)


def answer_trials(arrays: Arrays) -> None:
    y, dy, seen, inputs, count = arrays.states[1], arrays.states[2], arrays.seen, arrays.inputs, arrays.states.shape[1]
    for row in range(len(arrays.trials)):
        trial, answer = arrays.trials[row], arrays.answers[row]
        for k in range(count):
            y[k] = trial[k]
        for k in range(len(seen)):
            seen[k] = complex(trial[count + 2 * k], trial[count + 2 * k + 1])
        drive(arrays, y, arrays.ambient[0])
        find_rates(arrays, y, 0j, dy)
        confine(arrays, y)
        for k in range(count):
            answer[k], answer[count + k] = dy[k], y[k]
        for k in range(len(inputs)):
            answer[2 * (count + k)], answer[2 * (count + k) + 1] = inputs[k].real, inputs[k].imag
