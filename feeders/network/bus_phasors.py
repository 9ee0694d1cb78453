"""The voltages of some buses, as a relay's voltage transformers give them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..engine.solver import Phasors
from .connections import Bus
from .live_circuit import Network


class BusPhasors:
    """Make it on a solved network. Voltages are to the neutral, or line to line where the model has no ground."""

    def __init__(self, network: Network, buses: Sequence[int]) -> None:
        self._solver = network.solver
        self._nodes: list[tuple[str, int]] = []
        scales = []
        for number in buses:
            bus = Bus(network.engine, network.layout.topology.buses[number])
            at = bus.wye(bus.phases[:3], bus.neutral)
            pairs = [(node, at.neutral, rotation) for node, rotation in zip(at.phases, at.rotations, strict=True)]
            if network.gauge.ungrounded[number] and len(pairs) > 1:
                pairs = [(a[0], b[0], a[2] - b[2]) for a, b in zip(pairs, pairs[1:] + pairs[:1], strict=True)]
            for high, low, nominal in (pairs * 3)[:3]:  # A bus with fewer phases repeats them.
                self._nodes += [(bus.name, high), (bus.name, low)]
                scales.append(1 / (at.base_v * nominal or np.inf))
        self._scales = np.array(scales, complex)
        self._names: list[str] = []
        self._index: NDArray[np.intp] = np.zeros(0, np.intp)

    def read(self) -> Phasors:
        """By bus and phase, per unit. Each is less its nominal angle, so their mean is the positive sequence."""
        if self._names is not self._solver.names:
            self._names, self._index = self._solver.names, self._solver.index(self._nodes)
        v = self._solver.v[self._index]
        return ((v[::2] - v[1::2]) * self._scales).reshape(-1, 3)
