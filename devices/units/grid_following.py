"""A grid-following converter: a current source on a phase-locked loop, with inverse droop. PV is one too."""

import cmath
import math

from .records import ANGLE, CHARGE, Floats, Record, clip

PLL, SLIP_FILTERED, V_FILTERED, I_D, I_Q = range(2, 7)
LOWEST_V_PU = 0.1
"""Power is turned into current at no less than this voltage."""
WIDEST_SLIP = 0.5
"""The PLL's integrator stops here, so that it can lock again after it has lost a faulted bus."""


def start(unit: Record, x: Floats, i: complex, v: complex) -> None:
    """Locked to this voltage, and giving this current."""
    x[ANGLE], x[PLL], x[SLIP_FILTERED], x[V_FILTERED] = cmath.phase(v), 0.0, 0.0, abs(v)
    current = i * cmath.rect(1.0, -x[ANGLE])
    x[I_D], x[I_Q] = current.real, current.imag


def droop_gain(unit: Record, w0: float) -> float:
    """How much current its droops ask for a change of the terminal phasor."""
    return (1 / unit["mq"] if unit["mq"] else 0.0) + (unit["pll_kp"] / (w0 * unit["mp"]) if unit["mp"] else 0.0)


def fastest_rate(unit: Record, loop_gain: float) -> float:
    """`loop_gain` is that of all the units' droops through the network, at this terminal."""
    droops = math.sqrt(loop_gain / (unit["filter_s"] * unit["current_lag_s"]))
    return max(1 / unit["filter_s"], 1 / unit["current_lag_s"], unit["pll_kp"], math.sqrt(unit["pll_ki"]), droops)


def current(x: Floats) -> complex:
    return complex(x[I_D], x[I_Q]) * cmath.rect(1.0, x[ANGLE])


def rates(unit: Record, x: Floats, dx: Floats, w0: float) -> None:
    u = unit["v"] * cmath.rect(1.0, -x[ANGLE])
    dx[ANGLE] = unit["pll_kp"] * u.imag + w0 * x[PLL]
    dx[PLL] = unit["pll_ki"] * u.imag / w0
    unit["slip"] = dx[ANGLE] / w0
    dx[SLIP_FILTERED] = (unit["slip"] - x[SLIP_FILTERED]) / unit["filter_s"]
    dx[V_FILTERED] = (abs(u) - x[V_FILTERED]) / unit["filter_s"]

    p, q = min(unit["p_set"], unit["sun"]), unit["q_set"]
    if unit["mp"] > 0:
        p -= x[SLIP_FILTERED] / unit["mp"]
    if unit["mq"] > 0:
        q -= (x[V_FILTERED] - unit["v_set"]) / unit["mq"]
    p = min(p, unit["sun"])
    p_min = 0.0 if x[CHARGE] >= 1 else unit["p_min"]
    p_max = 0.0 if x[CHARGE] <= 0 else unit["p_max"]
    u_d = max(u.real, LOWEST_V_PU)
    i_d, i_q = clip(p, p_min, p_max) / u_d, -clip(q, -unit["q_max"], unit["q_max"]) / u_d
    if unit["q_first"]:
        i_q, i_d = within_circle(i_q, i_d, unit["i_max"])
    else:
        i_d, i_q = within_circle(i_d, i_q, unit["i_max"])
    dx[I_D] = (i_d - x[I_D]) / unit["current_lag_s"]
    dx[I_Q] = (i_q - x[I_Q]) / unit["current_lag_s"]
    if i_d != p / u_d or i_q != -q / u_d:
        unit["limited"] = 1


def within_circle(first: float, second: float, radius: float) -> tuple[float, float]:
    first = clip(first, -radius, radius)
    room = math.sqrt(radius * radius - first * first)
    return first, clip(second, -room, room)


def confine(x: Floats) -> None:
    x[PLL] = clip(x[PLL], -WIDEST_SLIP, WIDEST_SLIP)
