"""Which buses the branches join. A branch counts as closed while any of its phases is."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from .circuit import Engine


class Branch(NamedTuple):
    name: str
    buses: tuple[int, ...]
    """One for each terminal."""
    closed: bool


def bus_of(terminal: str) -> str:
    return terminal.partition(".")[0].lower()


def components(count: int, groups: Iterable[Iterable[int]], first: int = 0) -> list[int]:
    """A label for each of `count` items, shared by those that `groups` join. The label of `first` is 0."""
    parent = list(range(count))

    def root(item: int) -> int:
        while parent[item] != item:
            parent[item] = parent[parent[item]]
            item = parent[item]
        return item

    for group in groups:
        roots = [root(item) for item in group]
        for other in roots[1:]:
            parent[other] = roots[0]
    labels = {root(first): 0}
    return [labels.setdefault(root(item), len(labels)) for item in range(count)]


class Topology:
    def __init__(self, engine: Engine) -> None:
        self.buses: list[str] = [name.lower() for name in engine.Circuit.AllBusNames()]
        self.numbers = {name: n for n, name in enumerate(self.buses)}
        self.branches: dict[str, Branch] = {}
        """By lower-case name, such as "line.650632"."""
        element = engine.CktElement
        more = engine.PDElements.First()
        while more:
            buses = tuple(self.numbers[bus_of(terminal)] for terminal in element.BusNames())
            if len(set(buses)) > 1:
                name = element.Name()
                self.branches[name.lower()] = Branch(name, buses, _is_closed(engine))
            more = engine.PDElements.Next()
        self.sources = [self.numbers[bus_of(element.BusNames()[0])] for _ in engine.Vsources if element.Enabled()]

    def zones(self, without: Collection[str] = ()) -> list[int]:
        """Each bus's zone, with the named branches taken out. Every source of the model is in zone 0."""
        joined = [branch.buses for name, branch in self.branches.items() if branch.closed and name not in without]
        return components(len(self.buses), [self.sources, *joined], self.sources[0])


def _is_closed(engine: Engine) -> bool:
    element = engine.CktElement
    for terminal in range(1, element.NumTerminals() + 1):
        phases = range(1, element.NumPhases() + 1)
        if element.IsOpen(terminal, 0) and all(element.IsOpen(terminal, phase) for phase in phases):
            return False
    return True
