"""The unit's droops, curves and trips, as models 703 and 705 to 711. Each has one read-only set: that in force."""

import math
from collections.abc import Sequence

from ...scenario.points.table import WIDEST_PU
from ...scenario.tables.ders import Follower, GridForming, is_controllable
from ...scenario.tables.trip_stages import OVER_F, OVER_V, UNDER_F, UNDER_V, Stage, stages_of
from ...scenario.tables.units.support import (
    DEADBAND_PU,
    ENTRY_HIGH_PU,
    ENTRY_LOW_PU,
    EnterService,
    Points,
    VoltVar,
    VoltWatt,
)
from .image import HZ_SF, PERCENT_SF, Value, scale_factor
from .layout import symbol
from .unit import ServedUnit

_SECONDS_SF = -3
_HIGHEST_PU = 2.0
"""A curve goes from 0 to this voltage or frequency at most."""
_TO_90_PCT = math.log(10)
"""The standard's response time, in time constants."""
_TRIPS = {707: UNDER_V, 708: OVER_V, 709: UNDER_F, 710: OVER_F}


def settings(unit: ServedUnit) -> dict[str, Value]:
    """What is fixed, of each model whose function the unit has."""
    der = unit.der
    values = _frequency_droop(unit) | (_volt_var(unit) if der.droops_pct[1] or _var_table(unit) else {})
    for model in _TRIPS:
        values |= _trip(unit, model)
    if isinstance(der, Follower):
        values |= _volt_watt(der, der.volt_watt) if der.volt_watt else {}
        values |= _enter_service(der.enter_service, unit.nominal_hz) if der.enter_service else {}
    return values


def volt_var_points(unit: ServedUnit) -> int:
    return len(table.points) if (table := _var_table(unit)) else 2


def volt_var_line(unit: ServedUnit, reference_pu: float) -> dict[str, Value]:
    """Q = Q* - (V - reference) / droop, between the reactive limits, or the unit's curve. Each moves with Q*."""
    der, droop = unit.der, unit.der.droops_pct[1] / 100
    q_set_pu = unit.own("q_target_kvar", der.q_kvar) / der.kva
    if table := _var_table(unit):
        return _curve("705.Crv.1", ("V", "Var"), [(100 * v_pu, 100 * (q_set_pu + q_pu)) for v_pu, q_pu in table.points])
    if not droop:
        return {}
    at_no_q = reference_pu + droop * q_set_pu
    if math.isnan(at_no_q) or not _has_known_line(unit):
        return {"705.Crv.1.ActPt": 0}
    values: dict[str, Value] = {"705.Crv.1.ActPt": 2}
    for n, q_pu in enumerate((_most_q_pu(unit), -_most_q_pu(unit)), 1):
        v_pu = min(max(at_no_q - droop * q_pu, 0.0), _HIGHEST_PU)
        values |= {f"705.Crv.1.Pt.{n}.V": 100 * v_pu, f"705.Crv.1.Pt.{n}.Var": 100 * (at_no_q - v_pu) / droop}
    return values


def _var_table(unit: ServedUnit) -> VoltVar | None:
    return unit.der.volt_var if isinstance(unit.der, Follower) else None


def _has_known_line(unit: ServedUnit) -> bool:
    """In direct mode the droop is of the internal voltage. For the customers, secondary control moves the reference."""
    der, controller = unit.der, unit.station.scenario.controller
    moved = is_controllable(der) and controller.kind != "none" and controller.voltage == "customers"
    return not (moved or (isinstance(der, GridForming) and der.voltage_mode == "direct"))


def _most_q_pu(unit: ServedUnit) -> float:
    return unit.der.q_max_pu if unit.der.power_limits else WIDEST_PU


def _in_force(model: int, kind: str) -> dict[str, Value]:
    """`kind` is the model's word for a set."""
    return {
        f"{model}.Ena": 1,
        f"{model}.Adpt{kind}Req": 0,
        f"{model}.Adpt{kind}Rslt": symbol(f"{model}.Adpt{kind}Rslt", "COMPLETED"),
        f"{model}.{kind}.1.ReadOnly": symbol(f"{model}.{kind}.1.ReadOnly", "R"),
    }


def _response(model: int, kind: str, response_s: float | None) -> dict[str, Value]:
    values = {
        "RvrtTms": 0,
        "RvrtRem": 0,
        "RspTms_SF": _SECONDS_SF,
        f"{kind}.1.RspTms": response_s,
    }
    return _in_force(model, kind) | {f"{model}.{name}": value for name, value in values.items()}


def _frequency_droop(unit: ServedUnit) -> dict[str, Value]:
    der = unit.der
    if isinstance(der, Follower) and (table := der.frequency_watt):
        droop, response_s = table.droop_pct / 100, table.response_s
        deadband_hz = table.deadband_hz or DEADBAND_PU * unit.nominal_hz
    elif der.droops_pct[0]:
        droop = der.droops_pct[0] / 100 * der.p_max_pu  # The standard's per unit is of `WMax`, and ours of the kVA.
        deadband_hz, response_s = 0, der.filter_s * _TO_90_PCT if isinstance(der, Follower | GridForming) else None
    else:
        return {}
    return _response(711, "Ctl", response_s) | {
        "711.Db_SF": HZ_SF,
        "711.K_SF": scale_factor(droop),
        **{f"711.Ctl.1.Db{side}": deadband_hz for side in ("Of", "Uf")},
        **{f"711.Ctl.1.K{side}": droop for side in ("Of", "Uf")},
        "711.Ctl.1.PMin": max(-100, 100 * unit.p.low / unit.p.high) if unit.p.high else None,
    }


def _volt_var(unit: ServedUnit) -> dict[str, Value]:
    table, of_filter_s = _var_table(unit), unit.der.filter_s * _TO_90_PCT if isinstance(unit.der, Follower) else None
    return _response(705, "Crv", table.response_s if table else of_filter_s) | {
        "705.V_SF": PERCENT_SF,
        "705.DeptRef_SF": scale_factor(100 * (_most_q_pu(unit) + bool(table))),
        "705.Crv.1.DeptRef": symbol("705.Crv.1.DeptRef", "VA_MAX_PCT"),
        "705.Crv.1.VRef": 100,
        "705.Crv.1.VRefAutoEna": 0,
    }


def _volt_watt(der: Follower, table: VoltWatt) -> dict[str, Value]:
    points = [(100 * v_pu, 100 * p_pu / (der.p_max_pu or 1)) for v_pu, p_pu in table.points(der.p_max_pu)]
    values = _response(706, "Crv", table.response_s) | {
        "706.V_SF": PERCENT_SF,
        "706.DeptRef_SF": scale_factor(max(100, -points[-1][1])),
        "706.Crv.1.DeptRef": symbol("706.Crv.1.DeptRef", "W_MAX_PCT"),
    }
    return values | _curve("706.Crv.1", ("V", "W"), points)


def _enter_service(table: EnterService, nominal_hz: float) -> dict[str, Value]:
    return {
        "703.V_SF": PERCENT_SF,
        "703.Hz_SF": HZ_SF,
        "703.ESVLo": 100 * table.v_low_pu,
        "703.ESVHi": 100 * table.v_high_pu,
        "703.ESHzLo": table.f_low_hz or ENTRY_LOW_PU * nominal_hz,
        "703.ESHzHi": table.f_high_hz or ENTRY_HIGH_PU * nominal_hz,
        "703.ESDlyTms": table.delay_s,
        "703.ESRmpTms": table.ramp_s,
        "703.ESDlyRemTms": None,
    }


def _trip(unit: ServedUnit, model: int) -> dict[str, Value]:
    """Nothing if the unit neither trips nor ceases for this model's cause."""
    der, cause = unit.der, _TRIPS[model]
    stages = [stage for stage in stages_of(der.trip_category, der.trips, unit.nominal_hz) if stage.cause == cause]
    curves = {"MustTrip": stages and _staircase(stages), "MayTrip": [], "MomCess": []}
    if isinstance(der, Follower) and (ceases := der.momentary_cessation) and cause in (UNDER_V, OVER_V):
        level_pu = ceases.under_pu if cause == UNDER_V else ceases.over_pu
        curves["MomCess"] = [(_HIGHEST_PU * (cause == OVER_V), 0), (level_pu, 0), (level_pu, 1)]
    if not any(curves.values()):
        return {}
    axis, scale, per_unit = ("V", PERCENT_SF, 100) if cause in (UNDER_V, OVER_V) else ("Hz", HZ_SF, unit.nominal_hz)
    values = _in_force(model, "Crv") | {f"{model}.{axis}_SF": scale, f"{model}.Tms_SF": _SECONDS_SF}
    for name, points in curves.items():
        values |= _curve(f"{model}.Crv.1.{name}", (axis, "Tms"), [(level * per_unit, s) for level, s in points])
    return values


def _staircase(stages: Sequence[Stage]) -> Points:
    """Two stages are five points, from the far end towards normal. The last only gives its direction."""
    is_over = stages[0].cause in (OVER_V, OVER_F)
    far, near = sorted(stages, key=lambda stage: stage.level_pu, reverse=is_over)
    far_s = min(far.delay_s, near.delay_s)  # The nearer stage acts out there too.
    levels_pu = (_HIGHEST_PU * is_over, far.level_pu, far.level_pu, near.level_pu, near.level_pu)
    return list(zip(levels_pu, (far_s, far_s, near.delay_s, near.delay_s, near.delay_s + 1), strict=True))


def _curve(stem: str, axes: tuple[str, str], points: Points) -> dict[str, Value]:
    values: dict[str, Value] = {f"{stem}.ActPt": len(points)}
    for n, point in enumerate(points, 1):
        values |= {f"{stem}.Pt.{n}.{axis}": value for axis, value in zip(axes, point, strict=True)}
    return values
