"""What a following unit's grid-support functions make of its P and Q. Modelled on IEEE 1547-2018."""

import math

from koopgrid.compiled.arithmetic import clip

from ...scenario.tables.ders import Follower
from ...scenario.tables.units import support
from ...scenario.tables.units.support import DEADBAND_PU, steepest
from .records import Unit, UnitStates

NOT_SET = -1.0
"""In place of a key in Hz, whose default goes by the nominal frequency."""
NO_CEILING = 100.0
"""A state must be finite."""
RETURNED_PU = 0.001
"""Frequency-watt has let go once it moves the output by less than this."""
RAMP_BEND = 0.002
"""A ramp slows by this share on its way. Newton's method would leave a straight one standing, short of its end."""


class SupportParameters(Unit):
    """A function's rate is 1 over its time constant, and 0 if the unit does not have it."""

    supports: bool
    """Whether it has any of them."""
    filter_s: float
    p_max_pu: float
    """As rated. A DMS can lower `p_max`."""
    voltage_gain: float
    frequency_gain: float
    """The functions' slopes, as far as their lags pass a quick change."""

    watt_rate: float
    watt_droop: float
    deadband_hz: float

    var_rate: float
    var_v1: float
    var_v2: float
    var_v3: float
    var_v4: float
    var_q1: float
    var_q2: float
    var_q3: float
    var_q4: float

    ceiling_rate: float
    ceiling_v1: float
    ceiling_v2: float
    ceiling_p2: float

    ceases: bool
    cease_under: float
    cease_over: float
    recovery_s: float

    enters: bool
    waiting: bool
    """To enter service."""
    ramp_s: float


class SupportStates(UnitStates):
    slip_filtered: float
    v_filtered: float
    pre_disturbance: float
    """What the sun and volt-watt allowed when the frequency left the deadband."""
    frequency_watt: float
    volt_var: float
    volt_watt: float
    """What the first two add to P and Q, and the ceiling that the third sets."""
    recovered: float
    entered: float
    """From 0 to 1: how far it has come since a cessation, and since it entered service."""


def configure(unit: SupportParameters, der: Follower) -> None:
    functions = (der.frequency_watt, der.volt_var, der.volt_watt)
    unit.supports = any((*functions, der.momentary_cessation, der.enter_service))
    rates = [math.log(10) / table.response_s if table else 0.0 for table in functions]
    unit.watt_rate, unit.var_rate, unit.ceiling_rate = rates

    watt = der.frequency_watt or support.FrequencyWatt()
    unit.watt_droop, unit.deadband_hz = watt.droop_pct / 100, watt.deadband_hz or NOT_SET
    var = (der.volt_var or support.VoltVar()).points
    unit.var_v1, unit.var_v2, unit.var_v3, unit.var_v4 = (v for v, _ in var)
    unit.var_q1, unit.var_q2, unit.var_q3, unit.var_q4 = (q for _, q in var)
    ceiling = (der.volt_watt or support.VoltWatt()).points(der.p_max_pu)
    (unit.ceiling_v1, _), (unit.ceiling_v2, unit.ceiling_p2) = ceiling
    cessation, unit.ceases = der.momentary_cessation or support.MomentaryCessation(), bool(der.momentary_cessation)
    unit.cease_under, unit.cease_over, unit.recovery_s = cessation.under_pu, cessation.over_pu, cessation.recovery_s
    unit.enters, unit.ramp_s = bool(der.enter_service), der.enter_service.ramp_s if der.enter_service else 0.0

    of_watt, of_var, of_ceiling = (min(rate * der.filter_s, 1.0) for rate in rates)
    unit.frequency_gain = of_watt * der.p_max_pu / unit.watt_droop
    unit.voltage_gain = of_var * steepest(var) + of_ceiling * steepest(ceiling)


def restart(unit: SupportParameters, x: SupportStates) -> None:
    """No function has acted yet."""
    x.frequency_watt, x.volt_var, x.recovered, x.entered = 0.0, 0.0, 1.0, 0.0 if unit.ramp_s else 1.0
    x.volt_watt = unit.p_max_pu if unit.ceiling_rate else NO_CEILING
    x.pre_disturbance = min(unit.sun, x.volt_watt)


def settle(unit: SupportParameters, x: SupportStates, v: float) -> None:
    """In service, and at rest at this voltage."""
    restart(unit, x)
    x.entered = 1.0
    if unit.var_rate:
        x.volt_var = volt_var_curve(unit, v)
    if unit.ceiling_rate:
        x.volt_watt = volt_watt_curve(unit, v)
        x.pre_disturbance = min(unit.sun, x.volt_watt)


def supported_power(
    unit: SupportParameters, x: SupportStates, dx: SupportStates, p: float, q: float, w0: float
) -> tuple[float, float]:
    """From the P and Q that it would give without them. It sets their states' derivatives."""
    if unit.waiting:
        return 0.0, 0.0
    if unit.ceases:
        dx.recovered = -x.recovered / unit.filter_s if is_ceased(unit) else ramp(x.recovered, unit.recovery_s)
    if unit.watt_rate > 0:
        p = clip(min(unit.p_set, x.pre_disturbance), unit.p_min, unit.p_max)
    if unit.ramp_s > 0:
        dx.entered = ramp(x.entered, unit.ramp_s)
        if x.entered < 1:
            p = clip(p, -x.entered * unit.p_max_pu, x.entered * unit.p_max_pu)
    if unit.watt_rate > 0:
        frequency_watt_rates(unit, x, dx, p, w0)
    if unit.var_rate > 0:
        dx.volt_var = unit.var_rate * (volt_var_curve(unit, x.v_filtered) - x.volt_var)
    if unit.ceiling_rate > 0:
        dx.volt_watt = unit.ceiling_rate * (volt_watt_curve(unit, x.v_filtered) - x.volt_watt)
    return min(p + x.frequency_watt, x.volt_watt), q + x.volt_var


def frequency_watt_rates(unit: SupportParameters, x: SupportStates, dx: SupportStates, p: float, w0: float) -> None:
    band = DEADBAND_PU if unit.deadband_hz == NOT_SET else unit.deadband_hz * 2 * math.pi / w0
    beyond = x.slip_filtered - clip(x.slip_filtered, -band, band)
    # It asks for no more than the unit can give, so that it has nothing to unwind.
    room_down, room_up = min(unit.p_min - p, 0.0), max(min(unit.sun, unit.p_max) - p, 0.0)
    wanted = clip(-beyond * unit.p_max_pu / unit.watt_droop, room_down, room_up)
    dx.frequency_watt = unit.watt_rate * (wanted - x.frequency_watt)
    if beyond == 0:
        rate = unit.watt_rate if abs(x.frequency_watt) > RETURNED_PU else 1 / unit.filter_s
        dx.pre_disturbance = rate * (min(unit.sun, x.volt_watt) - x.pre_disturbance)


def volt_var_curve(unit: SupportParameters, v: float) -> float:
    if v < unit.var_v2:
        return on_line(v, unit.var_v1, unit.var_q1, unit.var_v2, unit.var_q2)
    if v < unit.var_v3:
        return on_line(v, unit.var_v2, unit.var_q2, unit.var_v3, unit.var_q3)
    return on_line(v, unit.var_v3, unit.var_q3, unit.var_v4, unit.var_q4)


def volt_watt_curve(unit: SupportParameters, v: float) -> float:
    return on_line(v, unit.ceiling_v1, unit.p_max_pu, unit.ceiling_v2, unit.ceiling_p2)


def on_line(v: float, v1: float, y1: float, v2: float, y2: float) -> float:
    return y1 if y1 == y2 else y1 + (y2 - y1) * clip((v - v1) / (v2 - v1), 0.0, 1.0)


def is_ceased(unit: SupportParameters) -> bool:
    return unit.v_low < unit.cease_under or unit.v_high > unit.cease_over


def ramp(share: float, whole_s: float) -> float:
    return (1 + RAMP_BEND * (0.5 - share)) / whole_s


def confine_ramps(x: SupportStates) -> None:
    x.recovered, x.entered = min(x.recovered, 1.0), min(x.entered, 1.0)
