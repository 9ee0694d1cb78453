"""A DMS's commands and refusals, counted, and as the lines of `dms.csv`."""

from ...protocols.station import Entry
from .. import tables
from ..step import Sink

MAX_REFUSALS = 100
"""No more than this are logged in a simulated second, so that a client cannot fill the disk. All are counted."""


class DmsLog:
    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._second, self._refused_before = 0, 0
        self.accepted = self.refused = 0
        sink.write("dms.csv", tables.heading(tables.DMS))

    def write(self, now_us: int, entry: Entry) -> None:
        if now_us // 1_000_000 != self._second:
            self._second, self._refused_before = now_us // 1_000_000, self.refused
        if entry.point:
            self.accepted += 1
        else:
            self.refused += 1
            if self.refused - self._refused_before > MAX_REFUSALS:
                return
        source, what, outcome = map(tables.cell, (entry.source, entry.what, entry.outcome))
        value = "" if entry.value is None else f"{entry.value:.9g}"
        self._sink.write("dms.csv", f"{now_us / 1e6:.6f},{source},{what},{value},{outcome}\n")
