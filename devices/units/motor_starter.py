"""A motor's starter: a contactor that drops out and may close again, and a stall relay. It is judged at exchanges."""

import math

from ...scenario.tables.ders import Motor
from .records import Unit

_SLACK_S = 1e-9
"""The timers are sums of floats."""
STALLED, DROPPED_OUT = "stalled", "its contactor dropped out"
"""The causes of its trips start so."""


class Starter(Unit):
    dropout_voltage_pu: float
    dropout_delay_s: float
    restart_voltage_pu: float
    restart_delay_s: float
    stall_trip_s: float
    breakdown_speed_pu: float

    low_s: float
    back_s: float
    stalled_s: float
    locked_out: bool


def set_starter(unit: Starter, der: Motor) -> None:
    unit.dropout_voltage_pu, unit.stall_trip_s = der.dropout_voltage_pu or 0.0, der.stall_trip_s or math.inf
    unit.restart_delay_s = math.inf if der.restart_delay_s is None else der.restart_delay_s
    unit.low_s = unit.back_s = unit.stalled_s = 0.0


def is_starter_timing(unit: Starter) -> bool:
    if not unit.running:
        return unit.back_s > 0 and unit.restart_delay_s < math.inf
    return unit.low_s > 0 or (unit.stalled_s > 0 and unit.stall_trip_s < math.inf)


def operate(unit: Starter, speed: float, elapsed_s: float) -> bool:
    """Whether the contactor moves. `speed` is a share of its supply's frequency."""
    if not unit.connected:
        back = unit.by_itself != 0 and not unit.locked_out and unit.v_low >= unit.restart_voltage_pu
        unit.back_s = unit.back_s + elapsed_s if back else 0.0
        return back and unit.back_s >= unit.restart_delay_s - _SLACK_S
    low = unit.v_low < unit.dropout_voltage_pu
    unit.low_s = unit.low_s + elapsed_s if low else 0.0
    unit.stalled_s = unit.stalled_s + elapsed_s if unit.running and speed < unit.breakdown_speed_pu else 0.0
    unit.locked_out = locked_out = unit.stalled_s >= unit.stall_trip_s - _SLACK_S
    return locked_out or (low and unit.low_s >= unit.dropout_delay_s - _SLACK_S)


def why_operated(unit: Starter) -> str:
    if not unit.connected:
        return f"its voltage has been back for {unit.restart_delay_s:g} s"
    if unit.locked_out:
        return f"{STALLED} for {unit.stall_trip_s:g} s"
    return f"{DROPPED_OUT} under {unit.dropout_voltage_pu:g} pu"
