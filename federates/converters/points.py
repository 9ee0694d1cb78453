"""Reading the points of the units and of secondary control. An output reads as what is in force."""

from collections.abc import Callable

import numpy as np

from ...devices.stepping.arrays import Reading
from ...devices.stepping.fleet import Fleet
from ...devices.units.records import fields
from ...scenario.point import AT_CONVERTERS, PointSpec
from ...scenario.points.counters import Counters
from ..job import Job
from ..messages.orders import encode_readings
from .dispatch import Dispatch

_FIELDS = {
    **{"v_pu": "v", "f_hz": "slip", "p_kw": "p", "q_kvar": "q", "i_pu": "i_high", "soc_pct": "charge"},
    **{"p_target_kw": "p_set", "q_target_kvar": "q_set", "online": "running", "islanded": "area", "limited": "limited"},
    **{"forward_kwh": "p", "reverse_kwh": "p"},
}
"""A unit's quantities that are in its `Reading`, as the columns of `ders.csv` are."""


class UnitPoints:
    def __init__(self, job: Job, fleet: Fleet, dispatch: Dispatch) -> None:
        self._fleet, self._dispatch, self._now_us = fleet, dispatch, 0
        points, hz = [point for point in job.read_points if point.family in AT_CONVERTERS], job.plan.nominal_hz
        self._metered = np.array([point.quantity in _FIELDS for point in points], bool)
        self._others = [self._other(point) for point in points if point.quantity not in _FIELDS]
        self._flags = np.array([point.type == "boolean" for point in points], bool)
        units, places, scales = [], [], []
        for point in (point for point in points if point.quantity in _FIELDS):
            units.append(fleet.number(point.device))
            places.append(list(fields(Reading)).index(_FIELDS[point.quantity]))
            kva = fleet.ders[units[-1]].kva
            scales.append({"Hz": hz, "kW": kva, "kvar": kva, "kWh": kva, "%": 100}.get(point.unit, 1))
        self._places, self._scales = (np.array(units, int), np.array(places, int)), np.array(scales, float)
        self._offsets = np.array([hz * (point.unit == "Hz") for point in points], float)
        self._counters = Counters(points)

    def read(self, now_us: int, wanted: bool) -> bytes:
        """Call it whenever the fleet has advanced from `now_us`, for the counters."""
        if not (wanted or self._counters.any):
            return b""
        values, self._now_us = self._offsets.copy(), now_us
        values[self._metered] += self._fleet.opening[self._places] * self._scales
        self._counters.count(now_us, values)
        if not wanted:
            return b""
        # Rounded, so that a set-point comes back from per unit as it was written.
        values[~self._metered] = np.round([float(read()) for read in self._others], 9)
        return encode_readings(np.where(self._flags, values > 0, values))

    def _other(self, point: PointSpec) -> Callable[[], float]:
        dispatch, fleet = self._dispatch, self._fleet
        n = fleet.number(point.device) if point.family == "unit" else 0
        readers: dict[str, Callable[[], float]] = {
            "enabled": lambda: dispatch.enabled,
            "enable": lambda: dispatch.enabled,
            "acting": lambda: dispatch.acting(self._now_us),
            "w_m2": dispatch.common_w_m2,
            "held": lambda: dispatch.held[n],
            "hold_p": lambda: dispatch.holds(0, n),
            "hold_q": lambda: dispatch.holds(1, n),
            "release": lambda: 0,
            "p_set_kw": lambda: dispatch.in_force(0, n) * fleet.ders[n].kva,
            "q_set_kvar": lambda: dispatch.in_force(1, n) * fleet.ders[n].kva,
            "p_limit_kw": lambda: min(dispatch.p_max[n] * fleet.ders[n].kva, point.high),
            "connect": lambda: fleet.connected[n],
        }
        return readers[point.quantity]
