"""The one point list behind every protocol."""

import collections
import itertools
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

from ..scenario.plan import Plan, Site, Tie
from ..scenario.schema import Scenario
from ..scenario.tables.ders import Der, Pv
from .generations import Family, generation

Kind = Literal["analog_input", "binary_input", "analog_output", "binary_output"]
SECONDARY = "secondary"
"""The device that stands for the secondary controller."""
_INT32 = 2**31 - 1

# The scales and deadbands are released, so a DMS depends on them. A smaller deadband would show more of a swing, and
# turn more of the PMUs' noise into events.
_PU_SCALE, _HZ_SCALE, _PCT_SCALE, _KILO_SCALE = 1e4, 1e3, 100, 1e3
_DEADBAND_PU, _DEADBAND_HZ, _DEADBAND_PCT = 0.02, 0.03, 0.5
_WIDEST_PU = 10
"""The range of a current or a power, on the rating. It is the highest power limit that a unit may be given."""


@dataclass(frozen=True)
class Point:
    """Values are in `unit`, and 0 or 1 for a binary point. Power is positive when generating."""

    device: str
    """A unit's, PMU's or tie's name, or `SECONDARY`."""
    quantity: str
    kind: Kind
    about: str
    _: KW_ONLY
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
    """The DNP3 index, counted from 0 within each kind. `point_list` sets this and `family`."""
    family: Family = "unit"

    @property
    def name(self) -> str:
        return f"{self.device}.{self.quantity}"

    @property
    def is_output(self) -> bool:
        return self.kind in ("analog_output", "binary_output")


def point_list(scenario: Scenario, plan: Plan) -> tuple[Point, ...]:
    """By generation. Within one, the controller comes first, then the ties, the units and the PMUs."""
    families: dict[Family, list[Point]] = {
        "controller": list(_controller(scenario)),
        "tie": [point for tie in plan.ties for point in _tie(tie)],
        "unit": [point for der in scenario.der for point in _unit(der, plan.nominal_hz)],
        "pmu": [point for site in plan.pmus for point in _pmu(site, plan.nominal_hz)],
    }
    points = [replace(point, family=family) for family, points in families.items() for point in points]
    points.sort(key=lambda point: generation(point.family, point.quantity))
    indices = collections.defaultdict[Kind, Iterator[int]](itertools.count)
    return tuple(replace(point, index=next(indices[point.kind])) for point in points)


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
    yield _per_unit(name, "i_pu", "Highest phase current", high=_WIDEST_PU)
    yield _power(name, "p_target_kw", "P* in force, whoever set it", "kW", kva)
    yield _power(name, "q_target_kvar", "Q* in force, whoever set it", "kvar", kva)
    if der.stores_energy:
        yield Point(
            name,
            "soc_pct",
            "analog_input",
            "State of charge",
            unit="%",
            scale=_PCT_SCALE,
            deadband=_DEADBAND_PCT,
            high=100,
        )
    yield Point(name, "online", "binary_input", "The unit is connected")
    yield Point(name, "islanded", "binary_input", "Its bus is live and parted from the grid")
    yield Point(name, "limited", "binary_input", "It is at a limit of current or power")
    yield Point(name, "held", "binary_input", "The DMS holds a set-point, so secondary control leaves the unit alone")

    lowest, highest = der.lowest_p_pu * kva, der.p_max_pu * kva
    most_kvar, p_star = der.q_max_pu * kva, "a ceiling on P" if isinstance(der, Pv) else "P*"
    about = f"Sets {p_star}, and holds it"
    yield Point(name, "p_set_kw", "analog_output", about, unit="kW", low=lowest, high=highest, initial=der.p_kw)
    about = "Sets Q*, and holds it"
    yield Point(
        name, "q_set_kvar", "analog_output", about, unit="kvar", low=-most_kvar, high=most_kvar, initial=der.q_kvar
    )
    about = "Highest active output; the top of the range lifts it"
    yield Point(
        name, "p_limit_kw", "analog_output", about, unit="kW", low=max(lowest, 0), high=highest, initial=highest
    )
    yield Point(name, "connect", "binary_output", "1 connects the unit, 0 disconnects it", initial=1)
    yield Point(name, "hold_p", "binary_output", "1 holds P* where it is; 0 releases it")
    yield Point(name, "hold_q", "binary_output", "1 holds Q* where it is; 0 releases it")
    yield Point(name, "release", "binary_output", "1 releases both set-points")


def _pmu(site: Site, nominal_hz: float) -> Iterator[Point]:
    return _measurements(site.name, "pmu_", "from the PMU's frames", site.base_kva, nominal_hz)


def _measurements(device: str, prefix: str, source: str, kva: float, nominal_hz: float) -> Iterator[Point]:
    yield _per_unit(device, f"{prefix}v_pu", f"Voltage, {source}", high=2)
    yield _frequency(device, f"{prefix}f_hz", f"Frequency, {source}", nominal_hz)
    yield _power(device, f"{prefix}p_kw", f"Active power, {source}", "kW", kva)
    yield _power(device, f"{prefix}q_kvar", f"Reactive power, {source}", "kvar", kva)


def _per_unit(device: str, quantity: str, about: str, high: float) -> Point:
    return Point(device, quantity, "analog_input", about, unit="pu", scale=_PU_SCALE, deadband=_DEADBAND_PU, high=high)


def _frequency(device: str, quantity: str, about: str, nominal_hz: float) -> Point:
    high = 2 * nominal_hz
    return Point(device, quantity, "analog_input", about, unit="Hz", scale=_HZ_SCALE, deadband=_DEADBAND_HZ, high=high)


def _power(device: str, quantity: str, about: str, unit: str, kva: float) -> Point:
    """In W or var, unless the range would then overflow."""
    high, deadband = _WIDEST_PU * kva, _DEADBAND_PU * kva
    scale = _KILO_SCALE if high * _KILO_SCALE <= _INT32 else 1.0
    return Point(
        device, quantity, "analog_input", about, unit=unit, scale=scale, deadband=deadband, low=-high, high=high
    )
