"""An island's part of each report, as its controller is shown it."""

import math

import numpy as np

from koopgrid.compiled.objects import Complexes, Matrix, Shared, Vector, exported

from ...controller.interface import Frame
from ...devices.pmu import F_HZ, I_PU, I_RAD, V_PU, V_RAD
from ..machine_code import FEDERATES
from ..messages.frames import ROWS, Report
from ..messages.scanner import Places


@FEDERATES.add
class IslandFrames(Shared):
    _units: Places
    _table: Matrix
    _v_pu: Complexes
    _i_pu: Complexes
    _f_hz: Vector

    def __init__(self, units: Places, pmus: int) -> None:
        FEDERATES.load()
        self._units, self._table, self._f_hz = units, np.zeros((ROWS, pmus)), np.zeros(len(units))
        self._v_pu, self._i_pu = np.zeros((2, len(units)), complex)

    def pick(self, report: Report) -> tuple[float, Frame]:
        """The units' highest voltage, which is NaN if none has reported, and a frame that a controller may keep."""
        self._table[...] = report.table
        return self._pick(), Frame(report.time_s, self._v_pu.copy(), self._i_pu.copy(), self._f_hz.copy())

    @exported
    def _pick(self) -> float:
        table, highest_pu = self._table, math.nan
        for n, pmu in enumerate(self._units):
            self._v_pu[n] = _phasor(table[V_PU, pmu], table[V_RAD, pmu])
            self._i_pu[n] = _phasor(table[I_PU, pmu], table[I_RAD, pmu])
            self._f_hz[n] = table[F_HZ, pmu]
            if math.isnan(highest_pu) or table[V_PU, pmu] > highest_pu:
                highest_pu = table[V_PU, pmu]
        return highest_pu


def _phasor(size: float, angle_rad: float) -> complex:
    return complex(size * math.cos(angle_rad), size * math.sin(angle_rad))
