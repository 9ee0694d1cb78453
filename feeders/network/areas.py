"""What the customers of each live area get: their range of voltage, their unbalance, and how much load is served."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..engine.elements import nodes_of
from ..engine.solver import Phasors
from .connections import LAG
from .faults import Faults
from .islands import DEAD
from .live_circuit import Network
from .motor_loads import MotorLoads

_SEQUENCES = np.array([[1, 1], [1 / LAG, LAG], [LAG, 1 / LAG]])


class Worst(NamedTuple):
    """For each instant, a figure and the number in `Customers.points` of the place that has it."""

    values: list[float]
    points: list[int]


class AreaReadings(NamedTuple):
    """Of one area, over some instants. A figure is None where the area has no such customer."""

    lowest_pu: Worst | None
    highest_pu: Worst | None
    unbalance_pct: Worst | None
    demand_kw: list[float]


class AreaLook(NamedTuple):
    """Of one area, now."""

    zone: int
    """Its lowest, which stays while other islands come and go."""
    neutral_shift_pu: float
    fault_kw: float
    fault_bus: str
    """That of the fault which takes the most power, or empty."""
    dark_bus: str
    """That of the feeder's largest dark load, or empty."""


class _Area(NamedTuple):
    zone: int
    points: NDArray[np.intp]
    triples: NDArray[np.intp]
    kw: tuple[float, float]


class AreaMeter:
    """It keeps the voltages of some instants and works on them together, which costs far less than one at a time."""

    def __init__(self, network: Network) -> None:
        self._network, self._customers = network, network.customers
        self._ever_live = np.zeros(len(self._customers.points), bool)
        self._faults = Faults(network.engine, network.layout.topology)
        self._motors = MotorLoads(network.scenario.der, network.layout)
        self._voltages: list[Phasors] = []
        self._levels: list[float] = []
        self.locate()

    def locate(self) -> None:
        """Call it when the network has changed, with no instants waiting."""
        customers, bus_areas = self._customers, self._network.islands.bus_areas
        self._bus_areas, areas = bus_areas, bus_areas[customers.buses]
        self._nodes = np.array([customers.high, customers.low])
        fed = (areas != DEAD) & self._network.fed[self._nodes].all(axis=0)
        self._ever_live |= fed
        dark = self._ever_live & (customers.on & ~fed | customers.of(self._network.islands.tripped))
        motors_kw, motor_areas = (
            self._motors.wanted_kw(self._network.connected, bus_areas),
            bus_areas[self._motors.buses],
        )
        dark_motors_kw = motors_kw * (motor_areas == DEAD)
        self._dark_kw, self._dark_bus = self._kw(dark, dark_motors_kw), ""
        if dark.any() or dark_motors_kw.any():
            buses = np.concatenate([customers.buses[dark], self._motors.buses[dark_motors_kw > 0]])
            largest = np.bincount(buses, [*customers.kw[dark], *dark_motors_kw[dark_motors_kw > 0]]).argmax()
            self._dark_bus = self._network.layout.topology.buses[largest]
        self._areas, all_triples = [], np.array(customers.three_phase, np.intp)[:, None] + range(3)
        for number in range(bus_areas.max() + 1):
            inside = customers.on & fed & (areas == number)
            # A three-phase load that has lost a phase is partly dark, and has the unbalance too.
            triples = all_triples[inside[all_triples].any(axis=1) & customers.on[all_triples[:, 0]]]
            zone = int(np.argmax(self._network.islands.areas == number))
            kw = self._kw(inside, motors_kw[motor_areas == number])
            self._areas.append(_Area(zone, np.flatnonzero(inside), triples, kw))

    def sample(self) -> None:
        self._voltages.append(self._network.solver.v[self._nodes])
        self._levels.append(self._network.powers.level)

    def look(self) -> Iterator[AreaLook]:
        buses, shifts_pu = self._network.gauge.neutral_shifts()
        faults = [fault for fault in self._faults.read() if self._is_fed()]
        for number, area in enumerate(self._areas):
            shift_pu = float(shifts_pu[self._bus_areas[buses] == number].max(initial=0.0))
            own = [fault for fault in faults if self._bus_areas[fault.bus] == number]
            bus = self._network.layout.topology.buses[max(own, key=lambda fault: fault.kw).bus] if own else ""
            yield AreaLook(area.zone, shift_pu, sum(fault.kw for fault in own), bus, self._dark_bus)

    def read(self) -> tuple[list[AreaReadings], list[float]]:
        """For the instants sampled since the last call: each live area, and the load that had lost its supply."""
        nodes, levels = np.array(self._voltages), np.array(self._levels)
        self._voltages, self._levels = [], []
        v_pu = (nodes[:, 0] - nodes[:, 1]) * self._customers.scale
        return list(self._readings(v_pu, levels)), _demand(self._dark_kw, levels)

    def _is_fed(self) -> bool:
        """Of the active element. On a phase that a fuse has opened, a fault takes only what the others induce."""
        nodes = nodes_of(self._network.engine)
        return bool(self._network.fed[nodes[nodes > 0]].any())

    def _readings(self, v_pu: Phasors, levels: NDArray[np.float64]) -> Iterator[AreaReadings]:
        for area in self._areas:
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
            yield AreaReadings(lowest, highest, unbalance, _demand(area.kw, levels))

    def _kw(self, chosen: NDArray[np.bool_], motors_kw: NDArray[np.float64]) -> tuple[float, float]:
        """What follows the level of all the loads, and what does not."""
        kw, follows = self._customers.kw, self._customers.levelled
        return float(kw[chosen & follows].sum()), float(kw[chosen & ~follows].sum() + motors_kw.sum())


def _demand(kw: tuple[float, float], levels: NDArray[np.float64]) -> list[float]:
    return np.maximum(kw[0] * levels + kw[1], 0).tolist()


def _worst(values: NDArray[np.float64], columns: NDArray[np.intp], points: NDArray[np.intp]) -> Worst:
    return Worst(values[np.arange(len(values)), columns].tolist(), points[columns].tolist())
