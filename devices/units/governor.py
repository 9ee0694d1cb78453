"""A diesel engine and its governor, modelled on DEGOV1.

error -> (1 + T3 s) / (1 + T1 s + T1 T2 s^2) -> K (1 + T4 s) / ((1 + T5 s) (1 + T6 s)) -> 1 / s -> exp(-TD s) -> torque

The integrator is the throttle, and stops at its limits. A block whose lag is 0 is passed by, and its state stays still.
"""

import math

from .records import Unit, UnitStates

BASE_LOAD_DROOP = 0.04
"""An isochronous governor cannot hold a power against the grid, so there it runs with this droop."""
_PADE_RATE = 4.1
"""The dead time's fastest pole, times the dead time."""


class GovernorParameters(Unit):
    by_throttle: bool
    power_filter_s: float
    governor_k: float
    governor_t1_s: float
    governor_t2_s: float
    governor_t3_s: float
    governor_t4_s: float
    governor_t5_s: float
    governor_t6_s: float
    dead_time_s: float
    torque_min: float
    torque_max: float
    load_offset: float
    """What the droop's feedback is above P* at the start: for the throttle, the machine's losses."""


class GovernorStates(UnitStates):
    p_filtered: float
    control_box: float
    control_box_rate: float
    actuator: float
    actuator_lag: float
    throttle: float
    combustion: float
    combustion_rate: float
    combustion_curve: float


def rest_governor(x: GovernorStates, torque: float, p: float) -> None:
    x.p_filtered, x.throttle, x.combustion = p, torque, torque
    x.control_box = x.control_box_rate = x.actuator = x.actuator_lag = x.combustion_rate = x.combustion_curve = 0.0


def fastest_governor_rate(unit: GovernorParameters, inertia_s: float) -> float:
    t1, t2, t5, t6 = unit.governor_t1_s, unit.governor_t2_s, unit.governor_t5_s, unit.governor_t6_s
    lags = (unit.power_filter_s, t1, t2, t5, t6, unit.dead_time_s / _PADE_RATE)
    # The loops through the droop and the rotor, with each lead at its full gain.
    gain = unit.governor_k * max(unit.governor_t3_s / t1 if t1 else 1.0, 1.0) * max(unit.governor_t4_s / t5, 1.0)
    loops = max(gain * max(unit.mp, BASE_LOAD_DROOP), math.sqrt(gain / (2 * inertia_s)))
    return max(*(1 / lag for lag in lags if lag), math.sqrt(loops / t6) if t6 else loops)


def feedback(unit: GovernorParameters, x: GovernorStates) -> float:
    return x.throttle if unit.by_throttle else x.p_filtered


def speed_error(unit: GovernorParameters, x: GovernorStates, speed: float) -> float:
    droop = BASE_LOAD_DROOP if unit.area == 0 and unit.mp == 0 else unit.mp
    return unit.slip_set + droop * (unit.p_set + unit.load_offset - feedback(unit, x)) - speed


def governor_rates(unit: GovernorParameters, x: GovernorStates, dx: GovernorStates, error: float) -> None:
    dx.p_filtered = (unit.p - x.p_filtered) / unit.power_filter_s
    dx.throttle = unit.governor_k * actuator(unit, x, dx, control_box(unit, x, dx, error))
    if unit.dead_time_s:  # The denominator of the Pade approximant in `engine_torque`.
        rate = 1 / unit.dead_time_s
        dx.combustion, dx.combustion_rate = rate * x.combustion_rate, rate * x.combustion_curve
        dx.combustion_curve = rate * (
            60 * (x.throttle - x.combustion) - 36 * x.combustion_rate - 9 * x.combustion_curve
        )
    if not unit.torque_min < x.throttle < unit.torque_max:
        unit.limited = True


def control_box(unit: GovernorParameters, x: GovernorStates, dx: GovernorStates, error: float) -> float:
    if unit.governor_t1_s == 0:
        return error
    dx.control_box = (error - x.control_box) / unit.governor_t1_s
    if unit.governor_t2_s:
        dx.control_box_rate = (dx.control_box - x.control_box_rate) / unit.governor_t2_s
        dx.control_box = x.control_box_rate
    return x.control_box + unit.governor_t3_s * dx.control_box


def actuator(unit: GovernorParameters, x: GovernorStates, dx: GovernorStates, signal: float) -> float:
    dx.actuator = (signal - x.actuator) / unit.governor_t5_s
    led = x.actuator + unit.governor_t4_s * dx.actuator
    if unit.governor_t6_s == 0:
        return led
    dx.actuator_lag = (led - x.actuator_lag) / unit.governor_t6_s
    return x.actuator_lag


def engine_torque(unit: GovernorParameters, x: GovernorStates) -> float:
    """The throttle after the dead time: exp(-u) = (60 - 24 u + 3 u^2) / (60 + 36 u + 9 u^2 + u^3), to fifth order."""
    return x.combustion - 0.4 * x.combustion_rate + 0.05 * x.combustion_curve if unit.dead_time_s else x.throttle
