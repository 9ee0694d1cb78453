"""The units' slow logic at an exchange: their trips, and whatever else moves their breakers. It is compiled."""

from ...scenario.tables.trip_stages import CAUSES, OVER_V, UNDER_F, UNDER_V
from ..units.records import CHARGE, Unit
from . import by_kind
from .arrays import Arrays, TripStage

WIDEST_SLIP = 0.3
"""An overloaded source's limiter lowers the frequency without end, as phasor loads do not ease. It gives up here."""
OVERCHARGE = 1.01
"""A full source's limiter needs a moment to hand the surplus to another unit. This is its margin."""
NO_FUEL, EMPTY, FULL, OFF_NOMINAL = range(1, 5)
"""Why a source gives up."""
_UNDER_V, _OVER_V, _UNDER_F = map(CAUSES.index, (UNDER_V, OVER_V, UNDER_F))
_SLACK_S = 1e-9
"""The timers are sums of floats."""


def supervise(arrays: Arrays) -> None:
    span, units, x = arrays.spans[0], arrays.units, arrays.states[0]
    span.switching = False
    for stage in arrays.stages:
        time_stage(stage, units[stage.unit], span.elapsed_s)
        span.switching |= stage.due
    for n in range(len(units)):
        unit = units[n]
        unit.gives_up = why_give_up(unit, x[n, CHARGE]) if unit.forms and unit.connected else 0
        unit.switches = by_kind.supervise(unit, x[n], span.elapsed_s)
        if unit.gives_up or unit.switches:
            span.switching = True


def time_stage(stage: TripStage, unit: Unit, elapsed_s: float) -> None:
    beyond = unit.connected != 0 and is_beyond(stage, unit)
    stage.timer_s = stage.timer_s + elapsed_s if beyond else 0.0
    stage.due = beyond and stage.timer_s >= stage.delay_s - _SLACK_S


def is_beyond(stage: TripStage, unit: Unit) -> bool:
    if stage.cause == _UNDER_V:
        return unit.v_low < stage.level_pu
    if stage.cause == _OVER_V:
        return unit.v_high > stage.level_pu
    frequency = 1 + unit.slip if unit.running else 1.0
    return frequency < stage.level_pu if stage.cause == _UNDER_F else frequency > stage.level_pu


def why_give_up(source: Unit, charge: float) -> int:
    """0 if it goes on."""
    if charge <= 0 and source.tank_l:
        return NO_FUEL
    if charge <= 0 and source.p > 0:
        return EMPTY
    if charge >= OVERCHARGE and source.p < 0:
        return FULL
    return OFF_NOMINAL if abs(source.slip) > WIDEST_SLIP else 0
