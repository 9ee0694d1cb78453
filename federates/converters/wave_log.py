"""What the converters federate records around each event of a transient run: waveforms.csv."""

import math
from collections import deque

import numpy as np

from ...devices.units.records import Floats
from ...scenario.schema import microseconds
from .. import tables
from ..job import Job
from ..step import Sink

BEFORE_CYCLES = 2
MOST_VALUES = 5_000_000
"""About 40 MB. Later events are not recorded."""


class WaveLog:
    def __init__(self, job: Job, sink: Sink) -> None:
        self._sink, self._after_us = sink, microseconds(job.scenario.simulation.waveform_s)
        self._before_us = BEFORE_CYCLES * 1e6 / job.plan.nominal_hz
        self._columns, scales = ["time_s"], [1e-6]
        for der, site in zip(job.scenario.der, job.plan.pmus, strict=False):
            for phase in "abc"[: der.phase_count]:
                self._columns += [f"{der.name}:v_{phase}_volts", f"{der.name}:i_{phase}_amps"]
                scales += [site.base_v, 1000 * der.kva / (der.phase_count * site.base_v)]
        self._scales, self._format = np.array(scales), "%.6f" + ",%.6g" * (len(scales) - 1) + "\n"
        self._recent: deque[Floats] = deque()
        self._until_us, self._written = -math.inf, 0

    def trigger(self, now_us: int) -> None:
        if not self._after_us or len(self._columns) == 1:
            return
        self._until_us = now_us + self._after_us
        while self._recent:
            rows = self._recent.popleft()
            self._write(rows[rows[:, 0] >= now_us - self._before_us])

    def record(self, rows: Floats) -> None:
        """Each row has the time in microseconds, and then values per unit."""
        due = rows[:, 0] <= self._until_us
        self._write(rows[due])
        if not due.all():
            self._recent.append(rows[~due])
            while self._recent[0][-1, 0] < rows[-1, 0] - self._before_us:
                self._recent.popleft()

    def _write(self, rows: Floats) -> None:
        if len(rows) and self._written < MOST_VALUES:
            heading = "" if self._written else tables.heading(self._columns)
            text = self._format * len(rows) % tuple((rows * self._scales).ravel().tolist())
            self._sink.write(tables.WAVEFORMS_FILE, heading + text)
            self._written += rows.size
            if self._written >= MOST_VALUES:
                tables.log_event(
                    self._sink, int(rows[-1, 0]), "waveforms", "", "their file is full; no more are recorded"
                )
