"""Fault indicators: each latches when a phase's current passes its pickup."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .flows import Flows
from .islands import DEAD
from .live_circuit import Network
from .pickups import Pickups


class FaultIndicators:
    def __init__(self, network: Network, flows: Flows, branches: Sequence[str]) -> None:
        self._network, self._flows, self._branches = network, flows, list(branches)
        rows = [(n, row) for n, name in enumerate(branches) for _, row in flows.into(name)]
        self._owners, self._rows = np.array(rows, np.intp).reshape(-1, 2).T
        layout = network.layout
        ends = (layout.topology.branches[name].buses if name in layout.topology.branches else (0,) for name in branches)
        self._ends = np.array([(at[0], at[-1]) for at in ends], np.intp).reshape(-1, 2)
        self._pickups, self._revision = Pickups(network, branches), -1
        self._normal_from_s = np.full(len(branches), math.inf)
        self.latched: NDArray[np.bool_] = np.zeros(len(branches), bool)

    def watch(self, now_s: float) -> None:
        """Call it at every exchange, after `Flows.update`."""
        network, pickups, amps = self._network, self._pickups, np.zeros(len(self._branches))
        np.maximum.at(amps, self._owners, np.abs(self._flows.amps[self._rows]))
        over = np.flatnonzero(amps > pickups.amps)
        # Loads may have grown. Adding them up is slow, so it waits until it would make a difference.
        if over.size and self._revision != network.powers.revision and not self.latched[over].all():
            pickups.renew()
            over, self._revision = np.flatnonzero(amps > pickups.amps), network.powers.revision
        if over.size:
            over = over[amps[over] > pickups.backfed_a(over)]
        if over.size or self.latched.any():
            self.latched[over] = True
            normal = (network.islands.bus_areas[self._ends] != DEAD).all(axis=1)
            normal[over] = False
            self._normal_from_s = np.where(normal, np.minimum(self._normal_from_s, now_s), math.inf)
            self.latched &= now_s - self._normal_from_s < network.scenario.feeder.fault_reset_s - 1e-9

    def reset(self, branch: str) -> None:
        """One that still carries the fault latches again."""
        if branch in self._branches:
            self.latched[self._branches.index(branch)] = False
