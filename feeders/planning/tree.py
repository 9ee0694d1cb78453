"""A feeder as a tree hanging from its source, and the branches that alone feed what is behind them."""

from collections import defaultdict
from typing import Any

from numpy.typing import NDArray

from ..engine.topology import Branch, Topology


class Tree:
    def __init__(self, topology: Topology) -> None:
        neighbours: dict[int, list[tuple[int, Branch]]] = defaultdict(list)
        for branch in topology.branches.values():
            first, *others = dict.fromkeys(branch.buses)
            for other in others if branch.closed else ():
                neighbours[first].append((other, branch))
                neighbours[other].append((first, branch))
        self.order = list(dict.fromkeys(topology.sources))
        """The live buses, each after its parent."""
        self.parent: dict[int, int] = {}
        self.feed: dict[int, Branch] = {}
        """The branch from each bus's parent."""
        self.children: dict[int, list[int]] = defaultdict(list)
        depth = dict.fromkeys(self.order, 0)
        for bus in self.order:
            for other, branch in neighbours[bus]:
                if other not in depth:
                    depth[other], self.parent[other], self.feed[other] = depth[bus] + 1, bus, branch
                    self.children[bus].append(other)
                    self.order.append(other)

        self._looped: set[int] = set()
        for bus in self.order:
            for other, branch in neighbours[bus]:
                if bus < other and branch is not self.feed.get(bus) and branch is not self.feed.get(other):
                    ends = [bus, other]
                    while ends[0] != ends[1] and depth[(ends := sorted(ends, key=depth.__getitem__))[1]]:
                        self._looped.add(ends[1])
                        ends[1] = self.parent[ends[1]]

    def is_sole_feed(self, bus: int) -> bool:
        """Whether opening the branch that feeds this bus cuts it off."""
        return bus in self.feed and bus not in self._looped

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
