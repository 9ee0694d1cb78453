"""The points of the microgrid's objects. Those of the feeder's are in `feeder_table`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from ..plan import Plan, Site
from ..point import Family, PointSpec
from ..schema import Scenario
from ..tables.ders import Der, Pv, generates

SECONDARY = "secondary"
"""The device that stands for the secondary controller."""
WIDEST_PU = 10
"""The range of a current or a power, on the rating. It is the highest power limit that a unit may be given."""
FLAG: dict[str, Any] = {"type": "boolean"}
SWITCH: dict[str, Any] = {"type": "boolean", "direction": "write"}


def microgrid_points(scenario: Scenario, plan: Plan) -> Iterator[PointSpec]:
    """Those that the scenario itself gives rise to: the controller's, then the ties', the units' and the PMUs'."""
    yield from controller(scenario)
    for each in plan.ties:
        yield from tie(each.element)
    for der in scenario.der:
        yield from unit(der, plan.nominal_hz)
    for site in plan.pmus:
        yield from pmu(site, plan.nominal_hz)


def served_points(scenario: Scenario, plan: Plan) -> list[PointSpec]:
    """All that a served run shows or takes, each once."""
    points: dict[str, PointSpec] = {}
    for point in (*microgrid_points(scenario, plan), *plan.scada, *plan.mapped, *plan.paged):
        points.setdefault(point.name, point)
    return list(points.values())


def controller(scenario: Scenario) -> Iterator[PointSpec]:
    on, point = float(scenario.controller.kind != "none"), partial(make_point, "controller", SECONDARY)
    yield point("enabled", "Secondary control is switched on", initial=on, **FLAG)
    yield point("acting", "One of its commands has just reached a unit", **FLAG)
    yield point("enable", "1 switches secondary control on, 0 off", initial=on, **SWITCH)


def tie(element: str) -> Iterator[PointSpec]:
    point = partial(make_point, "tie", element)
    yield point("closed", "The breaker is closed", **FLAG)
    yield point("waiting", "An order waits for the sync check, or for the flow to fall", **FLAG)
    yield point("close", "1 closes once the sync check passes; 0 opens at once", initial=1, **SWITCH)
    yield point("planned_open", "1 opens once the flow is near zero; 0 cancels what waits", **SWITCH)


def unit(der: Der, nominal_hz: float) -> Iterator[PointSpec]:
    kva, point = der.kva, partial(make_point, "unit", der.name)
    yield from _measurements(point, "", "by the unit's own meter", kva, nominal_hz)
    yield point("i_pu", "Highest phase current", "pu", high=WIDEST_PU)
    if generates(der):
        yield point("p_target_kw", "P* in force, whoever set it", "kW", **rated(kva))
        yield point("q_target_kvar", "Q* in force, whoever set it", "kvar", **rated(kva))
    if der.stores_energy:
        yield point("soc_pct", "State of charge", "%", high=100)
    yield point("online", "The unit is connected", **FLAG)
    yield point("islanded", "Its bus is live and parted from the grid", **FLAG)
    if generates(der):
        yield point("limited", "It is at a limit of current or power", **FLAG)
        yield point("held", "The DMS holds a set-point, so secondary control leaves the unit alone", **FLAG)
    yield from counters(point, "given", "taken")
    if generates(der):
        yield from _settings(point, der)
    else:
        yield point("connect", "1 starts the motor, 0 stops it", initial=float(der.online), **SWITCH)


def _settings(point: partial[PointSpec], der: Der) -> Iterator[PointSpec]:
    kva, setting = der.kva, partial(point, direction="write")
    lowest, highest = der.lowest_p_pu * kva, der.p_max_pu * kva
    least_kvar, most_kvar = der.lowest_q_pu * kva, der.q_max_pu * kva
    about = f"Sets {'a ceiling on P' if isinstance(der, Pv) else 'P*'}, and holds it"
    yield setting("p_set_kw", about, "kW", low=lowest, high=highest, initial=der.p_kw)
    yield setting("q_set_kvar", "Sets Q*, and holds it", "kvar", low=least_kvar, high=most_kvar, initial=der.q_kvar)
    about = "Highest active output; the top of the range lifts it"
    yield setting("p_limit_kw", about, "kW", low=max(lowest, 0), high=highest, initial=highest)
    yield point("connect", "1 connects the unit, 0 disconnects it", initial=float(der.online), **SWITCH)
    yield point("hold_p", "1 holds P* where it is; 0 releases it", **SWITCH)
    yield point("hold_q", "1 holds Q* where it is; 0 releases it", **SWITCH)
    yield point("release", "1 releases both set-points", **SWITCH)


def pmu(site: Site, nominal_hz: float) -> Iterator[PointSpec]:
    return _measurements(
        partial(make_point, "pmu", site.name), "pmu_", "from the PMU's frames", site.base_kva, nominal_hz
    )


def counters(point: partial[PointSpec], forward: str, reverse: str) -> Iterator[PointSpec]:
    yield point("forward_kwh", f"Energy {forward} since the start", "kWh", high=1e12)
    yield point("reverse_kwh", f"Energy {reverse} since the start", "kWh", high=1e12)


def make_point(family: Family, device: str, quantity: str, about: str, unit: str = "", **more: Any) -> PointSpec:
    return PointSpec(family=family, device=device, quantity=quantity, about=about, unit=unit, **more)


def rated(kva: float) -> dict[str, Any]:
    return {"low": -WIDEST_PU * kva, "high": WIDEST_PU * kva}


def _measurements(point: partial[PointSpec], prefix: str, source: str, kva: float, hz: float) -> Iterator[PointSpec]:
    yield point(f"{prefix}v_pu", f"Voltage, {source}", "pu", high=2)
    yield point(f"{prefix}f_hz", f"Frequency, {source}", "Hz", high=2 * hz)
    yield point(f"{prefix}p_kw", f"Active power, {source}", "kW", **rated(kva))
    yield point(f"{prefix}q_kvar", f"Reactive power, {source}", "kvar", **rated(kva))
