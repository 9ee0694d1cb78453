"""The parts of a model that can become an island: its feeders, or what lies behind some named branches."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from ...scenario.errors import BadInput
from ..engine.circuit import Engine
from ..engine.topology import BRANCH_CLASSES, Branch, Topology, components
from ..network.connections import find_element
from .heads import find_heads
from .survey import Survey
from .tree import Tree


class Section(NamedTuple):
    buses: list[int]
    ways: list[Branch]
    """Every closed branch between it and the rest of the model."""
    reason: str
    """Why it starts there."""


def find_feeders(engine: Engine, survey: Survey, tree: Tree) -> list[Section]:
    """The largest load first. Those that a closed branch joins are one feeder, with several ways in."""
    topology, heads = survey.topology, find_heads(engine, survey, tree)
    labels = _parts(topology, {bus for head in heads for bus in tree.behind(head)})
    feeders = []
    for label, reason in {labels[head]: reason for head, reason in heads.items()}.items():
        feeder = _section(topology, [bus for bus in tree.order if labels[bus] == label], reason)
        feeders.append(feeder._replace(reason="they are all the ways into the feeder") if feeder.ways[1:] else feeder)
    return sorted(feeders, key=lambda feeder: -survey.load[feeder.buses].sum().real)


def main_feeder(survey: Survey, feeders: Sequence[Section]) -> Section:
    """One with all its load on a single bus comes last, as it commonly stands for a neighbour that is not modelled."""
    if not survey.customers.any():
        raise BadInput("the model ends with no load enabled, so an island would carry nothing; add or enable its loads")
    if not feeders:
        raise BadInput(
            "no closed branch lies between a source and a load, so there is none to open; "
            "close the way to the loads, or add a line ahead of them"
        )
    return next((each for each in feeders if (survey.customers[each.buses] > 0).sum() > 1), feeders[0])


def behind(engine: Engine, survey: Survey, tree: Tree, feeders: Sequence[Section], names: Sequence[str]) -> Section:
    """If the named branches alone cut nothing off, the other ways in are added."""
    topology, ranks = survey.topology, {bus: rank for rank, bus in enumerate(tree.order)}
    named = {branch.name.lower(): branch for branch in (_branch(engine, topology, ranks, name) for name in names)}
    zones = topology.zones(without=named)
    inside = {bus for bus in tree.order if zones[bus]}
    far = max((bus for branch in named.values() for bus in branch.buses), key=lambda bus: (bus in inside, ranks[bus]))
    if not inside:
        inside = set(next((each.buses for each in feeders if far in each.buses), tree.parent))
        for branch in named.values():
            inside.difference_update(tree.above(min(branch.buses, key=ranks.__getitem__)))
    labels = _parts(topology, inside)
    section = _section(topology, [bus for bus in tree.order if bus in inside and labels[bus] == labels[far]], "")
    if stray := [branch.name for branch in named.values() if branch not in section.ways]:
        others = " and ".join(branch.name for branch in section.ways)
        what = f"is no way into the island behind {others}" if others else "parts no bus from the sources"
        raise BadInput(f"--breaker: {stray[0]} {what}; name only branches that lead into one island")
    added = [branch.name for branch in section.ways if branch.name.lower() not in named]
    if not added:
        return section._replace(reason=f"you named {'them' if len(named) > 1 else 'it'}")
    given = " and ".join(branch.name for branch in named.values())
    return section._replace(reason=f"you named {given}, and the island is fed through {' and '.join(added)} too")


def _branch(engine: Engine, topology: Topology, live: Collection[int], name: str) -> Branch:
    try:
        branch = topology.branches.get(find_element(engine, name, BRANCH_CLASSES))
    except BadInput as error:
        raise BadInput(f"--breaker: {error}") from error
    if branch is None or not branch.closed or branch.buses[0] not in live:
        raise BadInput(
            f'--breaker: "{name}" is not a closed branch between two live buses; name another, or leave the option out'
        )
    return branch


def _parts(topology: Topology, inside: set[int]) -> list[int]:
    """A label for each bus, shared by those `inside` that closed branches join."""
    closed = (branch.buses for branch in topology.branches.values() if branch.closed)
    return components(len(topology.buses), (buses for buses in closed if inside.issuperset(buses)))


def _section(topology: Topology, buses: Iterable[int], reason: str) -> Section:
    inside = dict.fromkeys(buses)
    closed = (branch for branch in topology.branches.values() if branch.closed)
    return Section(list(inside), [each for each in closed if len({bus in inside for bus in each.buses}) > 1], reason)
