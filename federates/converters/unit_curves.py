"""The curves of sun and of set-points, read at each exchange."""

from collections.abc import Sequence

import numpy as np

from koopgrid.compiled.objects import Matrix, Shared, Vector, exported

from ...devices.entries import SUN
from ...scenario.plan import Curve
from ...scenario.tables.ders import Der
from ..machine_code import FEDERATES
from ..messages.scanner import Places

_WHAT = {"p-setpoint": 0, "q-setpoint": 1, "irradiance": SUN}


@FEDERATES.add
class UnitCurves(Shared):
    entries: Matrix
    """For `SetPoints.follow`: a row for each curve and each unit that it acts on."""
    _curves: Places
    """Each entry's."""
    _times_s: Vector
    _values: Vector
    """The points of all the curves, end to end."""
    _starts: Places
    _after: Places
    """Each curve's first point that is still to come."""

    def __init__(self, curves: Sequence[Curve], ders: Sequence[Der]) -> None:
        FEDERATES.load()
        pairs = [
            (c, n)
            for c, curve in enumerate(curves)
            for n, der in enumerate(ders)
            if curve.targets in ((), (der.name.lower(),))
        ]
        self.entries = np.array([(_WHAT[curves[c].kind], n, 0) for c, n in pairs], float).reshape(-1, 3)
        self._curves = np.array([c for c, _ in pairs], np.int64)
        self._times_s = np.concatenate([curve.times_s for curve in curves], dtype=float)
        self._values = np.concatenate([curve.values for curve in curves], dtype=float)
        self._starts = np.cumsum([0, *(len(curve.times_s) for curve in curves)], dtype=np.int64)
        self._after = self._starts[:-1].copy()

    def drop_sun(self) -> None:
        kept = self.entries[:, 0] != SUN
        self.entries, self._curves = self.entries[kept], self._curves[kept]

    @exported
    def follow(self, time_s: float) -> None:
        """Time must not go back."""
        for n, curve in enumerate(self._curves):
            self.entries[n, 2] = self._at(curve, time_s)

    def _at(self, curve: int, time_s: float) -> float:
        """As `Curve.at`."""
        times_s, values = self._times_s, self._values
        after, end = int(self._after[curve]), int(self._starts[curve + 1])
        while after < end and times_s[after] <= time_s:
            after += 1
        self._after[curve], before = after, after - 1
        if after in (self._starts[curve], end):
            return values[min(after, end - 1)]
        rise, span_s = values[after] - values[before], times_s[after] - times_s[before]
        return values[before] + rise * (time_s - times_s[before]) / span_s
