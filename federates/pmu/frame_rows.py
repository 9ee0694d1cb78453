"""One instant's measurements as text: for the message and for pmu.csv, from one table, so that they cannot differ."""

import json
import math
from collections.abc import Sequence

import numpy as np

from koopgrid.compiled.objects import Mask, Matrix, Shared, exported

from ...devices.pmu import CHARGE, I_EXCESS_PU, I_PU
from ...scenario.plan import Site
from .. import tables
from ..machine_code import FEDERATES
from ..messages.frames import ANALOGS, FIELD_KEYS, FIELDS
from ..rows.template import EMPTY, Template

RESOLUTION = 1e-6
"""A frame's last digit."""

_STAMP, _NAME, _ARRIVAL, _FIELDS = range(4)
_PHASE_KEY, _PHASE, _CHARGE_KEY, _CHARGE, _WIDTH = range(_FIELDS + len(FIELDS), _FIELDS + len(FIELDS) + 5)
"""The columns. What a PMU does not report is NaN, and so is its key."""


@FEDERATES.add
class FrameRows(Shared):
    lost: Mask
    _rows: Matrix

    def __init__(self, sites: Sequence[Site], stores_energy: Sequence[bool]) -> None:
        """The units' PMUs come first."""
        FEDERATES.load()
        self.lost, self._rows = np.zeros(len(sites), bool), np.full((len(sites), _WIDTH), math.nan)
        self._rows[:, _NAME] = range(len(sites))
        self._rows[: len(stores_energy), _PHASE_KEY] = len(sites)
        self._rows[np.flatnonzero(stores_energy), _CHARGE_KEY] = len(sites) + 1
        self._record = Template(
            "%.6f,%s,%?.6f" + ",%.6f" * len(FIELDS) + f",{EMPTY}%?.6f" * len(ANALOGS) + "\n",
            [tables.cell(site.name) for site in sites],
        )
        fields = "".join(f"{key}%.6f" for key in FIELD_KEYS[: len(FIELDS)])
        self._entries = Template(
            f",{EMPTY}%s{EMPTY}{fields}" + "%?s%?.6f" * len(ANALOGS) + "}",
            [*(json.dumps(site.name) for site in sites), *FIELD_KEYS[len(FIELDS) :]],
        )

    @exported
    def fill(self, values: Matrix, stamp_s: float, arrival_s: float) -> int:
        """Gives how many are not lost."""
        kept = 0
        for pmu in range(len(self._rows)):
            row = self._rows[pmu]
            row[_STAMP], row[_ARRIVAL] = stamp_s, math.nan if self.lost[pmu] else arrival_s
            kept += 0 if self.lost[pmu] else 1
            for field in range(_PHASE_KEY - _FIELDS):
                row[_FIELDS + field] = values[field, pmu]
            if 0 < values[I_PU, pmu] < RESOLUTION:  # Zero means an open breaker, so rounding must not make one.
                row[_FIELDS + I_PU] = RESOLUTION
            if not math.isnan(row[_PHASE_KEY]):
                row[_PHASE] = row[_FIELDS + I_PU] + values[I_EXCESS_PU, pmu]
            if not math.isnan(row[_CHARGE_KEY]):
                row[_CHARGE] = 100 * values[CHARGE, pmu]
        return kept

    def record(self) -> str:
        return self._record.text(self._rows)

    def entries(self, kept: int) -> bytes:
        """The inside of a message's "pmus"."""
        rows = self._rows
        return self._entries.data(rows if kept == len(rows) else rows[~self.lost])[1:]
