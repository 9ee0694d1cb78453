"""What the scenario's load shedding, loss-of-mains relays and pick-ups switch."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from ...scenario.errors import BadInput, suggest
from ...scenario.reading.rules import numbered
from ...scenario.schema import Scenario
from ...scenario.tables.ders import Motor, Source
from ...scenario.tables.pick_up import PickUp
from ...scenario.tables.shedding import CRITICAL
from ..engine.circuit import Engine
from ..engine.topology import METERED_CLASSES, Topology, bus_of
from .connections import find_element
from .load_groups import named_loads

Target = str | int
"""An element's lower-case name, or a unit's number."""


class Ranked(NamedTuple):
    priority: int
    place: str


class Names:
    """Finds what the scenario names, among these elements. A name that fits nothing is added to `problems`."""

    def __init__(self, scenario: Scenario, elements: Collection[str], problems: list[str]) -> None:
        self._scenario, self._problems = scenario, problems
        self._loads = dict.fromkeys(name.removeprefix("load.") for name in elements if name.startswith("load."))
        self._units = {der.name.lower(): n for n, der in enumerate(scenario.der) if der}

    def priorities(self) -> dict[Target, Ranked]:
        ranked: dict[Target, Ranked] = {}
        for place, group in numbered("protection.group", self._scenario.protection.group):
            for key, find in (("loads", self._match), ("motors", self._motor), ("sections", _element)):
                for at, name in numbered(f"{place}.{key}", getattr(group, key)):
                    ranked |= dict.fromkeys(find(at, name), Ranked(group.priority, at))
        return ranked

    def step(self, place: str, name: str) -> list[Target]:
        """Of a pick-up."""
        key = name.strip().lower()
        if key in self._units:
            return [self._units[key]]
        if key.startswith("load."):
            return self._match(place, name)
        if "." in key:
            return [key]
        if None not in self._scenario.der:
            hint = f'; write a load as "Load.{name}"' if key in self._loads else suggest(name, self._units)
            self._problems.append(f'{place}: "{name}" is neither a unit nor an element with its class{hint}')
        return []

    def _match(self, place: str, given: str) -> list[Target]:
        return [*named_loads(place, given, self._loads, self._problems)]

    def _motor(self, place: str, name: str) -> list[Target]:
        motors = {key: n for key, n in self._units.items() if isinstance(self._scenario.der[n], Motor)}
        if (key := name.strip().lower()) in motors:
            return [motors[key]]
        if None not in self._scenario.der:
            self._problems.append(f'{place}: no unit "{name}" of kind "motor"{suggest(name, motors)}')
        return []


def relayed_elements(engine: Engine, scenario: Scenario, problems: list[str]) -> list[tuple[str, str]]:
    """Each with the place that names it. It adds to `problems`."""
    keys = scenario.protection
    pick_ups = [(place, event) for place, event in numbered("event", scenario.event) if isinstance(event, PickUp)]
    if not (keys.group or keys.loss_of_mains or pick_ups):
        return []
    spelt = {name.lower(): name for name in engine.Circuit.AllElementNames()}
    names, found = Names(scenario, spelt, problems), list[tuple[str, Target]]()
    problems += keys.frequency_problems("protection", engine.Solution.Frequency())

    def is_branch(place: str, name: str) -> bool:
        try:
            engine.Circuit.SetActiveElement(find_element(engine, name, METERED_CLASSES))
            if len(set(map(bus_of, engine.CktElement.BusNames()))) == 1:
                raise BadInput(f'"{name}" is a shunt; name a branch between two buses')
        except BadInput as error:
            problems.extend(f"{place}: {problem}" for problem in error.problems)
            return False
        return True

    ranked, sections = names.priorities(), dict[str, str]()
    for target, (priority, place) in ranked.items():
        if ".sections[" in place:
            if not is_branch(place, str(target)):
                continue
            if priority > CRITICAL:
                sections[str(target)] = place
        found += [(place, target)] * (priority > CRITICAL)
    if sections:
        problems += _cut_off(engine, scenario, sections, ranked)
    for place, relay in numbered("protection.loss_of_mains", keys.loss_of_mains):
        if is_branch(f"{place}.breaker", relay.breaker):
            found.append((f"{place}.breaker", relay.breaker.strip().lower()))
    for place, event in pick_ups:
        found += [(at, each) for at, name in numbered(f"{place}.order", event.order) for each in names.step(at, name)]
    return [(place, spelt.get(target, target)) for place, target in found if isinstance(target, str)]


def _element(place: str, name: str) -> list[Target]:
    return [name.strip().lower()]


def _cut_off(
    engine: Engine, scenario: Scenario, sections: dict[str, str], ranked: dict[Target, Ranked]
) -> Iterator[str]:
    """A section that is shed must take no critical load with it, and no source."""
    topology = Topology(engine)
    kept = {f'the source "{der.name}"': der.bus for der in scenario.der if isinstance(der, Source)}
    for target in (target for target, (priority, _) in ranked.items() if priority == CRITICAL):
        if isinstance(target, int):
            kept[f'the critical motor "{scenario.der[target].name}"'] = scenario.der[target].bus
        elif target.startswith("load.") or target in topology.branches:
            engine.Circuit.SetActiveElement(target)
            kept[f"the critical {engine.CktElement.Name()}"] = engine.CktElement.BusNames()[-1]
    buses, whole = {what: topology.numbers.get(bus_of(bus.strip())) for what, bus in kept.items()}, topology.zones()
    for name, place in sections.items():
        zones = topology.zones(without={name})
        if lost := [what for what, bus in buses.items() if bus is not None and zones[bus] and not whole[bus]]:
            yield f"{place}: {lost[0]} is beyond it; give the priority to that section's other loads instead"
