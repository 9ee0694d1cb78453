"""Loads that are not fed and why, phases that do not join, and loops."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator

from ...engine.topology import Groups, Topology
from ..tree import Tree
from .flaw import Flaw
from .wiring import PHASES, Node, Wiring


def unfed(wiring: Wiring, topology: Topology, operated: Collection[str]) -> Iterator[Flaw]:
    """What waits behind one of the `operated` switches is meant to."""
    reached, gaps = wiring.reached, _Gaps(wiring, topology)
    fed_buses, explained = {bus for (bus, _), switch in reached.items() if not switch}, set()
    for coil in wiring.coils:
        dark = [node for node in (coil.high, coil.low) if node[1] in PHASES and reached.get(node) != ""]
        if not dark or not coil.element.lower().startswith("load."):
            continue
        if switch := reached.get(dark[0]):
            if switch.lower() not in operated:
                yield Flaw("open-switch", coil.element, switch, coil.kw)
        elif cause := gaps.cause(dark[0]):
            explained.add(cause)
            yield Flaw("missing-phase", coil.element, cause, coil.kw)
        else:
            yield Flaw("not-joined", coil.element, kw=coil.kw, detail=f'at bus "{dark[0][0]}"')
    for link in wiring.links:
        for node in (node for end in link.ends for node in end if link.closed and node[1] in PHASES):
            if node not in reached and node[0] in fed_buses and (cause := gaps.cause(node)) not in (*explained, ""):
                yield Flaw("dead-phase", link.element, cause)


def crossed(wiring: Wiring) -> Iterator[Flaw]:
    """Conductors that change their number. In a loop they short two phases. Otherwise a one-phase branch may, since
    many models number the only node of a service 1."""
    wires = [link for link in wiring.links if link.is_wire and link.closed]
    labels, seen, shorted = _labels((end[0] for end in link.ends) for link in wires), set(), set()
    for (bus, number), label in labels.items():
        if number in PHASES:
            shorted |= {label} if (bus, label) in seen else set()
            seen.add((bus, label))
    counts = Counter(link.element for link in wires if link.ends[0][0][1] in PHASES)
    for link in wires:
        near, far = link.ends[0][0], link.ends[-1][0]
        if near[1] != far[1] and near[1] in PHASES and far[1] in PHASES:
            detail = f"{near[0]}.{near[1]} to {far[0]}.{far[1]}"
            if labels[near] in shorted:
                yield Flaw("shorted-phases", link.element, detail=detail)
            elif counts[link.element] > 1:
                yield Flaw("crossed-phases", link.element, detail=detail)


def loops(wiring: Wiring) -> Iterator[Flaw]:
    """The branches that close one, in the order of the model. A loop has to be one of buses and of conductors too,
    so one-phase branches side by side make none. Nor does a bank of transformers."""
    nodes, buses = Groups(), Groups()
    for bus, number in wiring.sources:
        nodes.join((bus, number), number)
        buses.join(bus, None)
    closes: dict[object, bool] = {}
    firsts: dict[frozenset[Node], str] = {}
    for link in wiring.links:
        if link.closed and len(link.ends) > 1 and wiring.reached.get(link.ends[0][0]) == "":
            near, far = link.ends[0][0], link.ends[1][0]
            key = link.element if link.is_wire else frozenset((near[0], far[0]))
            if key not in closes:
                closes[key] = near[0] != far[0] and not buses.join(near[0], far[0])
            first = firsts.setdefault(frozenset((near, far)), link.element)
            if near[1] in PHASES and far[1] in PHASES and not nodes.join(near, far) and closes[key]:
                yield Flaw("loop", link.element, detail=f"beside {first}" * (first != link.element))


class _Gaps:
    """Where a phase stops short: at the bus nearest the source, of all the dead nodes that hang together."""

    def __init__(self, wiring: Wiring, topology: Topology) -> None:
        self._wiring, self._topology, self._tree = wiring, topology, Tree(topology)
        self._ranks = {topology.buses[bus]: rank for rank, bus in enumerate(self._tree.order)}
        joined = ([node for end in link.ends for node in end] for link in wiring.links)
        used = ([node] for coil in wiring.coils for node in (coil.high, coil.low))
        self._labels = _labels((node for node in nodes if node not in wiring.reached) for nodes in (*joined, *used))
        self._tops: dict[Hashable, Node] = {}
        for node in sorted((node for node in self._labels if node[0] in self._ranks), key=lambda n: self._ranks[n[0]]):
            self._tops.setdefault(self._labels[node], node)

    def cause(self, node: Node) -> str:
        """Empty if no branch at all leads from a source to it."""
        bus, phase = self._tops.get(self._labels[node], node)
        if bus not in self._ranks:
            return ""
        feeds = [branch.name for branch in self._tree.feeds.get(self._topology.numbers[bus], ())] or ["the source"]
        have = [each for each in PHASES if (bus, each) in self._wiring.reached]
        lacks = [each for each in PHASES if each not in have and (bus, each) in self._labels] or [phase]
        verb = "bring" if feeds[1:] else "brings"
        brings = f"only {_phases(have)}" if have else "no live phase"
        return f'bus "{bus}" lacks {_phases(lacks)}, as {" and ".join(feeds)} {verb} {brings}'


def _phases(numbers: list[int]) -> str:
    return f"phase{'s' * (len(numbers) > 1)} {' and '.join(map(str, numbers))}"


def _labels(links: Iterable[Iterable[Node]]) -> dict[Node, Hashable]:
    """A label for each node but the ground, shared by those that the links join."""
    groups, joined = Groups(), [[node for node in nodes if node[1]] for nodes in links]
    for nodes in joined:
        for node in nodes[1:]:
            groups.join(nodes[0], node)
    return {node: groups.label(node) for nodes in joined for node in nodes}
