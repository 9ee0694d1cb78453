"""A diesel set: the swing equation behind a reactance, with a PI governor and an integrating voltage regulator."""

import cmath
import math

from .grid_forming import P_FILTERED, Q_FILTERED, V_FILTERED, E
from .records import ANGLE, Floats, Record, clip

SPEED, GOVERNOR, TORQUE, LOAD_ANGLE = range(6, 10)
DAMPING_RATIO = 0.3


def start(unit: Record, x: Floats, e: complex, v: complex) -> None:
    x[ANGLE], x[E], x[V_FILTERED] = cmath.phase(e), abs(e), abs(v)
    x[P_FILTERED], x[Q_FILTERED] = unit["p_set"], unit["q_set"]
    x[SPEED], x[GOVERNOR], x[TORQUE] = 0.0, 0.0, unit["p_set"]
    x[LOAD_ANGLE] = cmath.phase(e * v.conjugate())
    unit["v_set"] = abs(v)


def swing_rate(unit: Record, w0: float) -> float:
    """Its natural frequency against a stiff bus, in rad/s."""
    return math.sqrt(w0 * abs(unit["y"]) / (2 * unit["inertia_s"]))


def fastest_rate(unit: Record, w0: float) -> float:
    governor = math.sqrt(unit["governor_kp"] / (2 * unit["inertia_s"] * unit["engine_lag_s"]))
    regulator = math.sqrt(unit["voltage_ki"] * (1 + unit["mq"] * abs(unit["y"])) / unit["filter_s"])
    return max(4 * swing_rate(unit, w0), 1 / unit["filter_s"], 1 / unit["engine_lag_s"], governor, regulator)


def rates(unit: Record, x: Floats, dx: Floats, w0: float) -> None:
    dx[P_FILTERED] = (unit["p"] - x[P_FILTERED]) / unit["filter_s"]
    dx[Q_FILTERED] = (unit["q"] - x[Q_FILTERED]) / unit["filter_s"]
    dx[V_FILTERED] = (abs(unit["v"]) - x[V_FILTERED]) / unit["filter_s"]

    error = unit["mp"] * (unit["p_set"] - x[P_FILTERED]) - x[SPEED]
    wanted = unit["p_set"] + unit["governor_kp"] * error + x[GOVERNOR]
    fuel = clip(wanted, unit["p_min"], unit["p_max"])
    dx[GOVERNOR] = unit["governor_ki"] * error if (wanted - fuel) * error <= 0 else 0.0
    dx[TORQUE] = (fuel - x[TORQUE]) / unit["engine_lag_s"]

    # The damper windings oppose the rotor's motion against the terminal voltage, not against nominal frequency.
    natural = swing_rate(unit, w0)
    moved = cmath.phase(unit["e"] * unit["v"].conjugate() * cmath.rect(1.0, -x[LOAD_ANGLE]))
    dx[LOAD_ANGLE] = 4 * natural * moved
    damping = 4 * DAMPING_RATIO * unit["inertia_s"] * natural * dx[LOAD_ANGLE] / w0
    dx[SPEED] = (x[TORQUE] - unit["p"] - damping) / (2 * unit["inertia_s"])
    unit["slip"] = x[SPEED]
    dx[ANGLE] = w0 * x[SPEED]

    q = x[Q_FILTERED]
    excess = q - clip(q, -unit["q_max"], unit["q_max"])
    dx[E] = unit["voltage_ki"] * (unit["v_set"] + unit["mq"] * (unit["q_set"] - q) - excess - x[V_FILTERED])
    if wanted != fuel or excess != 0:
        unit["limited"] = 1


def confine(unit: Record, x: Floats) -> None:
    x[E] = clip(x[E], 0.0, unit["e_max_pu"])
