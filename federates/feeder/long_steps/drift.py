"""How far the curves move the plant as time passes."""

from collections.abc import Callable

import numpy as np

from ....scenario.plan import Curve
from ....scenario.tables.ders import Pv, is_firm
from ...job import Job

_DROOP = 0.05
"""This share of the grid's voltage or frequency moves a usual unit through its rating."""
_ABRUPT_PU, _ABRUPT_S = 0.01, 1.0
"""Curves that move this share of the units' rating within this time are an event."""
_SHORTEST_S = 1e-3


class Drift:
    """The sum of all the curves' movements since t = 0, whatever their signs, in kVA."""

    def __init__(self, job: Job, stated_kva: Callable[[tuple[str, ...]], float]) -> None:
        """`stated_kva` gives the power of some of the model's elements, or with none named that of all its loads."""
        self._job, self._stated_kva = job, stated_kva
        self._rating_kva = sum(der.kva for der in job.scenario.der if is_firm(der)) or stated_kva(()) or 1.0
        starts_s, changes = [np.array([0.0, job.scenario.duration_s])], [np.zeros(2)]
        for curve in job.plan.curves:
            values = np.array(curve.values) + 1j * np.array(curve.reactive or 0.0)
            times_s = np.array(curve.times_s)
            times_s[1:] = np.maximum(times_s[1:], times_s[:-1] + _SHORTEST_S)
            spans_s = times_s[1:] - curve.times_s[:-1]
            speeds = self._kva_for_one(curve) * np.abs(np.diff(values)) / spans_s
            starts_s += [np.array(curve.times_s[:-1]), times_s[1:]]
            changes += [speeds, -speeds]
        self._times_s, places = np.unique(np.concatenate(starts_s), return_inverse=True)
        speeds = np.maximum(np.cumsum(np.bincount(places, np.concatenate(changes))), 0.0)
        self._kva = np.concatenate(([0.0], np.cumsum(speeds[:-1] * np.diff(self._times_s))))
        soon_kva = np.interp(self._times_s + _ABRUPT_S, self._times_s, self._kva) - self._kva
        abrupt = np.flatnonzero(soon_kva[:-1] > _ABRUPT_PU * self._rating_kva)
        self._abrupt_from_s, self._abrupt_to_s = self._times_s[abrupt], self._times_s[abrupt + 1]

    def kva(self, time_s: float) -> float:
        after = min(int(self._times_s.searchsorted(time_s, "right")), len(self._times_s) - 1)
        return float(np.interp(time_s, self._times_s[after - 1 : after + 1], self._kva[after - 1 : after + 1]))

    def reaches_s(self, kva: float) -> float:
        """The last instant at which it is no more than this."""
        after = int(self._kva.searchsorted(kva, "right"))
        if after == len(self._kva):
            return np.inf
        return float(np.interp(kva, self._kva[after - 1 : after + 1], self._times_s[after - 1 : after + 1]))

    def next_abrupt_s(self, time_s: float) -> float:
        """It is in the past while such a change goes on."""
        n = self._abrupt_to_s.searchsorted(time_s, "right")
        return float(self._abrupt_from_s[n]) if n < len(self._abrupt_from_s) else np.inf

    def _kva_for_one(self, curve: Curve) -> float:
        if curve.kind == "irradiance":
            plants = (der for der in self._job.scenario.der if isinstance(der, Pv))
            return sum(der.p_kw / der.irradiance_w_m2 for der in plants if curve.targets in ((), (der.name.lower(),)))
        if curve.kind in ("p-setpoint", "q-setpoint"):
            return 1.0
        if curve.kind in ("grid-voltage", "grid-frequency"):
            return self._rating_kva / _DROOP / (self._job.plan.nominal_hz if curve.kind == "grid-frequency" else 1.0)
        # The units carry no more of a large feeder's load than their rating.
        return self._stated_kva(curve.targets) * min(self._rating_kva / (self._stated_kva(()) or 1.0), 1.0)
