"""The one point list behind every protocol."""

import collections
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from ..scenario.plan import Plan, Site, Tie
from ..scenario.schema import Scenario
from ..scenario.tables.ders import Der, Pv

Kind = Literal["analog_input", "binary_input", "analog_output", "binary_output"]
SECONDARY = "secondary"
"""The device that stands for the secondary controller."""
_INT32 = 2**31 - 1


@dataclass(frozen=True)
class Point:
    """Values are in `unit`, and 0 or 1 for a binary point. Power is positive when generating."""

    device: str
    """A unit's, PMU's or tie's name, or `CONTROLLER`."""
    quantity: str
    kind: Kind
    about: str
    unit: str = ""
    scale: float = 1.0
    """DNP3 carries round(value * scale), which fits 32 bits. It is 1 for an output, so set-points are in kW."""
    deadband: float = 0.0
    """The change from the last event that makes a new one."""
    low: float = 0.0
    high: float = 1.0
    """The range: a command outside it is refused."""
    initial: float = 0.0
    index: int = 0
    """The DNP3 index, counted from 0 within each kind."""

    @property
    def name(self) -> str:
        return f"{self.device}.{self.quantity}"


def point_list(scenario: Scenario, plan: Plan) -> tuple[Point, ...]:
    """The controller first, then the ties, the units and the PMUs."""
    points = [
        *_controller(scenario),
        *(point for tie in plan.ties for point in _tie(tie)),
        *(point for der in scenario.der for point in _unit(der, plan.nominal_hz)),
        *(point for site in plan.pmus for point in _pmu(site, plan.nominal_hz)),
    ]
    counts = collections.Counter[str]()
    for n, point in enumerate(points):
        points[n] = replace(point, index=counts[point.kind])
        counts[point.kind] += 1
    return tuple(points)


def _controller(scenario: Scenario) -> Iterator[Point]:
    on = float(scenario.controller.kind != "none")
    yield Point(SECONDARY, "enabled", "binary_input", "Secondary control is switched on", initial=on)
    yield Point(SECONDARY, "acting", "binary_input", "One of its commands has just reached a unit")
    yield Point(SECONDARY, "enable", "binary_output", "1 switches secondary control on, 0 off", initial=on)


def _tie(tie: Tie) -> Iterator[Point]:
    name = tie.element
    yield Point(name, "closed", "binary_input", "The breaker is closed")
    yield Point(name, "waiting", "binary_input", "An order waits for the sync check, or for the flow to fall")
    yield Point(name, "close", "binary_output", "1 closes once the sync check passes; 0 opens at once", initial=1)
    yield Point(name, "planned_open", "binary_output", "1 opens once the flow is near zero; 0 cancels what waits")


def _unit(der: Der, nominal_hz: float) -> Iterator[Point]:
    name, kva = der.name, der.kva
    yield from _measurements(name, "", "by the unit's own meter", kva, nominal_hz)
    yield Point(name, "i_pu", "analog_input", "Highest phase current", "pu", 1e4, 0.02, 0, 10)
    yield _power(name, "p_target_kw", "P* in force, whoever set it", "kW", kva)
    yield _power(name, "q_target_kvar", "Q* in force, whoever set it", "kvar", kva)
    if der.stores_energy:
        yield Point(name, "soc_pct", "analog_input", "State of charge", "%", 100, 0.5, 0, 100)
    yield Point(name, "online", "binary_input", "The unit is connected")
    yield Point(name, "islanded", "binary_input", "Its bus is live and parted from the grid")
    yield Point(name, "limited", "binary_input", "It is at a limit of current or power")
    yield Point(name, "held", "binary_input", "The DMS holds a set-point, so secondary control leaves the unit alone")

    lowest, highest = der.lowest_p_pu * kva, der.p_max_pu * kva
    most_kvar, p_star = der.q_max_pu * kva, "a ceiling on P" if isinstance(der, Pv) else "P*"
    for quantity, about, unit, low, high, initial in (
        ("p_set_kw", f"Sets {p_star}, and holds it", "kW", lowest, highest, der.p_kw),
        ("q_set_kvar", "Sets Q*, and holds it", "kvar", -most_kvar, most_kvar, der.q_kvar),
        ("p_limit_kw", "Highest active output; the top of the range lifts it", "kW", max(lowest, 0), highest, highest),
    ):
        yield Point(name, quantity, "analog_output", about, unit, low=low, high=high, initial=initial)
    yield Point(name, "connect", "binary_output", "1 connects the unit, 0 disconnects it", initial=1)
    yield Point(name, "hold_p", "binary_output", "1 holds P* where it is; 0 releases it")
    yield Point(name, "hold_q", "binary_output", "1 holds Q* where it is; 0 releases it")
    yield Point(name, "release", "binary_output", "1 releases both set-points")


def _pmu(site: Site, nominal_hz: float) -> Iterator[Point]:
    return _measurements(site.name, "pmu_", "from the PMU's frames", site.base_kva, nominal_hz)


def _measurements(device: str, prefix: str, source: str, kva: float, nominal_hz: float) -> Iterator[Point]:
    yield Point(device, f"{prefix}v_pu", "analog_input", f"Voltage, {source}", "pu", 1e4, 0.02, 0, 2)
    yield Point(device, f"{prefix}f_hz", "analog_input", f"Frequency, {source}", "Hz", 1e3, 0.03, 0, 2 * nominal_hz)
    yield _power(device, f"{prefix}p_kw", f"Active power, {source}", "kW", kva)
    yield _power(device, f"{prefix}q_kvar", f"Reactive power, {source}", "kvar", kva)


def _power(device: str, quantity: str, about: str, unit: str, kva: float) -> Point:
    """In W or var, unless ten times the rating would then overflow."""
    scale = 1e3 if 10 * kva * 1e3 <= _INT32 else 1.0
    return Point(device, quantity, "analog_input", about, unit, scale, 0.02 * kva, -10 * kva, 10 * kva)
