"""Which nodes lose their supply when single phases are open. What is fed back through loads is no supply."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ..engine.circuit import Engine
from ..engine.elements import terminal_nodes
from ..engine.topology import Topology

Node = tuple[int, int]
"""The number of a bus, and that of a node on it."""
IsOpen = Callable[[str, int, int], bool]
"""Of a branch, a terminal and a conductor."""


class _End(NamedTuple):
    """One end of a wire, or one coil of a transformer. It is live when all its nodes are."""

    terminal: int
    conductors: tuple[int, ...]
    nodes: tuple[Node, ...]


class Conductors:
    def __init__(self, engine: Engine, topology: Topology, switched: Iterable[str]) -> None:
        self._links: dict[Node, list[tuple[str, _End, list[_End]]]] = defaultdict(list)
        self._grid = [(bus, node) for bus in topology.sources for node in (1, 2, 3)]
        switched, element = set(switched), engine.CktElement
        for name, branch in topology.branches.items():
            engine.Circuit.SetActiveElement(name)
            for ends in _phases(engine, name, branch.buses):
                if name not in switched:
                    ends = [e for e in ends if not any(element.IsOpen(e.terminal + 1, n + 1) for n in e.conductors)]
                for end in ends:
                    for node in end.nodes:
                        self._links[node].append((name, end, ends))
        self._ever = self._fed([], lambda name, terminal, conductor: False)

    def unfed(self, sources: Iterable[Node], is_open: IsOpen) -> set[Node]:
        """`sources` are the nodes that units hold up."""
        return self._ever - self._fed(sources, is_open)

    def _fed(self, sources: Iterable[Node], is_open: IsOpen) -> set[Node]:
        def conducts(name: str, end: _End) -> bool:
            return not any(is_open(name, end.terminal, n) for n in end.conductors)

        waiting = [*self._grid, *sources]
        fed = set(waiting)
        while waiting:
            for name, end, ends in self._links.get(waiting.pop(), ()):
                found = [node for other in ends for node in other.nodes if node not in fed and conducts(name, other)]
                if found and fed.issuperset(end.nodes) and conducts(name, end):
                    fed.update(found)
                    waiting += found
        return fed


def _phases(engine: Engine, name: str, buses: tuple[int, ...]) -> Iterator[list[_End]]:
    """For each phase of the active branch, the ends that it joins. Neutrals and the ground are left out."""
    count, wound = engine.CktElement.NumPhases(), name.startswith("transformer.")
    nodes = [terminal_nodes(engine, terminal) for terminal in range(len(buses))]
    deltas = [False] * len(buses)
    if wound:
        engine.Transformers.Name(name.partition(".")[2])
        for terminal in range(len(buses)):
            engine.Transformers.Wdg(terminal + 1)
            deltas[terminal] = count > 1 and engine.Transformers.IsDelta()
    # In a bank of wye and delta, the low side lags by 30 degrees unless the model says that it leads.
    step = _delta_step(engine, deltas) if any(deltas) else 1
    for phase in range(count):
        ends = []
        for terminal, bus in enumerate(buses):
            own = (phase, (phase + step) % count if deltas[terminal] else count) if wound else (phase,)
            ends.append(_End(terminal, own, tuple((bus, n) for c in own if 0 < (n := nodes[terminal][c]) <= 3)))
        yield ends


def _delta_step(engine: Engine, deltas: list[bool]) -> int:
    """From the conductor at which a delta's coil starts to that at which it ends, for the active transformer."""
    if deltas[0] == deltas[1]:
        return 1
    kvs = []
    for winding in (1, 2):
        engine.Transformers.Wdg(winding)
        kvs.append(engine.Transformers.kV())
    leads = engine.Properties.Value("leadlag").lower() in ("lead", "euro")
    return -1 if deltas[kvs[0] < kvs[1]] != leads else 1
