"""Reading the points of the units and of secondary control."""

import numpy as np

from ...devices.stepping.arrays import Reading
from ...devices.stepping.fleet import Fleet
from ...devices.units.records import fields
from ..job import Job
from ..messages.orders import AT_CONVERTERS, encode_readings
from .dispatch import Dispatch

_FIELDS = {
    **{"v_pu": "v", "f_hz": "slip", "p_kw": "p", "q_kvar": "q", "i_pu": "i_high", "soc_pct": "charge"},
    **{"p_target_kw": "p_set", "q_target_kvar": "q_set", "online": "running", "islanded": "area", "limited": "limited"},
}
"""A unit's quantities that are in its `Reading`, as the columns of `ders.csv` are."""


class UnitPoints:
    def __init__(self, job: Job, fleet: Fleet, dispatch: Dispatch) -> None:
        self._fleet, self._dispatch = fleet, dispatch
        points, hz = [point for point in job.read_points if point.family in AT_CONVERTERS], job.plan.nominal_hz
        self._units = np.array([fleet.number(each.device) if each.family == "unit" else 0 for each in points], int)
        self._others = [(n, point.quantity) for n, point in enumerate(points) if point.quantity not in _FIELDS]
        self._metered = np.array([point.quantity in _FIELDS for point in points], bool)
        self._flags = np.array([point.type == "boolean" for point in points], bool)
        places, scales = [], []
        for point in (point for point in points if point.quantity in _FIELDS):
            kva = fleet.ders[fleet.number(point.device)].kva
            places.append(list(fields(Reading)).index(_FIELDS[point.quantity]))
            scales.append({"Hz": hz, "kW": kva, "kvar": kva, "%": 100}.get(point.unit, 1))
        self._places, self._scales = (self._units[self._metered], np.array(places, int)), np.array(scales, float)
        self._offsets = np.array([hz * (point.unit == "Hz") for point in points], float)

    def read(self, now_us: int) -> bytes:
        """Call it when the fleet has advanced from `now_us`."""
        values, dispatch = self._offsets.copy(), self._dispatch
        values[self._metered] += self._fleet.opening[self._places] * self._scales
        for n, quantity in self._others:
            if quantity == "held":
                values[n] = dispatch.held[self._units[n]]
            else:
                values[n] = {"enabled": dispatch.enabled, "acting": dispatch.acting(now_us)}[quantity]
        return encode_readings(np.where(self._flags, values > 0, values))
