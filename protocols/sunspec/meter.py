"""The measurements of models 701 and 713. Whatever is worked out from a NaN is NaN, and so "not implemented"."""

import math

from ...scenario.tables.ders import Battery
from ...scenario.tables.trip_stages import OVER_F, OVER_V, UNDER_F, UNDER_V, stages_of
from ..readings import DEAD_PU
from .image import Value
from .layout import bits, symbol
from .unit import ServedUnit

_ALARM_CATEGORY = "III"
"""For a unit with no trips. Its levels are the nearest to normal."""


def measurements(unit: ServedUnit) -> dict[str, Value]:
    v_pu, watts, var = unit.measured("v_pu"), 1e3 * unit.measured("p_kw"), 1e3 * unit.measured("q_kvar")
    online, va, volts = unit.measured("online"), math.hypot(watts, var), v_pu * unit.site.base_v
    values: dict[str, Value] = {
        "701.St": online,
        "701.ConnSt": online,
        "701.InvSt": _state(online, unit.measured("limited")),
        "701.Alrm": _alarms(unit),
        "701.W": watts,
        "701.Var": var,
        "701.VA": va,
        "701.PF": watts / va if va else 1.0,
        "701.A": va / volts if volts else 0 * va,
        "701.LNV": volts,
        "701.LLV": v_pu * unit.nominal_v if unit.three_phase else None,
        "701.Hz": unit.measured("f_hz"),
        "701.TotWhInj": 1e3 * unit.measured("forward_kwh"),
        "701.TotWhAbs": 1e3 * unit.measured("reverse_kwh"),
        **{f"701.VL{n}": unit.measured(point) for n, point in enumerate(unit.lines, 1)},
    }
    if unit.site.phases == 1 and len(unit.lines) == 2:  # It lies between two lines, and so does its meter.
        values["701.VL1L2"] = volts
    if isinstance(unit.der, Battery) and unit.der.kwh:
        charge_pct = unit.measured("soc_pct")
        values |= {"713.SoC": charge_pct, "713.WHAvail": 1e3 * unit.der.kwh * charge_pct / 100}
    return values


def _state(online: float, limited: float) -> int | None:
    if math.isnan(online + limited):
        return None
    return symbol("701.InvSt", "OFF" if not online else "THROTTLED" if limited else "RUNNING")


def _alarms(unit: ServedUnit) -> int | None:
    online, islanded, v_pu = (unit.measured(name) for name in ("online", "islanded", "v_pu"))
    f_pu = unit.measured("f_hz") / unit.nominal_hz if online and v_pu >= DEAD_PU else 1.0
    if math.isnan(online + islanded + v_pu + f_pu):
        return None
    stages = stages_of(unit.der.trip_category or _ALARM_CATEGORY, unit.der.trips, unit.nominal_hz)
    levels = {stage.cause: stage.level_pu for stage in sorted(stages, key=lambda stage: -abs(stage.level_pu - 1))}
    return bits(
        "701.Alrm",
        AC_DISCONNECT=not online,
        GRID_DISCONNECT=islanded or v_pu < DEAD_PU,
        AC_UNDER_VOLT=v_pu < levels[UNDER_V],
        AC_OVER_VOLT=v_pu > levels[OVER_V],
        UNDER_FREQUENCY=f_pu < levels[UNDER_F],
        OVER_FREQUENCY=f_pu > levels[OVER_F],
    )
