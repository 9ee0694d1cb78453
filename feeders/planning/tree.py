"""A feeder as a tree, by the fewest branches from its sources or from one bus."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

from numpy.typing import NDArray

from ..engine.topology import Branch, Topology


class Tree:
    def __init__(self, topology: Topology, root: int | None = None, without: Collection[Branch] = ()) -> None:
        neighbours: dict[int, list[tuple[int, Branch]]] = defaultdict(list)
        for branch in topology.branches.values():
            first, *others = dict.fromkeys(branch.buses)
            for other in others if branch.closed and branch not in without else ():
                neighbours[first].append((other, branch))
                neighbours[other].append((first, branch))
        self.order = list(dict.fromkeys(topology.sources)) if root is None else [root]
        """The buses that it reaches, each after its parent."""
        self.parent: dict[int, int] = {}
        self.feeds: dict[int, list[Branch]] = {}
        """The branches from each bus's parent: more than one where they stand side by side."""
        self.children: dict[int, list[int]] = defaultdict(list)
        roots = set(self.order)
        for bus in self.order:
            for other, branch in neighbours[bus]:
                if other not in roots and other not in self.parent:
                    self.parent[other], self.feeds[other] = bus, []
                    self.children[bus].append(other)
                    self.order.append(other)
                if self.parent.get(other) == bus:
                    self.feeds[other].append(branch)

    def above(self, bus: int) -> list[int]:
        """A bus and those on the way to its root."""
        buses = [bus]
        while buses[-1] in self.parent:
            buses.append(self.parent[buses[-1]])
        return buses

    def behind(self, head: int) -> list[int]:
        """A bus and all that hangs from it, each after its parent."""
        buses = [head]
        for bus in buses:
            buses += self.children[bus]
        return buses

    def totals(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each bus, the sum over it and all that hangs from it."""
        sums = values.copy()
        for bus in reversed(self.order):
            if bus in self.parent:
                sums[self.parent[bus]] += sums[bus]
        return sums
