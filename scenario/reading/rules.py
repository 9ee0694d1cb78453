"""The rules that span several keys, and the warnings about values that are allowed but unusual."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from ..errors import suggest
from ..schema import Scenario, microseconds
from ..tables import dms, events
from ..tables.ders import Battery, Der, Follower, Pv, Source, generates
from ..tables.profiles import Profile
from . import expectation_rules, guest_rules

T = TypeVar("T")
MAX_ROWS = 200_000_000
"""About 20 GB of `ders.csv`."""
_USUAL_DROOPS_PCT = {"frequency_droop_pct": 10, "voltage_droop_pct": 20}
"""Droops are commonly a few percent. One above these is more likely a slip of the unit than a choice."""
_SET_BY = {
    **{"p-setpoint": ("setpoint", "p_kw"), "q-setpoint": ("setpoint", "q_kvar")},
    **{"grid-voltage": ("grid", "v_pu"), "grid-frequency": ("grid", "f_hz")},
}
"""Kinds of profile, with the kind of event and the key that set the same thing."""


def numbered(section: str, tables: Iterable[T | None]) -> Iterator[tuple[str, T]]:
    """Each table with its place in the file, passing over those that failed validation."""
    return ((f"{section}[{n}]", table) for n, table in enumerate(tables) if table is not None)


def problems(scenario: Scenario) -> Iterator[str]:
    yield from _names(scenario)
    for place, der in numbered("der", scenario.der):
        if generates(der):
            yield from _operating_point(place, der)
        yield from der.problems(place)
        if der.inner_loops and der.phase_count == 2:
            yield f"{place}.inner: inner loops are modelled for one phase or three, not two; take the table out"
    yield from _events(scenario)
    yield from _rivals(scenario)
    yield from _steps(scenario)
    yield from expectation_rules.problems(scenario)
    yield from guest_rules.problems(scenario)
    yield from dms.problems(scenario.dms)
    yield from scenario.protection.problems("protection")
    for place, loads in numbered("loads", scenario.loads):
        yield from loads.problems(place)
    pmu = scenario.pmu
    if pmu.tve_pct and (pmu.voltage_noise_pu or pmu.angle_noise_rad):
        yield "pmu.tve_pct: give either this or voltage_noise_pu and angle_noise_rad; set the others to 0"
    for name, offset_s in pmu.clock_offset_s.items():
        if abs(offset_s) > 1e-3:
            yield f"pmu.clock_offset_s.{name}: {offset_s:g} is out of range; it must be within 0.001"
    if scenario.controller.start_s > scenario.duration_s:
        yield f"controller.start_s: {scenario.controller.start_s:g} s is after the end; lower it or raise duration_s"


def warnings(scenario: Scenario) -> Iterator[str]:
    for name, highest in _USUAL_DROOPS_PCT.items():
        if unusual := [der.name for der in scenario.der if getattr(der, name, 0) > highest]:
            yield f"{name} is above the usual {highest} % for {', '.join(unusual)}"
    sources = (der for der in scenario.der if isinstance(der, Source))
    lossless = [der.name for der in sources if not (der.impedance_pu.real or der.inner_loops)]
    if lossless and scenario.simulation.fidelity == "emt":
        yield (
            f"r_pu is 0 for {', '.join(lossless)}: lossless sources close together swing apart near the nominal "
            "frequency, as real ones do not; x_pu / 20 is a usual value"
        )
    for place, der in numbered("der", scenario.der):
        if isinstance(der, Source) and der.standby and der.online:
            yield f"{place}.standby: it does nothing, as the unit is online from the start; set online = false"
    yield from _idle_protection(scenario)
    lit = {(profile.der or "").lower() for profile in scenario.profile if profile.kind == "irradiance"}
    for place, event in numbered("event", scenario.event):
        if isinstance(event, events.Irradiance) and lit & {"", (event.der or "").lower()}:
            yield f"{place}: a profile sets this irradiance again at the next exchange; put the change in its file"


def _idle_protection(scenario: Scenario) -> Iterator[str]:
    keys = scenario.protection
    if keys.enabled:
        return
    if keys.group or keys.stage or keys.loss_of_mains:
        yield "protection.enabled is not set, so no load is shed and no relay of [protection] acts"
    switched = any(isinstance(event, events.Open) for event in scenario.event) or scenario.subscribe
    for place, event in numbered("event", scenario.event):
        if isinstance(event, events.Fault) and event.lasting and not (switched or dms.ports(scenario.dms)):
            yield f"{place}: nothing can clear this lasting fault; set protection.enabled = true, or open a breaker"


def _names(scenario: Scenario) -> Iterator[str]:
    seen: dict[str, str] = {}
    for place, table in [*numbered("der", scenario.der), *numbered("pmu.extra", scenario.pmu.extra)]:
        if not table.name.isprintable() or table.name != table.name.strip():
            yield f"{place}.name: {table.name!r} has a control character or a space at one end; take it out"
        if (first := seen.setdefault(table.name.lower(), place)) != place:
            yield f'{place}.name: "{table.name}" is taken by {first}; give each its own name'


def _operating_point(place: str, der: Der) -> Iterator[str]:
    lowest = der.lowest_p_pu
    if lowest > der.p_max_pu:
        yield f"{place}.p_min_pu: {lowest:g} is above p_max_pu; lower it"
    elif der.power_limits and not lowest - 1e-9 <= der.p_kw / der.kva <= der.p_max_pu + 1e-9:
        span = f"{lowest * der.kva:g} to {der.p_max_pu * der.kva:g} kW"
        yield f"{place}.p_kw: {der.p_kw:g} is outside the unit's range of {span}; change it or the rating"
    nearest_pu = min(max(der.q_kvar / der.kva, der.lowest_q_pu), der.q_max_pu)
    if der.power_limits and abs(der.q_kvar / der.kva - nearest_pu) > 1e-9:
        yield f"{place}.q_kvar: {der.q_kvar:g} is beyond the unit's {nearest_pu * der.kva:g} kvar; change it"
    if isinstance(der, Battery) and der.kwh and der.soc_pct == (0 if der.p_kw > 0 else 100) and der.p_kw:
        yield f"{place}.soc_pct: at {der.soc_pct:g} % the unit cannot start at {der.p_kw:g} kW; change one of them"
    if isinstance(der, Battery) and der.share_by_charge and not (der.kwh and der.controllable):
        yield f"{place}.share_by_charge: it needs a controllable unit with kwh; set those, or take this key out"
    for name in ("frequency_droop_pct", "voltage_droop_pct"):
        if isinstance(der, Follower) and 0 < getattr(der, name) < 0.1:
            yield f"{place}.{name}: {getattr(der, name):g} is out of range; it is in percent: 0, or at least 0.1"


def _events(scenario: Scenario) -> Iterator[str]:
    units = {der.name.lower(): der for _, der in numbered("der", scenario.der)}
    items: list[tuple[str, events.Event | Profile]]
    items = [*numbered("event", scenario.event), *numbered("profile", scenario.profile)]
    for place, item in items:
        if isinstance(item, events.Timed) and item.at_s > scenario.duration_s:
            end = f"{scenario.duration_s:g} s"
            yield f"{place}.at_s: {item.at_s:g} s is after the end at {end}; move it or raise duration_s"
        name = getattr(item, "der", None)
        if name is not None and name.lower() not in units:
            if None not in scenario.der:
                yield f'{place}.der: no unit "{name}"{suggest(name, (der.name for der in units.values()))}'
        elif name is not None and item.kind.endswith("setpoint") and not generates(units[name.lower()]):
            yield f'{place}.der: "{name}" is a motor, which has no set-points; use a "start" or a "trip" event'
        elif item.kind == "irradiance":
            lit = [units[name.lower()]] if name else units.values()
            if not any(isinstance(der, Pv) for der in lit):
                yield f'{place}: irradiance acts only on a unit of kind "pv"; name or add one'
        yield from item.problems(place)


def _rivals(scenario: Scenario) -> Iterator[str]:
    """A set-point, or a quantity of the grid, that follows a profile can follow nothing else."""
    owners: dict[tuple[str, str], str] = {}
    for place, item in (*numbered("profile", scenario.profile), *numbered("event", scenario.event)):
        kinds = [item.kind] if isinstance(item, Profile) and item.kind in _SET_BY else []
        kinds += [kind for kind, (by, key) in _SET_BY.items() if item.kind == by and getattr(item, key) is not None]
        for subject in ((kind, (getattr(item, "der", None) or "").lower()) for kind in kinds):
            if subject in owners:
                yield f"{place}: this {subject[0]} follows {owners[subject]}; put the change in that file instead"
            elif isinstance(item, Profile):
                owners[subject] = place


def _steps(scenario: Scenario) -> Iterator[str]:
    steps = scenario.simulation
    for name, value, unit_name, unit in (
        ("simulation.exchange_s", steps.exchange_s, "step_s", steps.step_s),
        ("simulation.record_s", steps.record_s, "step_s", steps.step_s),
        ("controller.period_s", scenario.controller.period_s, "exchange_s", steps.exchange_s),
    ):
        if microseconds(value) % microseconds(unit):
            yield f"{name}: {value:g} is no multiple of simulation.{unit_name} ({unit:g}); change one of them"
    if steps.adaptive and steps.fidelity == "emt":
        yield 'simulation.adaptive: long steps need phasors; set it to false, or simulation.fidelity to "phasor"'
    rows = scenario.duration_s / steps.record_s * len(scenario.der)
    if rows > MAX_ROWS and not steps.adaptive:
        yield f"simulation.record_s: {rows:.2g} rows of results are over the limit of {MAX_ROWS:.0e}; raise it"
