"""A droop grid-forming converter, modelled on WECC REGFM_A1."""

import math

from ...scenario.tables.ders import GridForming
from .voltage_source import SourceParameters, SourceStates, VoltageSource, confine_voltage, filter_measurements

_Q_LIMIT_GAINS = {"terminal": (3.0, 20.0), "direct": (0.1, 10.0)}
"""kp and ki. In direct mode the limiter moves the internal voltage with no integrator between, so it needs less."""
_RELIEVED_PU = 0.01
"""This far inside its limit, a unit's overload is over."""


class Parameters(SourceParameters):
    direct: bool
    voltage_lag_s: float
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


class GridFormingModel(VoltageSource[GridForming, Parameters, States]):
    perturbed = True

    def configure(self, unit: Parameters, der: GridForming) -> None:
        unit.direct = der.voltage_mode == "direct"
        kp, ki = _Q_LIMIT_GAINS[der.voltage_mode]
        unit.q_limit_kp = kp if der.q_limit_kp is None else der.q_limit_kp
        unit.q_limit_ki = ki if der.q_limit_ki is None else der.q_limit_ki

    def settle(self, unit: Parameters, x: States, e: complex, v: complex) -> None:
        x.p_over = x.p_under = x.q_over = x.q_under = 0.0
        if unit.direct:
            unit.v_set = abs(e)

    def hand_over(self, unit: Parameters, x: States, most: float) -> float:
        """After an overload the integrator would take seconds to unwind, and no set-point could hurry it."""
        if most < 0 and x.p_filtered < unit.p_max - _RELIEVED_PU:
            taken = max(x.p_over / unit.mp, most)
            x.p_over -= taken * unit.mp
        elif most > 0 and x.p_filtered > (0.0 if x.charge >= 1 else unit.p_min) + _RELIEVED_PU:
            taken = min(x.p_under / unit.mp, most)
            x.p_under -= taken * unit.mp
        else:
            return 0.0
        return float(taken)

    def fastest_rate(self, unit: Parameters, w0: float, loop_gain: float) -> float:
        stiffness = abs(unit.y) / unit.filter_s
        lag_s = unit.voltage_lag_s if unit.direct else 1 / unit.voltage_ki
        angle_loop = w0 * (unit.mp + unit.p_limit_kp) * stiffness
        voltage_loop = (unit.mq + unit.q_limit_kp) * stiffness / lag_s
        return max(1 / unit.filter_s, 1 / lag_s, math.sqrt(angle_loop), math.sqrt(voltage_loop))

    @staticmethod
    def rates(unit: Parameters, x: States, dx: States, w0: float) -> None:
        filter_measurements(unit, x, dx)
        p, q = x.p_filtered, x.q_filtered

        p_min = max(unit.p_min, 0.0) if x.charge >= 1 else unit.p_min
        p_limit, dx.p_over, dx.p_under = one_sided_limiter(
            p, p_min, unit.p_max, unit.p_limit_kp, unit.p_limit_ki, x.p_over, x.p_under
        )
        unit.slip = unit.mp * (unit.p_set - p) + p_limit
        dx.angle = w0 * unit.slip

        q_limit, dx.q_over, dx.q_under = one_sided_limiter(
            q, -unit.q_max, unit.q_max, unit.q_limit_kp, unit.q_limit_ki, x.q_over, x.q_under
        )
        reference = unit.v_set + unit.mq * (unit.q_set - q) + q_limit
        if unit.direct:
            dx.e = (reference - x.e) / unit.voltage_lag_s
        else:
            dx.e = unit.voltage_ki * (reference - x.v_filtered)
        if p_limit != 0 or q_limit != 0:
            unit.limited = True

    @staticmethod
    def confine(unit: Parameters, x: States) -> None:
        confine_voltage(unit, x)
        x.p_over, x.p_under = min(x.p_over, 0.0), max(x.p_under, 0.0)
        x.q_over, x.q_under = min(x.q_over, 0.0), max(x.q_under, 0.0)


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
