"""A PI voltage regulator and an AC exciter: IEEE 421.5's AC8B with no derivative, and the exciter as one lag."""

from koopgrid.compiled.arithmetic import clip

from .phasors import size
from .records import Unit, UnitStates

HEATING_S = 10.0
"""The reactive limit acts on Q through this lag, so that it leaves the field free for a fault or a motor's start."""


class ExciterParameters(Unit):
    filter_s: float
    voltage_kp: float
    voltage_ki: float
    exciter_lag_s: float
    e_max_pu: float
    shunt: bool
    rolloff_knee_pct: float
    rolloff_slope: float


class ExciterStates(UnitStates):
    v_filtered: float
    q_filtered: float
    q_heating: float
    regulator: float
    """Its integrator."""
    field_voltage: float


def rest_exciter(x: ExciterStates, field_voltage: float, v: float, q: float) -> None:
    x.v_filtered, x.q_filtered, x.q_heating = v, q, q
    x.regulator = x.field_voltage = field_voltage


def ceiling(unit: ExciterParameters, v: float) -> float:
    return unit.e_max_pu * (v if unit.shunt else 1.0)


def voltage_error(unit: ExciterParameters, x: ExciterStates, speed: float) -> float:
    rolloff = unit.rolloff_slope * max(-speed - unit.rolloff_knee_pct / 100, 0.0)
    excess = x.q_heating - clip(x.q_heating, -unit.q_max, unit.q_max)
    return unit.v_set + unit.mq * (unit.q_set - x.q_filtered) - rolloff - excess - x.v_filtered


def exciter_rates(unit: ExciterParameters, x: ExciterStates, dx: ExciterStates, error: float) -> None:
    v = size(unit.v)
    dx.v_filtered = (v - x.v_filtered) / unit.filter_s
    dx.q_filtered = (unit.q - x.q_filtered) / unit.filter_s
    dx.q_heating = (unit.q - x.q_heating) / HEATING_S

    wanted = unit.voltage_kp * error + x.regulator
    output = clip(wanted, 0.0, ceiling(unit, v))
    # Inside the limits this is ki times the error. At one, the integrator goes no further than the limit.
    dx.regulator = unit.voltage_ki / unit.voltage_kp * (output - x.regulator)
    dx.field_voltage = (output - x.field_voltage) / unit.exciter_lag_s
    if wanted != output or abs(x.q_heating) > unit.q_max:
        unit.limited = True
