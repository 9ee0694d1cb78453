"""A model conductor by conductor: which nodes each element joins, and which of them a source reaches."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

from ...engine.circuit import Engine
from ...engine.topology import bus_of

Node = tuple[str, int]
PHASES = (1, 2, 3)
"""Any other node is taken for a neutral, which needs no way to a source."""


class Link(NamedTuple):
    """A conductor of a branch, or a phase of a transformer. With one of its ends live, all are."""

    element: str
    ends: tuple[tuple[Node, ...], ...]
    closed: bool
    is_wire: bool


class Coil(NamedTuple):
    """One phase of a load, a generator, a capacitor or a winding."""

    element: str
    high: Node
    low: Node
    rated_v: float
    is_star: bool
    """Whether it is one of several in wye, so that the model states its voltage between phases."""
    kw: float = 0.0
    """A load's, on this phase."""


class Wiring:
    """Disabled branches count as open. Other disabled elements are left out."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.links: list[Link] = []
        self.coils: list[Coil] = []
        self.sources: list[Node] = []
        element = engine.CktElement
        for name in engine.Circuit.AllElementNames():
            family = name.partition(".")[0].lower()
            engine.Circuit.SetActiveElement(name)
            if family in ("line", "reactor", "capacitor", "autotrans", "fault"):
                self._add_wires(name, family)
            elif family == "transformer":
                self._add_windings(name)
            elif family == "vsource" and element.Enabled():
                self.sources += [node for nodes in self._terminals() for node in nodes if node[1]]
            elif family in ("load", "generator", "pvsystem", "storage") and element.Enabled():
                self._add_shunt(name, float(engine.Properties.Value("kw")) if family == "load" else 0.0)
        self.reached = self._reach()
        """Each node that has a way to a source, with the first open branch on that way, or "" if there is none."""

    def _terminals(self) -> list[list[Node]]:
        """Of the active element. The engine lists no nodes for one that is off, so they are read from its buses."""
        element, found = self._engine.CktElement, []
        count, phases = element.NumConductors(), element.NumPhases()
        for terminal in element.BusNames():
            given = [int(node) for node in terminal.split(".")[1:] if node.isdecimal()]
            nodes = given + [*range(1, phases + 1), *[0] * count][len(given) :]
            found.append([(bus_of(terminal), node) for node in nodes[:count]])
        return found

    def _closed(self, terminals: int) -> list[bool]:
        """For each phase of the active element."""
        element = self._engine.CktElement
        enabled, opened = element.Enabled(), [n for n in range(1, terminals + 1) if element.IsOpen(n, 0)]
        return [enabled and not any(element.IsOpen(n, k + 1) for n in opened) for k in range(element.NumPhases())]

    def _add_wires(self, name: str, family: str) -> None:
        terminals = self._terminals()
        if len({nodes[0][0] for nodes in terminals}) > 1:
            for closed, *nodes in zip(self._closed(len(terminals)), *terminals, strict=False):
                self.links.append(Link(name, tuple((node,) for node in nodes), closed, True))
        elif family == "capacitor" and self._engine.CktElement.Enabled():
            self._add_shunt(name, 0.0, terminals[1] if len(terminals) > 1 else None)

    def _add_windings(self, name: str) -> None:
        transformers, terminals = self._engine.Transformers, self._terminals()
        closed, windings = self._closed(len(terminals)), []
        transformers.Name(name.partition(".")[2])
        for number, nodes in enumerate(terminals, 1):
            transformers.Wdg(number)
            windings.append(list(_coils(name, nodes, len(closed), transformers.IsDelta(), transformers.kV())))
        for is_closed, *coils in zip(closed, *windings, strict=True):
            ends = tuple(tuple(node for node in (coil.high, coil.low) if node[1]) for coil in coils)
            self.links.append(Link(name, tuple(filter(None, ends)), is_closed, False))
            self.coils += coils if is_closed else ()

    def _add_shunt(self, name: str, kw: float, returns: list[Node] | None = None) -> None:
        value, phases = self._engine.Properties.Value, self._engine.CktElement.NumPhases()
        nodes, delta = self._terminals()[0], value("conn").lower().startswith(("d", "ll"))
        for n, coil in enumerate(_coils(name, nodes, phases, delta, float(value("kv")))):
            self.coils.append(coil._replace(kw=kw / phases, low=returns[n] if returns and not delta else coil.low))

    def _reach(self) -> dict[Node, str]:
        at: dict[Node, list[tuple[Link, tuple[Node, ...]]]] = defaultdict(list)
        for link in self.links:
            for end in link.ends:
                for node in end:
                    at[node].append((link, end))
        reached: dict[Node, str] = {}
        queue = deque((node, "") for node in self.sources)
        while queue:
            node, switch = queue.popleft()
            if node in reached or not node[1]:
                continue
            reached[node] = switch
            for link, end in at[node]:
                if all(each in reached or (each != end[0] and each[1] not in PHASES) for each in end):
                    # All that closed branches reach comes before anything behind an open one.
                    put = queue.appendleft if link.closed else queue.append
                    for other in (other for far in link.ends for other in far if other not in reached):
                        put((other, switch or ("" if link.closed else link.element)))
        return reached


def _coils(name: str, nodes: list[Node], phases: int, delta: bool, kv: float) -> Iterator[Coil]:
    nodes = [*nodes, (nodes[0][0], 0)]
    is_star = phases > 1 and not delta
    for n in range(phases):
        low = nodes[(n + 1) % max(phases, 3) if delta else phases]
        ends = (nodes[n], low) if nodes[n][1] else (low, nodes[n])
        yield Coil(name, *ends, 1000 * kv / (math.sqrt(3) if is_star else 1), is_star)
