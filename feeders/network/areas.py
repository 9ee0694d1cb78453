"""What the customers of each live area get: their range of voltage, their unbalance, and how much load is served."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..engine.solver import Phasors
from .connections import LAG
from .islands import DEAD
from .live_circuit import Network

_SEQUENCES = np.array([[1, 1], [1 / LAG, LAG], [LAG, 1 / LAG]])


class Worst(NamedTuple):
    """For each instant, a figure and the number in `Customers.points` of the place that has it."""

    values: list[float]
    points: list[int]


class AreaReadings(NamedTuple):
    """Of one area, over some instants. A figure is None where the area has no such customer."""

    number: int
    first_bus: str
    lowest_pu: Worst | None
    highest_pu: Worst | None
    unbalance_pct: Worst | None
    demand_kw: list[float]


class _Area(NamedTuple):
    first_bus: str
    points: NDArray[np.intp]
    triples: NDArray[np.intp]
    kw: tuple[float, float]


class AreaMeter:
    """It keeps the voltages of some instants and works on them together, which costs far less than one at a time."""

    def __init__(self, network: Network) -> None:
        self._network, self._customers = network, network.customers
        self._zones = np.array(network.layout.zones)
        self._ever_live = np.zeros(len(self._customers.points), bool)
        self._voltages: list[Phasors] = []
        self._levels: list[float] = []
        self.locate()

    def locate(self) -> None:
        """Call it when the network has changed, with no instants waiting."""
        customers, bus_areas = self._customers, self._network.islands.areas[self._zones]
        areas = bus_areas[customers.buses]
        self._nodes = np.array([customers.high, customers.low])
        self._ever_live |= bus_areas[customers.buses] != DEAD
        self._dark_kw = self._kw(customers.on & self._ever_live & (areas == DEAD))
        self._areas = []
        for number in range(bus_areas.max() + 1):
            inside = customers.on & (areas == number)
            firsts = np.array([first for first in customers.three_phase if inside[first]], np.intp)
            first_bus = self._network.layout.topology.buses[int(np.argmax(bus_areas == number))]
            self._areas.append(_Area(first_bus, np.flatnonzero(inside), firsts[:, None] + range(3), self._kw(inside)))

    def sample(self) -> None:
        self._voltages.append(self._network.solver.v[self._nodes])
        self._levels.append(self._network.disturbances.load_factor)

    def read(self) -> tuple[list[AreaReadings], list[float]]:
        """For the instants sampled since the last call: each live area, and the load that had lost its supply."""
        nodes, levels = np.array(self._voltages), np.array(self._levels)
        self._voltages, self._levels = [], []
        v_pu = (nodes[:, 0] - nodes[:, 1]) * self._customers.scale
        return list(self._readings(v_pu, levels)), _demand(self._dark_kw, levels)

    def _readings(self, v_pu: Phasors, levels: NDArray[np.float64]) -> Iterator[AreaReadings]:
        for number, area in enumerate(self._areas):
            lowest = highest = unbalance = None
            if area.points.size:
                magnitudes = np.abs(v_pu[:, area.points])
                lowest = _worst(magnitudes, magnitudes.argmin(axis=1), area.points)
                highest = _worst(magnitudes, magnitudes.argmax(axis=1), area.points)
            if area.triples.size:
                # The larger sequence is the positive one, in whatever order the load's phases are connected.
                sequences = np.abs(v_pu[:, area.triples] @ _SEQUENCES)
                pct = 100 * sequences.min(axis=2) / (sequences.max(axis=2) + 1e-9)
                unbalance = _worst(pct, pct.argmax(axis=1), area.triples[:, 0])
            yield AreaReadings(number, area.first_bus, lowest, highest, unbalance, _demand(area.kw, levels))

    def _kw(self, chosen: NDArray[np.bool_]) -> tuple[float, float]:
        """What follows the load profiles, and what does not."""
        kw, follows = self._customers.kw, self._customers.follows_profile
        return float(kw[chosen & follows].sum()), float(kw[chosen & ~follows].sum())


def _demand(kw: tuple[float, float], levels: NDArray[np.float64]) -> list[float]:
    return np.maximum(kw[0] * levels + kw[1], 0).tolist()


def _worst(values: NDArray[np.float64], columns: NDArray[np.intp], points: NDArray[np.intp]) -> Worst:
    return Worst(values[np.arange(len(values)), columns].tolist(), points[columns].tolist())
