"""What the customers of each live area get: their range of voltage, their unbalance, and how much load is served."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .faults import Faults
from .islands import DEAD
from .live_circuit import Network
from .meter_bank import GROUP_FIGURES, Group, MeterBank, pairs
from .motor_loads import MotorLoads

Floats = NDArray[np.float64]


class AreaReadings(NamedTuple):
    """Over some instants. A figure is NaN where the area has no such customer."""

    voltages: Floats
    """Shaped (instant, area, `GROUP_FIGURES`). The labels are places in `Customers.points`."""
    demand_kw: Floats
    """Shaped (instant, area)."""
    dark_kw: Floats
    """Shaped (instant, 1): the feeder's load that had lost its supply."""


class AreaLook(NamedTuple):
    """Of one area, now."""

    zone: int
    """Its lowest, which stays while other islands come and go."""
    neutral_shift_pu: float
    fault_kw: float
    fault_bus: int | None
    """That of the fault which takes the most power."""
    dark_bus: int | None
    """That of the feeder's largest dark load."""


class AreaMeter:
    def __init__(self, network: Network) -> None:
        self._network, self._customers = network, network.customers
        self._ever_live = np.zeros(len(self._customers.points), bool)
        self._faults = Faults(network.engine, network.layout.topology)
        self._motors = MotorLoads(network.scenario.der, network.layout)
        self._bank = MeterBank()
        self._rows: list[bytes] = []
        self._levels: list[float] = []
        self.locate()

    def locate(self) -> None:
        """Call it when the network has changed, with no instants waiting."""
        network, customers, bus_areas = self._network, self._customers, self._network.islands.bus_areas
        self._bus_areas, areas = bus_areas, bus_areas[customers.buses]
        fed = (areas != DEAD) & network.fed[customers.high] & network.fed[customers.low]
        self._ever_live |= fed
        self._dark = self._ever_live & (customers.on & ~fed | customers.of(network.islands.tripped))
        self._inside = [customers.on & fed & (areas == number) for number in range(bus_areas.max() + 1)]
        self._zones = [int((network.islands.areas == number).argmax()) for number in range(len(self._inside))]
        self._wyes = [np.flatnonzero(bus_areas[network.gauge.wye_buses] == n) for n in range(len(self._inside))]
        self._faults.locate(network.fed)
        points = pairs(customers.high, customers.low, customers.scale, np.arange(len(areas)))
        groups, all_triples = {}, np.array(customers.three_phase, np.intp)[:, None] + range(3)
        for number, inside in enumerate(self._inside):
            # A three-phase load that has lost a phase is partly dark, and has the unbalance too.
            triples = all_triples[inside[all_triples].any(axis=1) & customers.on[all_triples[:, 0]]]
            groups[number * GROUP_FIGURES] = Group(points[inside], points[triples], any_rotation=True)
        self._bank.wire(len(network.fed), len(groups) * GROUP_FIGURES, {}, groups)
        self.weigh()

    def weigh(self) -> None:
        """Call it when only the loads' powers have changed, with no instants waiting."""
        customers, motors = self._customers, self._motors
        motors_kw = motors.wanted_kw(self._network.connected, self._bus_areas)
        motor_areas = self._bus_areas[motors.buses]
        dark, dark_motors_kw = self._dark, motors_kw * (motor_areas == DEAD)
        self._dark_bus = None
        if dark.any() or dark_motors_kw.any():
            buses = np.concatenate([customers.buses[dark], motors.buses[dark_motors_kw > 0]])
            self._dark_bus = int(
                np.bincount(buses, [*customers.kw[dark], *dark_motors_kw[dark_motors_kw > 0]]).argmax()
            )
        served = [self._kw(inside, motors_kw[motor_areas == number]) for number, inside in enumerate(self._inside)]
        self._levelled_kw, self._fixed_kw = np.transpose([*served, self._kw(dark, dark_motors_kw)])

    def sample(self) -> None:
        bank = self._bank
        bank.x[:] = self._network.solver.v
        bank.measure()
        self._rows.append(bank.row.tobytes())
        self._levels.append(self._network.powers.level)

    def look(self) -> Iterator[AreaLook]:
        shifts_pu, faults = self._network.gauge.neutral_shifts(), self._faults.read(self._network.solver.v)
        for number, (zone, wyes) in enumerate(zip(self._zones, self._wyes, strict=True)):
            shift_pu = shifts_pu.item(wyes[shifts_pu[wyes].argmax()]) if len(wyes) else 0.0
            own = [fault for fault in faults if self._bus_areas[fault.bus] == number]
            bus = max(own, key=lambda fault: fault.kw).bus if own else None
            yield AreaLook(zone, shift_pu, sum(fault.kw for fault in own), bus, self._dark_bus)

    def read(self) -> AreaReadings:
        """For the instants sampled since the last call."""
        voltages = np.frombuffer(b"".join(self._rows)).reshape(len(self._rows), -1, GROUP_FIGURES)
        kw = np.maximum(np.array(self._levels)[:, None] * self._levelled_kw + self._fixed_kw, 0)
        self._rows, self._levels = [], []
        return AreaReadings(voltages, kw[:, :-1], kw[:, -1:])

    def _kw(self, chosen: NDArray[np.bool_], motors_kw: Floats) -> tuple[float, float]:
        """What follows the level of all the loads, and what does not."""
        kw, follows = self._customers.kw, self._customers.levelled
        return float(kw[chosen & follows].sum()), float(kw[chosen & ~follows].sum() + motors_kw.sum())
