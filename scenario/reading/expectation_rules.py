"""The rules that tie the `[[expect]]` tables to the rest of the scenario."""

from collections.abc import Iterable, Iterator

from ..errors import suggest
from ..schema import Scenario
from ..tables.ders import generates
from ..tables.expectations import Breaker, Current, FeederVoltage, Frequency, Opening, PointBand, Power, Voltage, bands


def problems(scenario: Scenario) -> Iterator[str]:
    units = {der.name.lower(): der.name for der in scenario.der if der is not None}
    for n, item in enumerate(scenario.expect):
        if item is None:
            continue
        place, der = f"expect[{n}]", getattr(item, "der", None)
        if der is not None and der.lower() not in units and None not in scenario.der:
            yield f'{place}.der: no unit "{der}"{suggest(der, units.values())}'
        elif not scenario.der and not isinstance(item, FeederVoltage | Breaker | Opening | PointBand):
            yield f'{place}: kind "{item.kind}" is judged at the units, and there are none; add a [[der]]'
        elif der is None and isinstance(item, Frequency | Voltage | Current) and not any(map(generates, scenario.der)):
            yield f'{place}: kind "{item.kind}" passes over motors, and there is no other unit; name one with der'
        times = {name: at for name in ("from_s", "by_s", "until_s") if (at := getattr(item, name, None)) is not None}
        for name, at_s in times.items():
            if at_s > scenario.duration_s:
                end = f"{scenario.duration_s:g} s"
                yield f"{place}.{name}: {at_s:g} s is after the end at {end}; move it or raise duration_s"
        if "until_s" in times and times["until_s"] < max(times.values()):
            yield f"{place}.until_s: {times['until_s']:g} s is before {next(iter(times))}; raise it"
        if isinstance(item, Voltage | FeederVoltage | Power | Current | PointBand) and not bands(item):
            keys = [name for name in item.__dataclass_fields__ if name.startswith(("min", "max"))]
            yield f"{place}: give at least one of {', '.join(keys)}"
        for unit, (low, high) in bands(item).items():
            if low is not None and high is not None and low > high:
                yield f"{place}.min{unit}: {low:g} is above max{unit}; lower it"


def unknown_breakers(scenario: Scenario, breakers: Iterable[str]) -> Iterator[str]:
    known = {name.lower(): name for name in breakers}
    for n, item in enumerate(scenario.expect):
        if isinstance(item, Breaker | Opening) and item.element.strip().lower() not in known:
            hint = suggest(item.element, known.values()) or "; this scenario has none"
            yield f'expect[{n}].element: "{item.element}" is not a breaker that can part an island in this run{hint}'
