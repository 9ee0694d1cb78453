"""Where a model's substations end and its feeders start.

Loads are counted here and not weighed, since the heaviest may be a neighbouring feeder, lumped.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..engine.circuit import Engine
from .survey import Survey
from .tree import Tree

_NEARLY_ALL = 0.9
"""Not all, since a model may have a few loads at the substation, ahead of the feeder."""
_LOW_VOLTAGE_V = 1000 / math.sqrt(3)
"""To neutral. The circuits of a transformer below this are one network, and not feeders of their own."""


def find_heads(engine: Engine, survey: Survey, tree: Tree) -> dict[int, str]:
    """The first bus of each feeder, with the reason for taking the branch to it as the breaker."""
    walk, heads = _Walk(engine, survey, tree), {}
    ahead = list(dict.fromkeys(survey.topology.sources))
    for above in ahead:
        for bus in walk.loaded_children(above):
            if reason := walk.why_head(bus):
                heads[bus] = reason
            else:
                ahead.append(bus)
    return heads


class _Walk:
    def __init__(self, engine: Engine, survey: Survey, tree: Tree) -> None:
        self._engine, self._tree, self._gauge = engine, tree, survey.gauge
        self._loads = tree.totals(survey.customers)
        fed = {branch.name.lower(): bus for bus, branches in tree.feeds.items() for branch in branches}
        meters = ((fed.get(meter.MeteredElement().lower()), meter.Name()) for meter in engine.Meters)
        self._meters = {bus: f"EnergyMeter.{name}" for bus, name in meters if bus is not None}
        self._metered = self._loads_past(self._meters)
        whole = self._loads[list(set(survey.topology.sources))].sum()
        self._stepped = self._loads_past(bus for bus in tree.parent if self._is_substation(bus, whole))

    def loaded_children(self, bus: int) -> list[int]:
        return [child for child in self._tree.children[bus] if self._loads[child]]

    def why_head(self, bus: int) -> str | None:
        """None if the feeders start further on."""
        nearly_all, children = _NEARLY_ALL * self._loads[bus], self.loaded_children(bus)
        if self._is_busbar(bus):
            return None
        if bus in self._meters:
            return f"{self._meters[bus]} marks it as the feeder's head"
        for child in children:
            if child in self._meters and self._loads[child] == self._loads[bus] and self._is_switch(bus):
                return f"it is the switch just ahead of {self._meters[child]}, which marks the feeder's head"
        if max(self._metered[bus], self._stepped[bus]) >= nearly_all:
            return None
        if all(branch.name.lower().startswith("line.") for branch in self._tree.feeds[bus]):
            return "it is the first line at the feeder's voltage that has nearly all the loads behind it"
        if any(self._loads[child] >= nearly_all for child in self._whole(bus, children)):
            return None
        return "it is the last branch that has nearly all the loads behind it"

    def _is_busbar(self, bus: int) -> bool:
        """Several circuits leave it, which have meters or switches of their own, or a transformer in common."""
        circuits = self._whole(bus, self.loaded_children(bus))
        if len(circuits) < 2 or self._loads[circuits].sum() < _NEARLY_ALL * self._loads[bus]:
            return False
        if sum(circuit in self._meters for circuit in circuits) > 1:
            return True
        if self._gauge.bases_v[bus] <= _LOW_VOLTAGE_V:
            return False
        if self._tree.feeds[bus][0].name.lower().startswith("line."):
            return bus not in self._meters and all(map(self._is_switch, (bus, *circuits)))
        return True

    def _is_substation(self, bus: int, whole: int) -> bool:
        """Behind a change of voltage, with all the phases: to medium voltage, or for nearly the whole model."""
        above, bases_v = self._tree.parent[bus], self._gauge.bases_v
        if math.isclose(bases_v[bus], bases_v[above], rel_tol=0.01):
            return False
        phases = self._gauge.phase_counts
        is_large = bases_v[bus] > _LOW_VOLTAGE_V or self._loads[bus] >= _NEARLY_ALL * whole
        return is_large and phases[bus] >= phases[self._tree.above(bus)[-1]]

    def _whole(self, bus: int, children: list[int]) -> list[int]:
        return [child for child in children if self._gauge.phase_counts[child] >= self._gauge.phase_counts[bus]]

    def _loads_past(self, buses: Iterable[int]) -> NDArray[np.int_]:
        """For each bus, the loads that lie behind one of these, further on than itself."""
        marked, past = set(buses), np.zeros_like(self._loads)
        for bus, above in reversed(self._tree.parent.items()):
            past[above] += self._loads[bus] if bus in marked else past[bus]
        return past

    def _is_switch(self, bus: int) -> bool:
        """Whether the branch that feeds it is one."""
        family, _, own = self._tree.feeds[bus][0].name.partition(".")
        if family.lower() != "line":
            return False
        self._engine.Lines.Name(own)
        return bool(self._engine.Lines.IsSwitch())
