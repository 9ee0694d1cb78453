"""The feeder's voltages as its customers see them: to the neutral, or line to line where it is ungrounded."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..engine.circuit import Engine
from ..engine.solver import Solver
from ..engine.topology import Topology, components
from .connections import LAG, Bus

_UNGROUNDED = 30
"""A section is ungrounded when its zero-sequence impedance is this many times its positive-sequence one."""
_PHASES_LESS_NEUTRALS = np.array([1, 1, 1, -1, -1, -1], complex)


class _Pair(NamedTuple):
    """Two nodes of a bus, between which a voltage is measured."""

    bus: str
    high: int
    low: int
    base_v: float


class Gauge:
    """Make it on a solved model, before any unit that grounds it is added."""

    def __init__(self, engine: Engine, topology: Topology, solver: Solver) -> None:
        self._solver = solver
        buses = [Bus(engine, name) for name in topology.buses]
        self.ungrounded = _ungrounded(topology, buses, solver)
        """For each bus, as are the next three."""
        self.phase_counts = [min(len(bus.phases), 3) for bus in buses]
        """The two legs of a split-phase service count as two."""
        self.three_phase = [count == 3 for count in self.phase_counts]
        self.bases_v = [bus.base_v for bus in buses]
        self._pairs: list[_Pair] = []
        self._triples: list[tuple[str, int]] = []
        owners, wyes = [], []
        for number, bus in enumerate(buses):
            phases = bus.phases[:3]
            if not self.ungrounded[number]:
                pairs = [(node, bus.neutral, bus.base_v) for node in phases]
            else:
                following = phases[1:] + phases[:1] if len(phases) == 3 else phases[1:]
                pairs = [(a, b, bus.across(a, b).base_v) for a, b in zip(phases, following, strict=False)]
            if bus.base_v > 0:
                if len(phases) == 3 and not self.ungrounded[number]:
                    wyes.append(len(self._pairs))
                self._pairs += [_Pair(bus.name, high, low, base_v) for high, low, base_v in pairs]
                owners += [number] * len(pairs)
            if len(phases) == 3:
                self._triples += [(bus.name, node) for node in bus.wye(phases, 0).phases]
        self.owners = np.array(owners, dtype=int)
        """The bus of each of `magnitudes`."""
        self._wyes = np.array(wyes, dtype=np.intp)[:, None] + range(3)
        self._scale = 1 / np.array([pair.base_v for pair in self._pairs])
        self.wye_buses, self._wye_scale = self.owners[wyes], self._scale[wyes] / 3
        """The three-phase buses that the model grounds."""
        self._names: list[str] = []
        self.locate(np.ones(len(solver.v), bool))

    def locate(self, live_nodes: NDArray[np.bool_]) -> None:
        """Call it when the nodes or the dead parts have changed."""
        if self._names is not self._solver.names:
            self._names = self._solver.names
            self._high = self._solver.index((pair.bus, pair.high) for pair in self._pairs)
            self._low = self._solver.index((pair.bus, pair.low) for pair in self._pairs)
            self._wye_nodes = np.hstack([self._high[self._wyes], self._low[self._wyes]])
            self._three = self._solver.index(self._triples).reshape(-1, 3)
        live = live_nodes[self._high] & live_nodes[self._low] & (self._high > 0)
        self.live_pairs = (self._high[live], self._low[live], self._scale[live])
        """The two nodes of each voltage on a live bus, and the factor to per unit."""
        self.live_triples = self._three[live_nodes[self._three].any(axis=1)]
        """The nodes of each live three-phase bus, in the order of their rotation."""

    def magnitudes(self) -> NDArray[np.float64]:
        return np.abs(self._solver.v[self._high] - self._solver.v[self._low]) * self._scale

    def neutral_shifts(self) -> NDArray[np.float64]:
        """The zero-sequence voltages of `wye_buses`, per unit."""
        return np.abs(self._solver.v[self._wye_nodes].dot(_PHASES_LESS_NEUTRALS)) * self._wye_scale

    def extremes(self) -> tuple[float, float]:
        """The lowest and highest voltage of the live buses."""
        v, (high, low, scale) = self._solver.v, self.live_pairs
        magnitudes = np.abs(v[high] - v[low]) * scale
        return (magnitudes.min(), magnitudes.max()) if len(magnitudes) else (0.0, 0.0)


def _ungrounded(topology: Topology, buses: list[Bus], solver: Solver) -> list[bool]:
    """One trial injection in each section between transformers. A regulator does not part sections."""

    def one_level(numbers: tuple[int, ...]) -> bool:
        return all(math.isclose(buses[n].base_v, buses[numbers[0]].base_v, rel_tol=0.01) for n in numbers)

    sections = components(
        len(buses), (branch.buses for branch in topology.branches.values() if one_level(branch.buses))
    )
    found: dict[int, bool] = {}
    for bus, section in reversed(list(zip(buses, sections, strict=True))):
        if section not in found and len(bus.phases) >= 3:
            nodes = solver.index((bus.name, node) for node in bus.phases[:3])
            zero, positive = (
                np.abs(solver.response(nodes, np.array(amps, complex))[nodes]).max()
                for amps in ([1] * 3, [1, LAG, 1 / LAG])
            )
            found[section] = bool(zero > _UNGROUNDED * positive) and not bus.neutral
    return [found.get(section, False) for section in sections]
