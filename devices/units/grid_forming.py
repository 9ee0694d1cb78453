"""A droop grid-forming converter, modelled on WECC REGFM_A1."""

import cmath
import math

from koopgrid.compiled.arithmetic import clip, scaled

from ...scenario.tables.ders import GridForming
from .model import NoEquilibrium
from .phasors import phasor, size
from .records import Floats
from .store import lowest_p
from .voltage_source import SourceParameters, SourceStates, VoltageSource

_Q_LIMIT_GAINS = {"terminal": (3.0, 20.0), "direct": (0.1, 10.0)}
"""kp and ki. In direct mode the limiter moves the internal voltage with no integrator between, so it needs less."""
_RELIEVED_PU = 0.01
"""This far inside its limit, a unit's overload is over."""
_DIP_PU = 0.9
"""A voltage under this is a fault's, or that of a bus that is still being ramped up."""
_FIRST_PU = 1e-3
"""Where a ramp begins. A transient run works out its loads' laws from the first voltages, so they cannot be zero."""
_FAULT_CURRENT_PU = 1.5
_AT_LIMIT = 0.95
"""Of the current limit. Inner loops limit the current ahead of the filter's capacitor, so the terminal's is less."""


class Parameters(SourceParameters):
    direct: bool
    voltage_lag_s: float
    voltage_kp: float
    e_min_pu: float
    lowest_q: float
    q_filter_s: float
    v_filter_s: float
    anti_windup: bool
    soft_start_s: float
    p_limit_kp: float
    p_limit_ki: float
    q_limit_kp: float
    q_limit_ki: float


class States(SourceStates):
    # The limiters' integrators.
    p_over: float
    p_under: float
    q_over: float
    q_under: float

    ramp_left: float
    """The share of a soft start that is still to come."""


class GridFormingModel(VoltageSource[GridForming, Parameters, States]):
    perturbed = True

    def configure(self, unit: Parameters, der: GridForming) -> None:
        unit.direct = der.voltage_mode == "direct"
        kp, ki = _Q_LIMIT_GAINS[der.voltage_mode]
        unit.q_limit_kp = kp if der.q_limit_kp is None else der.q_limit_kp
        unit.q_limit_ki = ki if der.q_limit_ki is None else der.q_limit_ki
        unit.q_filter_s, unit.v_filter_s = der.q_filter_s or der.filter_s, der.v_filter_s or der.filter_s
        unit.lowest_q = der.lowest_q_pu if der.power_limits else -math.inf

    def start(self, unit: Parameters, x: States, j: complex, v: complex) -> None:
        super().start(unit, x, j, v)
        if x.e < unit.e_min_pu:
            raise NoEquilibrium(f"an internal voltage of {x.e:.3g} pu, under its e_min_pu; lower that or raise q_kvar")

    def settle(self, unit: Parameters, x: States, e: complex, v: complex) -> None:
        x.p_over = x.p_under = x.q_over = x.q_under = x.ramp_left = 0.0
        if unit.direct:
            unit.v_set = abs(e)

    def reference_for(self, unit: Parameters, v_pu: float) -> float:
        return abs(v_pu + complex(unit.p_set, -unit.q_set) / v_pu / unit.y) if unit.direct else v_pu

    def reconnect(self, unit: Parameters, x: States) -> complex:
        """A soft start begins from the voltage that it finds, so it can join the ramp of another unit."""
        j, found = super().reconnect(unit, x), max(abs(unit.v) if unit.area >= 0 else 0.0, _FIRST_PU)
        if not unit.soft_start_s or found >= min(_DIP_PU, unit.v_set):
            return j
        x.e = x.v_filtered = unit.v_set
        x.q_filtered, x.ramp_left = unit.q_set, 1 - found / unit.v_set
        return cmath.rect(found, x.angle) * unit.y

    def hand_over(self, unit: Parameters, x: States, most: float) -> float:
        """After an overload the integrator would take seconds to unwind, and no set-point could hurry it."""
        if most < 0 and x.p_filtered < unit.p_max - _RELIEVED_PU:
            taken = max(x.p_over / unit.mp, most)
            x.p_over -= taken * unit.mp
        elif most > 0 and x.p_filtered > lowest_p(unit, x.charge) + _RELIEVED_PU:
            taken = min(x.p_under / unit.mp, most)
            x.p_under -= taken * unit.mp
        else:
            return 0.0
        return float(taken)

    def is_timing(self, unit: Parameters, x: States) -> bool:
        return x.ramp_left > 0 and unit.running

    def fastest_rate(self, unit: Parameters, w0: float, loop_gain: float) -> float:
        lag_s = unit.voltage_lag_s if unit.direct else 1 / unit.voltage_ki
        angle_loop = w0 * (unit.mp + unit.p_limit_kp) * (abs(unit.y) / unit.filter_s)
        q_loop = (unit.mq + unit.q_limit_kp) * (abs(unit.y) / unit.q_filter_s)
        filters = 1 / unit.filter_s, 1 / unit.q_filter_s, (1 + unit.voltage_kp) / unit.v_filter_s
        return max(*filters, 1 / lag_s, math.sqrt(angle_loop), math.sqrt(q_loop / lag_s), unit.voltage_kp * q_loop)

    @staticmethod
    def drive(unit: Parameters, x: States, draw: Floats) -> complex:
        e = x.e
        if unit.voltage_kp:
            error = voltage_reference(unit, x, q_limiter(unit, x)[0]) - x.v_filtered
            e = clip(e + unit.voltage_kp * error, unit.e_min_pu, unit.e_max_pu)
        unit.e = scaled(phasor(x.angle + draw[1]), (e + draw[0]) * (1 - x.ramp_left))
        return unit.e * unit.y

    @staticmethod
    def rates(unit: Parameters, x: States, dx: States, w0: float) -> None:
        dx.p_filtered = (unit.p - x.p_filtered) / unit.filter_s
        dx.q_filtered = (unit.q - x.q_filtered) / unit.q_filter_s
        dx.v_filtered = (size(unit.v) - x.v_filtered) / unit.v_filter_s

        p_min = lowest_p(unit, x.charge)
        p_limit, dx.p_over, dx.p_under = one_sided_limiter(
            x.p_filtered, p_min, unit.p_max, unit.p_limit_kp, unit.p_limit_ki, x.p_over, x.p_under
        )
        unit.slip = unit.mp * (unit.p_set - x.p_filtered) + p_limit
        dx.angle = w0 * unit.slip

        q_limit, dx.q_over, dx.q_under = q_limiter(unit, x)
        reference = voltage_reference(unit, x, q_limit)
        if unit.direct:
            dx.e = (reference - x.e) / unit.voltage_lag_s
        else:
            dx.e = unit.voltage_ki * (reference - x.v_filtered)

        if unit.anti_windup:
            guard_against_windup(unit, x, dx)
        if x.ramp_left > 0:
            dx.ramp_left = -1 / unit.soft_start_s
            unit.v_low += x.ramp_left  # Its under-voltage trips judge what is missing from the ramp.
            hold_voltage_control(dx)
        if p_limit != 0 or q_limit != 0:
            unit.limited = True

    @staticmethod
    def confine(unit: Parameters, x: States) -> None:
        x.e = clip(x.e, unit.e_min_pu, unit.e_max_pu)
        x.p_over, x.p_under = min(x.p_over, 0.0), max(x.p_under, 0.0)
        x.q_over, x.q_under = min(x.q_over, 0.0), max(x.q_under, 0.0)
        x.ramp_left = clip(x.ramp_left, 0.0, 1.0 if unit.soft_start_s else 0.0)


def q_limiter(unit: Parameters, x: States) -> tuple[float, float, float]:
    return one_sided_limiter(
        x.q_filtered, unit.lowest_q, unit.q_max, unit.q_limit_kp, unit.q_limit_ki, x.q_over, x.q_under
    )


def voltage_reference(unit: Parameters, x: States, q_limit: float) -> float:
    return unit.v_set + unit.mq * (unit.q_set - x.q_filtered) + q_limit


def guard_against_windup(unit: Parameters, x: States, dx: States) -> None:
    """It never holds a unit whose own `E` is the cause of the current, which would then stay at its limit."""
    if unit.i_high < min(_AT_LIMIT * unit.i_max, _FAULT_CURRENT_PU):
        return
    if unit.v_low < _DIP_PU < x.e:
        hold_voltage_control(dx)
        dx.p_over, dx.p_under = max(dx.p_over, 0.0), min(dx.p_under, 0.0)
    elif x.e > max(size(unit.v), _DIP_PU):
        dx.e = min(dx.e, 0.0)


def hold_voltage_control(dx: States) -> None:
    """Its measurements too: their lag would wind `E` up after the voltage is back."""
    dx.e = dx.q_filtered = dx.v_filtered = dx.q_over = dx.q_under = 0.0


def one_sided_limiter(
    value: float, low: float, high: float, kp: float, ki: float, over: float, under: float
) -> tuple[float, float, float]:
    """Two PI loops, each of which can only push `value` back inside its bound.

    Gives their output, and the rates of their integrators `over` and `under`.
    """
    output, over_rate, under_rate = 0.0, 0.0, 0.0
    if value > high or (over < 0 and high < math.inf):
        output += min(kp * (high - value) + over, 0.0)
        over_rate = ki * (high - value)
    if value < low or (under > 0 and low > -math.inf):
        output += max(kp * (low - value) + under, 0.0)
        under_rate = ki * (low - value)
    return output, over_rate, under_rate
