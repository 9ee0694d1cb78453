"""The registers that never change: who the unit is, its ratings, what it can do, and the scale factors."""

from importlib import metadata

from ...scenario.tables.ders import Battery, Follower
from .image import HZ_SF, PERCENT_SF, Value, scale_factor
from .layout import bits, symbol
from .unit import ServedUnit

_POWER_FACTOR_SF = -4  # the finest with which a signed register holds 1
_VERSION = metadata.version("koopgrid")
_CATEGORIES = {"I": "CAT_1", "II": "CAT_2", "III": "CAT_3"}


def nameplate(unit: ServedUnit) -> dict[str, Value]:
    return _identity(unit) | _capacity(unit) | _scale_factors(unit) | _storage(unit)


def _identity(unit: ServedUnit) -> dict[str, Value]:
    der = unit.der
    return {
        "1.Mn": "koopgrid",
        "1.Md": der.kind,
        "1.Vr": _VERSION,
        "1.SN": der.name,
        "1.DA": unit.link.address,
        "701.ACType": symbol("701.ACType", "THREE_PHASE" if unit.three_phase else "SINGLE_PHASE"),
        "701.DERMode": bits("701.DERMode", GRID_FORMING=unit.forms, GRID_FOLLOWING=not unit.forms),
        # Without `enter_service` it connects at once when it is told to, whatever the voltage.
        **{f"703.ES{name}Tms": 0 for name in ("Dly", "Rnd", "Rmp", "DlyRem")},
        "704.VarSetPri": _priority(unit),
    }


def _priority(unit: ServedUnit) -> int | None:
    if not isinstance(unit.der, Follower):
        return None
    return symbol("704.VarSetPri", "REACTIVE" if unit.der.priority == "q" else "ACTIVE")


def _capacity(unit: ServedUnit) -> dict[str, Value]:
    der, p, q = unit.der, unit.p, unit.q
    ratings = {"WMax": p.high, "VAMax": der.kva, "VarMaxInj": q.high, "VarMaxAbs": max(-q.low, 0)}
    if isinstance(der, Battery):
        ratings |= {"WChaRteMax": max(-p.low, 0), "WDisChaRteMax": p.high}
    (by_frequency, by_voltage), category = der.droops_pct, der.trip_category or (der.trips and "III")
    modes: dict[str, object] = {"MAX_W": True, "FIXED_W": True, "FREQ_WATT": by_frequency, "VOLT_VAR": by_voltage}
    if isinstance(der, Follower):
        modes |= {"FREQ_WATT": by_frequency or der.frequency_watt, "VOLT_VAR": by_voltage or der.volt_var}
        modes |= {"VOLT_WATT": der.volt_watt}
    # A source with no droop holds its voltage, so it cannot hold its reactive power either.
    modes |= {"FIXED_VAR": not (modes["VOLT_VAR"] or unit.forms)}
    modes |= {f"{name}_TRIP": category for name in ("LV", "HV", "LF", "HF")}
    return {
        **{f"702.{name}{end}": kilo * 1e3 for name, kilo in ratings.items() for end in ("Rtg", "")},
        "702.VNomRtg": unit.nominal_v,
        "702.VNom": unit.nominal_v,
        "702.AbnOpCatRtg": category and symbol("702.AbnOpCatRtg", _CATEGORIES[category]),
        "702.CtrlModes": bits("702.CtrlModes", **modes),
    }


def _scale_factors(unit: ServedUnit) -> dict[str, Value]:
    power, set_point = scale_factor(unit.largest_va), int(unit.largest_va >= 2**31)
    shared = {
        "W": power,
        "VA": power,
        "Var": power,
        "PF": _POWER_FACTOR_SF,
        "A": scale_factor(unit.largest_va / unit.site.base_v),
        "V": scale_factor(unit.nominal_v),  # Unsigned, so there is room for twice this too.
    }
    return {
        **{f"{model}.{name}_SF": scale for model in (701, 702) for name, scale in shared.items()},
        **{f"704.{name}_SF": PERCENT_SF for name in ("WMaxLimPct", "WSetPct", "VarSetPct")},
        "701.Hz_SF": HZ_SF,
        "701.TotWh_SF": 0,
        "704.WSet_SF": set_point,
        "704.VarSet_SF": set_point,
    }


def _storage(unit: ServedUnit) -> dict[str, Value]:
    if not (isinstance(der := unit.der, Battery) and der.kwh):
        return {}

    return {"713.WHRtg": der.kwh * 1e3, "713.WH_SF": scale_factor(der.kwh * 1e3), "713.Pct_SF": PERCENT_SF}
