"""The voltage and frequency of the grid and of each island, and whether they are healthy."""

import math

import numpy as np

from ....feeders.network.islands import DEAD
from ....scenario.tables.shedding import Healthy
from .measuring import BLOCKED_PU, Flags, MeasuringElement
from .scheme import Plant

DEAD_PU = 0.1
_MOST_BUSES = 200
"""Of those with loads. An even spread of so many tells as much as thousands would."""


class Supply:
    """Each array has an entry for each zone: that of its area, over the buses of the loads, the units and the grid.

    The frequency is their median. The voltages are those that a quarter of them reach, so that one remote customer, or
    a phase behind a blown fuse, does not speak for an island.
    """

    def __init__(self, plant: Plant) -> None:
        self._network, self._nominal_hz = plant.network, plant.job.plan.nominal_hz
        layout, loaded = plant.network.layout, np.unique(plant.network.customers.buses)
        spread = loaded[:: math.ceil(len(loaded) / _MOST_BUSES) or 1].tolist()
        buses = sorted({*spread, *layout.topology.sources, *(layout.topology.numbers[at.bus] for at in layout.units)})
        self._element, self._buses = MeasuringElement(plant, buses), np.array(buses)
        self.areas = plant.network.islands.areas
        self.lowest_pu, self.highest_pu, self.f_hz = np.zeros((3, len(self.areas)))

    def look(self, now_us: int) -> None:
        element, self.areas = self._element, self._network.islands.areas
        element.look(now_us)
        areas = self._network.islands.bus_areas[self._buses]
        figures = np.array([element.lowest_pu, -element.highest_pu, element.f_hz])
        found = np.full((self.areas.max() + 2, 3), np.nan)
        found[DEAD, :2] = 0.0
        for area in range(len(found) - 1):
            ordered = np.sort(figures[:, areas == area])
            if last := len(ordered[0]):
                # NaN sorts last, so the frequency is blocked if it is at half of the buses.
                found[area] = ordered[0, (last - 1) // 4], -ordered[1, (last - 1) // 4], ordered[2, (last - 1) // 2]
        self.lowest_pu, self.highest_pu, self.f_hz = found[self.areas].T

    def healthy(self, keys: Healthy, for_load: bool) -> Flags:
        return is_healthy(keys, self._nominal_hz, self, for_load)

    def live_now(self) -> Flags:
        """Of each zone, as last solved, without taking a sample."""
        islands, live = self._network.islands, self._buses[self._element.highest_now_pu() >= BLOCKED_PU]
        return np.isin(islands.areas, islands.bus_areas[live]) & (islands.areas != DEAD)

    def words(self, zone: int) -> str:
        if self.highest_pu[zone] < DEAD_PU:
            return "dead"
        frequency = "" if np.isnan(self.f_hz[zone]) else f" and {self.f_hz[zone]:.2f} Hz"
        return f"at {self.lowest_pu[zone]:.3f} to {self.highest_pu[zone]:.3f} pu{frequency}"


def is_healthy(keys: Healthy, nominal_hz: float, seen: Supply | MeasuringElement, for_load: bool) -> Flags:
    """A high frequency is no reason to hold back load, which is its cure."""
    band_pu = keys.healthy_pct / 100
    in_band = (seen.lowest_pu >= 1 - band_pu) & (seen.highest_pu <= 1 + band_pu)
    return (
        in_band & (seen.f_hz >= nominal_hz - keys.healthy_hz) & (for_load | (seen.f_hz <= nominal_hz + keys.healthy_hz))
    )
