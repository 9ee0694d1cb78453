"""Heun steps of all the units against the network equivalent V = Z J + V0. `compiler` compiles what is here.

The rows of Z and V0 are the units' ports, and then a voltage and a current for each PMU that is not at a unit.
Nothing here allocates.
"""

import cmath
import math

import numpy as np

from ..units import diesel
from ..units import grid_following as following
from ..units import grid_forming as forming
from ..units.records import ANGLE, CHARGE, DIESEL, FOLLOWING, FORMING, STATES, Floats, Phasors, Record, Records, clip
from .limiter import limit_currents, square

LAG = complex(-0.5, -math.sqrt(0.75))
"""From one phase to the next."""

CLOCK = np.dtype(
    [(name, np.float64) for name in ("w0", "grid_slip", "limiter_error")]
    + [(name, np.int64) for name in ("from_us", "to_us", "step_us", "record_us", "divisions", "samples", "records")],
    align=True,
)
"""One record: the span to cover, and how many rows of the outputs are filled."""
ROW = np.dtype([("v0", np.complex128), ("slope", np.complex128), ("area", np.int64)], align=True)
AREA = np.dtype([("turn", np.complex128), ("level_then", np.float64), ("rise", np.float64)], align=True)
"""How far an area's voltage has turned, and by what share it has risen, since the exchange."""
WIDEST_RISE = 0.05
"""The loads' slope is trusted no further than this."""
RECORDED = 13
"""The columns of ders.csv but the name, with the time in microseconds, powers per unit, and slip for frequency."""


def advance(
    clocks: Records,
    units: Records,
    ports: Records,
    rows: Records,
    z: Phasors,
    states: Floats,
    ambient: Floats,
    areas: Records,
    work: Phasors,
    samples: Phasors,
    records: Floats,
) -> None:
    """Cover the clock's span, sampling at each whole step before its end. An empty span samples its one instant.

    `states` holds the state and three scratch copies. `ambient` has a draw for each step that the span touches.
    """
    clock = clocks[0]
    x, trial, slope, second = states[0], states[1], states[2], states[3]
    step_us, now_us = clock["step_us"], clock["from_us"]
    for n in range(len(units)):
        units[n]["angle_then"] = x[n, ANGLE]
    for area in areas:
        area["rise"] = 0.0
    while True:
        draw = ambient[(now_us // step_us - clock["from_us"] // step_us) % len(ambient)]
        evaluate(clock, units, ports, rows, z, x, slope, draw, areas, work, float(now_us))
        if now_us % step_us == 0 and now_us < clock["to_us"]:
            sample(units, ports, rows, z, areas, samples[clock["samples"]])
            clock["samples"] += 1
        if clock["from_us"] == clock["to_us"] or (now_us % clock["record_us"] == 0 and now_us < clock["to_us"]):
            record(units, x, now_us, records[clock["records"]])
            clock["records"] += 1
        if now_us == clock["to_us"]:
            return
        next_us = min((now_us // step_us + 1) * step_us, clock["to_us"])
        part_us = (next_us - now_us) / clock["divisions"]
        for part in range(clock["divisions"]):
            at_us = now_us + part * part_us
            if part:
                evaluate(clock, units, ports, rows, z, x, slope, draw, areas, work, at_us)
            move(units, x, slope, slope, part_us * 1e-6, trial)
            evaluate(clock, units, ports, rows, z, trial, second, draw, areas, work, at_us + part_us)
            move(units, x, slope, second, part_us * 1e-6, x)
        now_us = next_us


def move(units: Records, x: Floats, first: Floats, second: Floats, step_s: float, out: Floats) -> None:
    for n in range(len(units)):
        for k in range(STATES):
            out[n, k] = x[n, k] + 0.5 * step_s * (first[n, k] + second[n, k])
        if units[n]["kind"] == FORMING:
            forming.confine(units[n], out[n])
        elif units[n]["kind"] == DIESEL:
            diesel.confine(units[n], out[n])
        else:
            following.confine(out[n])


def evaluate(
    clock: Record,
    units: Records,
    ports: Records,
    rows: Records,
    z: Phasors,
    x: Floats,
    dx: Floats,
    draw: Floats,
    areas: Records,
    work: Phasors,
    at_us: float,
) -> None:
    """The network's answer to the state `x`, and the state's rates."""
    turn_areas(units, x, clock["grid_slip"] * (at_us - clock["from_us"]) * 1e-6, areas)
    for n in range(len(units)):
        inject(units[n], x[n], draw[n], ports)
    for p in range(len(ports)):
        ports[p]["v"] = row_value(ports, rows, z, areas, p)
        ports[p]["free_drop"] -= ports[p]["v"]
    clock["limiter_error"] = max(clock["limiter_error"], limit_currents(units, ports, z, work))
    for n in range(len(units)):
        unit = units[n]
        measure(unit, ports)
        for k in range(STATES):
            dx[n, k] = 0.0
        if not unit["running"]:
            continue
        dx[n, CHARGE] = -unit["p"] * unit["drain"]
        if unit["kind"] == FORMING:
            forming.rates(unit, x[n], dx[n], clock["w0"])
        elif unit["kind"] == DIESEL:
            diesel.rates(unit, x[n], dx[n], clock["w0"])
        else:
            following.rates(unit, x[n], dx[n], clock["w0"])
    track_levels(units, areas, at_us == clock["from_us"])


def turn_areas(units: Records, x: Floats, grid_rad: float, areas: Records) -> None:
    """V0 follows the grid's angle in area 0, and in an island the mean of its sources' angles, by rating."""
    areas[0]["turn"] = cmath.rect(1.0, grid_rad)
    for area in range(1, len(areas)):
        moved, rating = 0.0, 0.0
        for n in range(len(units)):
            if units[n]["area"] == area and units[n]["kind"] != FOLLOWING and units[n]["running"]:
                moved += units[n]["kva"] * (x[n, ANGLE] - units[n]["angle_then"])
                rating += units[n]["kva"]
        areas[area]["turn"] = cmath.rect(1.0, moved / rating)


def track_levels(units: Records, areas: Records, first: bool) -> None:
    """The loads answer to the voltage's magnitude. The next evaluation takes that from this one, by rating."""
    for area in range(len(areas)):
        level = 1e-9
        for unit in units:
            if unit["area"] == area:
                level += unit["kva"] * abs(unit["v"])
        if first:
            areas[area]["level_then"] = level
        areas[area]["rise"] = clip(level / areas[area]["level_then"] - 1, -WIDEST_RISE, WIDEST_RISE)


def inject(unit: Record, x: Floats, draw: Floats, ports: Records) -> None:
    """Set its Norton injections, and leave its internal voltages in `free_drop`."""
    e, j = 0j, 0j
    if unit["running"] and unit["kind"] == FOLLOWING:
        j = following.current(x)
    elif unit["running"]:
        e = cmath.rect(x[forming.E] + draw[0], x[ANGLE] + draw[1])
        j = e * unit["y"]
    unit["e"] = e
    for port in ports[unit["port"] : unit["port"] + unit["phases"]]:
        port["j"], port["free_drop"] = j, e
        j, e = j * LAG, e * LAG


def row_value(ports: Records, rows: Records, z: Phasors, areas: Records, row: int) -> complex:
    if rows[row]["area"] < 0:
        return 0j
    area = areas[rows[row]["area"]]
    value = (rows[row]["v0"] + rows[row]["slope"] * area["rise"]) * area["turn"]
    for p in range(len(ports)):
        value += z[row, p] * ports[p]["j"]
    return value


def measure(unit: Record, ports: Records) -> None:
    v, i, s, back = 0j, 0j, 0j, 1 + 0j
    i_high, v_low, v_high = 0.0, math.inf, 0.0
    unit["limited"], unit["slip"] = 0, -1.0
    for port in ports[unit["port"] : unit["port"] + unit["phases"]]:
        current = port["j"] - unit["y"] * port["v"] if unit["running"] else 0j
        v, i, s = v + port["v"] * back, i + current * back, s + port["v"] * current.conjugate()
        i_high, v_low, v_high = (
            max(i_high, square(current)),
            min(v_low, square(port["v"])),
            max(v_high, square(port["v"])),
        )
        back *= LAG.conjugate()
        if port["share"] < 1:
            unit["limited"] = 1
    each = 1 / unit["phases"]
    unit["v"], unit["i"], unit["p"], unit["q"] = v * each, i * each, s.real * each, s.imag * each
    unit["i_high"], unit["v_low"], unit["v_high"] = math.sqrt(i_high), math.sqrt(v_low), math.sqrt(v_high)


def sample(units: Records, ports: Records, rows: Records, z: Phasors, areas: Records, out: Phasors) -> None:
    for n in range(len(units)):
        out[n, 0], out[n, 1] = units[n]["v"], units[n]["i"]
    for k in range(len(rows) - len(ports)):
        out[len(units) + k // 2, k % 2] = row_value(ports, rows, z, areas, len(ports) + k)


def record(units: Records, x: Floats, now_us: int, out: Floats) -> None:
    for n in range(len(units)):
        unit, row = units[n], out[n]
        row[0], row[1], row[2], row[3], row[4] = now_us, abs(unit["v"]), unit["slip"], unit["p"], unit["q"]
        row[5], row[6] = cmath.phase(unit["v"]), unit["i_high"]
        row[7], row[8], row[9] = min(unit["p_set"], unit["sun"]), unit["q_set"], x[n, CHARGE]
        row[10], row[11], row[12] = unit["limited"], unit["running"], unit["area"]
