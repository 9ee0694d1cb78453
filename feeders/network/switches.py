"""The elements that a run can open and close."""

from collections.abc import Iterable, Mapping

from ...scenario.errors import BadInput
from ...scenario.reading.rules import numbered
from ...scenario.schema import Scenario
from ...scenario.tables.feeder import MAX_BREAKERS
from ..engine.circuit import Engine
from ..engine.topology import BRANCH_CLASSES, bus_of
from .connections import find_element
from .relayed import relayed_elements

SWITCHED_CLASSES = (*BRANCH_CLASSES, "load", "generator", "pvsystem", "storage")
_SWITCHED_BY = {"close": BRANCH_CLASSES, "planned_open": BRANCH_CLASSES, "connect": ("load",)}
"""A subscription to one of these quantities makes a switch of its element."""


def find_switches(
    engine: Engine, scenario: Scenario, of_events: Iterable[Mapping[str, str]], problems: list[str]
) -> dict[str, str]:
    """From each one's lower-case name to its spelling. It adds to `problems`, and enables the open ties among them."""
    switches, element = dict[str, str](), engine.CktElement

    def add(place: str, name: str, classes: tuple[str, ...], banks: bool) -> None:
        try:
            key = find_element(engine, name, classes)
        except BadInput as error:
            return problems.extend(f"{place}: {problem}" for problem in error.problems if place)
        if _joins_buses(engine, key) and not element.Enabled() and (end := _loose_end(engine)):
            words = f'"{name}" is disabled, and nothing else is at its bus "{end}"; model that side, or leave it out'
            return problems.append(f"{place or 'subscribe'}: {words}")
        # A capacitor bank has a switch of its own, which its control can move too, unless the bank is disabled.
        if _joins_buses(engine, key) or banks or not (key.startswith("capacitor.") and element.Enabled()):
            switches.setdefault(key, name.strip() if place else element.Name())

    for place, name in numbered("feeder.breakers", scenario.feeder.breakers):
        add(place, name, (*BRANCH_CLASSES, "load"), banks=False)
    if (count := sum(_joins_buses(engine, key) for key in switches)) > MAX_BREAKERS:
        many = f"{count} branches are more than the limit of {MAX_BREAKERS}; keep those that are operated"
        raise BadInput(*problems, f"feeder.breakers: {many}")
    for place, name in (named for event in of_events for named in event.items()):
        add(place, name, SWITCHED_CLASSES, banks=True)
    for place, name in relayed_elements(engine, scenario, problems):
        add(place, name, SWITCHED_CLASSES, banks=True)
    for _, item in numbered("subscribe", scenario.subscribe):
        name, _, quantity = item.point.strip().rpartition(".")
        if classes := _SWITCHED_BY.get(quantity.lower()):
            add("", name, classes, banks=False)  # It may be a unit's. A wrong name is told with the other points.
    for key in switches:
        # A normally open switch is often modelled as a disabled line. It needs to be there to be closed.
        if _joins_buses(engine, key) and not element.Enabled():
            element.Enabled(True)
            set_closed(engine, key, False)
    return switches


def set_closed(engine: Engine, name: str, closed: bool) -> None:
    """Every conductor at every terminal, the neutral too."""
    engine.Circuit.SetActiveElement(name)
    element = engine.CktElement
    for terminal in range(1, element.NumTerminals() + 1):
        for conductor in range(1, element.NumConductors() + 1):
            (element.Close if closed else element.Open)(terminal, conductor)


def _loose_end(engine: Engine) -> str | None:
    """Of the active element. Such a bus has no base voltage."""
    known = set(map(str.lower, engine.Circuit.AllBusNames()))
    return next((bus for bus in map(bus_of, engine.CktElement.BusNames()) if bus not in known), None)


def _joins_buses(engine: Engine, key: str) -> bool:
    """It leaves the element active."""
    engine.Circuit.SetActiveElement(key)
    return len({bus_of(each) for each in engine.CktElement.BusNames()}) > 1
