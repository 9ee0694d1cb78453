"""A droop grid-forming converter, modelled on WECC REGFM_A1."""

import cmath
import math

from .records import ANGLE, CHARGE, Floats, Record, clip

P_FILTERED, Q_FILTERED, V_FILTERED, E, P_OVER, P_UNDER, Q_OVER, Q_UNDER = range(2, 10)


def start(unit: Record, x: Floats, e: complex, v: complex) -> None:
    """The equilibrium with this internal and terminal voltage, at the set-points."""
    x[ANGLE], x[E], x[V_FILTERED] = cmath.phase(e), abs(e), abs(v)
    x[P_FILTERED], x[Q_FILTERED] = unit["p_set"], unit["q_set"]
    x[P_OVER:] = 0.0
    unit["v_set"] = abs(e if unit["direct"] else v)


def fastest_rate(unit: Record, w0: float) -> float:
    """An upper estimate of its quickest mode, in 1/s."""
    stiffness = abs(unit["y"]) / unit["filter_s"]
    lag_s = unit["voltage_lag_s"] if unit["direct"] else 1 / unit["voltage_ki"]
    angle_loop = w0 * (unit["mp"] + unit["p_limit_kp"]) * stiffness
    voltage_loop = (unit["mq"] + unit["q_limit_kp"]) * stiffness / lag_s
    return max(1 / unit["filter_s"], 1 / lag_s, math.sqrt(angle_loop), math.sqrt(voltage_loop))


def one_sided_limiter(
    value: float, low: float, high: float, kp: float, ki: float, x: Floats, dx: Floats, over: int
) -> float:
    """Two PI loops, each of which can only push `value` back inside its bound. Their states are at `over` and next."""
    output = 0.0
    dx[over] = dx[over + 1] = 0.0
    if value > high or (x[over] < 0 and high < math.inf):
        output += min(kp * (high - value) + x[over], 0.0)
        dx[over] = ki * (high - value)
    if value < low or (x[over + 1] > 0 and low > -math.inf):
        output += max(kp * (low - value) + x[over + 1], 0.0)
        dx[over + 1] = ki * (low - value)
    return output


def rates(unit: Record, x: Floats, dx: Floats, w0: float) -> None:
    p, q = x[P_FILTERED], x[Q_FILTERED]
    dx[P_FILTERED] = (unit["p"] - p) / unit["filter_s"]
    dx[Q_FILTERED] = (unit["q"] - q) / unit["filter_s"]
    dx[V_FILTERED] = (abs(unit["v"]) - x[V_FILTERED]) / unit["filter_s"]

    p_min = max(unit["p_min"], 0.0) if x[CHARGE] >= 1 else unit["p_min"]
    p_limit = one_sided_limiter(p, p_min, unit["p_max"], unit["p_limit_kp"], unit["p_limit_ki"], x, dx, P_OVER)
    unit["slip"] = unit["mp"] * (unit["p_set"] - p) + p_limit
    dx[ANGLE] = w0 * unit["slip"]

    q_max = unit["q_max"]
    q_limit = one_sided_limiter(q, -q_max, q_max, unit["q_limit_kp"], unit["q_limit_ki"], x, dx, Q_OVER)
    reference = unit["v_set"] + unit["mq"] * (unit["q_set"] - q) + q_limit
    if unit["direct"]:
        dx[E] = (reference - x[E]) / unit["voltage_lag_s"]
    else:
        dx[E] = unit["voltage_ki"] * (reference - x[V_FILTERED])
    if p_limit != 0 or q_limit != 0:
        unit["limited"] = 1


def confine(unit: Record, x: Floats) -> None:
    x[E] = clip(x[E], 0.0, unit["e_max_pu"])
    x[P_OVER], x[P_UNDER] = min(x[P_OVER], 0.0), max(x[P_UNDER], 0.0)
    x[Q_OVER], x[Q_UNDER] = min(x[Q_OVER], 0.0), max(x[Q_UNDER], 0.0)
