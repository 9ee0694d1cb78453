"""A unit's battery or fuel tank."""

from ...scenario.tables.ders import Battery, Der, Engine
from .records import Unit, UnitStates

_ENDLESS_CHARGE = 0.5
"""That of a unit that stores nothing, or of a battery that never runs out: neither empty nor full."""
_ENDLESS_H = 10_000
"""An engine with no tank has fuel for so long at full load. With more, a step's fuel would be lost in the rounding."""


def fill(unit: Unit, x: UnitStates, der: Der) -> None:
    x.charge = _ENDLESS_CHARGE
    if isinstance(der, Battery) and der.kwh:
        rated, efficiency = der.kva / (3600 * der.kwh), der.one_way_efficiency
        unit.drain, unit.refill = rated / efficiency, rated * efficiency
        unit.idle_drain, x.charge = der.standby_kw / (3600 * der.kwh), der.soc_pct / 100
    elif isinstance(der, Engine):
        unit.tank_l, x.charge = der.fuel_l or _ENDLESS_H * der.fuel_l_per_h(der.kva) or 1.0, 1.0
        unit.drain = unit.refill = der.fuel_slope_l_per_kwh * der.kva / (3600 * unit.tank_l)
        unit.idle_drain = der.fuel_l_per_h(0.0) / (3600 * unit.tank_l)


def charge_rate(unit: Unit, p: float, charge: float) -> float:
    """Of a unit that runs at this output."""
    used = p * (unit.drain if p > 0 else unit.refill)
    if unit.tank_l:
        return -max(used + unit.idle_drain, 0.0)
    return -(used + unit.idle_drain) if charge > 0 else -used


def lowest_p(unit: Unit, charge: float) -> float:
    """Of a battery. A full one still takes its standby power, or it would charge in bursts."""
    return max(unit.p_min, 0.0 - unit.idle_drain / unit.refill) if charge >= 1 else unit.p_min


def fuel_used_l(unit: Unit, x: UnitStates) -> float:
    return (1 - x.charge) * unit.tank_l
