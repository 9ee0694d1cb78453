"""Heun steps of all the units against the network equivalent V = Z J + V0. `compiler` compiles what is here.

The rows of Z and V0 are the units' ports, and then a voltage and a current for each PMU that is not at a unit.
Nothing here allocates.
"""

import cmath
import math
from collections.abc import Sequence

from koopgrid.compiled.arithmetic import clip, scaled, square

from ..units.phasors import LAG, phasor, size
from ..units.records import ANGLE, CHARGE, Floats, Phasors, Unit
from ..units.store import charge_rate
from . import by_kind
from .arrays import READING, Area, Arrays, Port, Reading, Row, read_as
from .by_kind import CONFINE, DRIVE, OUTPUTS, RATES
from .limiter import limit_currents, needs_limiter, withheld

WIDEST_RISE = 0.05
"""The loads' slope is a tangent, and is trusted no further than this: a fault would carry it far beyond."""


def advance(arrays: Arrays) -> None:
    """Cover the span, sampling at each whole step before its end. An empty span samples its one instant."""
    span, units, states, ambient = arrays.spans[0], arrays.units, arrays.states, arrays.ambient
    x, trial, slope, second = states[0], states[1], states[2], states[3]
    step_us, now_us = span.step_us, span.from_us
    for n in range(len(units)):
        units[n].angle_then = x[n, ANGLE]
    for area in arrays.areas:
        area.rise = 0.0
    while True:
        draw = ambient[(now_us // step_us - span.from_us // step_us) % len(ambient)]
        evaluate(arrays, x, slope, draw, float(now_us))
        if now_us % step_us == 0 and now_us < span.to_us:
            sample(arrays, arrays.samples[span.samples])
            span.samples += 1
        if now_us == span.from_us:
            record(units, x, now_us, arrays.opening)
        if span.from_us == span.to_us or (now_us % span.record_us == 0 and now_us < span.to_us):
            record(units, x, now_us, arrays.readings[span.readings])
            span.readings += 1
        if now_us == span.to_us:
            span.finite = is_finite(units, x)
            return
        next_us = min((now_us // step_us + 1) * step_us, span.to_us)
        part_us = (next_us - now_us) / span.divisions
        for part in range(span.divisions):
            at_us = now_us + part * part_us
            if part:
                evaluate(arrays, x, slope, draw, at_us)
            move(units, x, slope, slope, part_us * 1e-6, trial)
            evaluate(arrays, trial, second, draw, at_us + part_us)
            move(units, x, slope, second, part_us * 1e-6, x)
        now_us = next_us


def is_finite(units: Sequence[Unit], x: Floats) -> bool:
    total = 0.0
    for n in range(len(units)):
        for k in range(units[n].state_count):
            total += x[n, k] * x[n, k]
    return total < math.inf


def move(units: Sequence[Unit], x: Floats, first: Floats, second: Floats, step_s: float, out: Floats) -> None:
    for n in range(len(units)):
        for k in range(units[n].state_count):
            out[n, k] = x[n, k] + 0.5 * step_s * (first[n, k] + second[n, k])
        by_kind.call(CONFINE, units[n], out[n], out[n], 0.0)


def evaluate(arrays: Arrays, x: Floats, dx: Floats, draw: Floats, at_us: float) -> None:
    """The network's answer to the state `x`, and the state's rates."""
    span, units, ports, areas, driven = arrays.spans[0], arrays.units, arrays.ports, arrays.areas, arrays.driven
    turn_areas(units, x, span.grid_slip * (at_us - span.from_us) * 1e-6, areas)
    for n in range(len(units)):
        units[n].e = 0j
        driven[n] = by_kind.call(DRIVE, units[n], x[n], draw[n], 0.0) if units[n].running else 0j
    span.limited = False
    for n in range(len(units)):
        unit, j = units[n], driven[n]
        for p in range(unit.port, unit.port + unit.phases):
            ports[p].j, ports[p].v = j, row_value(arrays.rows[p], arrays.z_by_unit[p], driven, areas)
            j *= LAG
        measure_any(unit, ports)
        span.limited |= needs_limiter(unit)
    if span.limited:
        span.limiter_error = max(span.limiter_error, limit_currents(units, ports, arrays.z, arrays.work))
        for unit in units:
            measure_any(unit, ports)
    for n in range(len(units)):
        unit = units[n]
        for k in range(unit.state_count):
            dx[n, k] = 0.0
        if unit.running:
            dx[n, CHARGE] = charge_rate(unit, unit.p, x[n, CHARGE])
            by_kind.call(RATES, unit, x[n], dx[n], span.w0)
    track_levels(units, areas, at_us == span.from_us)


def turn_areas(units: Sequence[Unit], x: Floats, grid_rad: float, areas: Sequence[Area]) -> None:
    """V0 follows the grid's angle in area 0, and in an island the mean of its sources' angles, by rating."""
    areas[0].turn = phasor(grid_rad)
    for area in range(1, len(areas)):
        moved, rating = 0.0, 0.0
        for n in range(len(units)):
            if units[n].area == area and units[n].forms and units[n].running:
                moved += units[n].kva * (x[n, ANGLE] - units[n].angle_then)
                rating += units[n].kva
        areas[area].turn = phasor(moved / rating)


def track_levels(units: Sequence[Unit], areas: Sequence[Area], first: bool) -> None:
    """The loads answer to the voltage's magnitude. The next evaluation takes that from this one, by rating."""
    for area in range(len(areas)):
        level = 1e-9  # An area may have no units.
        for unit in units:
            if unit.area == area:
                level += unit.kva * size(unit.v)
        if first:
            areas[area].level_then = level
        areas[area].rise = clip(level / areas[area].level_then - 1, -WIDEST_RISE, WIDEST_RISE)


def row_value(row: Row, z_by_unit: Phasors, driven: Phasors, areas: Sequence[Area]) -> complex:
    """With no current limited."""
    if row.area < 0:
        return 0j
    area = areas[row.area]
    value = 0j
    for n in range(len(driven)):
        value += z_by_unit[n] * driven[n]
    return value + (row.v0 + scaled(row.slope, area.rise)) * area.turn


def measure_any(unit: Unit, ports: Sequence[Port]) -> None:
    if unit.y == 0:
        measure_current_source(unit, ports)
    elif unit.by_sequence:
        measure_machine(unit, ports)
    else:
        measure(unit, ports)


def measure_voltage(unit: Unit, ports: Sequence[Port]) -> None:
    v = ports[unit.port + unit.phases - 1].v
    low = high = square(v)
    for k in range(unit.phases - 2, -1, -1):
        own = ports[unit.port + k].v
        v, low, high = v * LAG.conjugate() + own, min(low, square(own)), max(high, square(own))
    unit.v, unit.v_low, unit.v_high = scaled(v, 1 / unit.phases), math.sqrt(low), math.sqrt(high)
    unit.limited, unit.slip = False, -1.0  # One that is not running reads 0 Hz.


def measure(unit: Unit, ports: Sequence[Port]) -> None:
    measure_voltage(unit, ports)
    i, s, high = 0j, 0j, 0.0
    for k in range(unit.phases - 1, -1, -1):
        port = ports[unit.port + k]
        current = port.j - unit.y * port.v if unit.running else 0j
        i, s, high = i * LAG.conjugate() + current, s + port.v * current.conjugate(), max(high, square(current))
        if port.share < 1:
            unit.limited = True
    each = 1 / unit.phases
    unit.i, unit.p, unit.q, unit.i_high = scaled(i, each), s.real * each, s.imag * each, math.sqrt(high)


def measure_current_source(unit: Unit, ports: Sequence[Port]) -> None:
    """`measure` gives the same, but this current is balanced."""
    measure_voltage(unit, ports)
    i = ports[unit.port].j
    s = unit.v * i.conjugate()
    unit.i, unit.p, unit.q, unit.i_high = i, s.real, s.imag, size(i)


def measure_machine(unit: Unit, ports: Sequence[Port]) -> None:
    """`measure` takes `y` in every sequence. For that while, the injections make up for the other two admittances."""
    a, b, c = ports[unit.port], ports[unit.port + 1], ports[unit.port + 2]
    v_negative, v_zero = negative_sequence(a.v, b.v, c.v), (a.v + b.v + c.v) * (1 / 3)
    negative, zero = (unit.y - unit.y_negative) * v_negative, (unit.y - unit.y_zero) * v_zero
    balanced = a.j, b.j, c.j
    a.j, b.j, c.j = a.j + zero + negative, b.j + zero + negative * LAG.conjugate(), c.j + zero + negative * LAG
    measure(unit, ports)
    a.j, b.j, c.j = balanced
    unit.i_negative = size(unit.y_negative * v_negative)


def negative_sequence(a: complex, b: complex, c: complex) -> complex:
    return (a + b * LAG + c * LAG.conjugate()) * (1 / 3)


def sample(arrays: Arrays, out: Phasors) -> None:
    span, units, ports, rows = arrays.spans[0], arrays.units, arrays.ports, arrays.rows
    sample_units(units, arrays.states[0], out)
    for k in range(len(rows) - len(ports)):
        row = len(ports) + k
        value = row_value(rows[row], arrays.z_by_unit[row], arrays.driven, arrays.areas)
        if span.limited and rows[row].area >= 0:
            for p in range(len(ports)):
                value += arrays.z[row, p] * withheld(units, ports[p])
        out[len(units) + k // 2, k % 2] = value


def sample_units(units: Sequence[Unit], x: Floats, out: Phasors) -> None:
    for n in range(len(units)):
        unit = units[n]
        out[n, 0], out[n, 1] = unit.v, unit.i
        out[n, 2] = complex(unit.i_high - size(unit.i), x[n, CHARGE])


def record(units: Sequence[Unit], x: Floats, now_us: int, out: Floats) -> None:
    for n in range(len(units)):
        unit = units[n]
        reading: Reading = read_as(out[n], READING)
        reading.time_us, reading.v, reading.angle = now_us, size(unit.v), cmath.phase(unit.v)
        reading.slip, reading.p, reading.q, reading.i_high = unit.slip, unit.p, unit.q, unit.i_high
        reading.p_set, reading.q_set, reading.charge = min(unit.p_set, unit.sun), unit.q_set, x[n, CHARGE]
        reading.limited, reading.running, reading.area = unit.limited, unit.running, unit.area
        by_kind.call(OUTPUTS, unit, x[n], out[n], 0.0)
