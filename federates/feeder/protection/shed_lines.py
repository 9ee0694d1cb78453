"""The lines of load shedding in events.csv, as the feeder writes them and the verdict reads them."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from ... import tables
from ...step import Sink

SHED, RESTORED, HELD = "load-shed", "load-restored", "lock-out"
_TOTALS = re.compile(r"; ([\d.]+) kW is off in all(?:, ([\d.]+) kW of it in dead sections)?$")


class ShedLine(NamedTuple):
    time_s: float
    kind: str
    target: str
    off_kw: float
    """All that is shed after it."""
    dark_kw: float
    """The part of that which islands.csv counts as dark."""


def kilowatts(kw: float) -> str:
    return f"{round(kw, 1 if kw >= 10 else 3):.10g}"


def log_shedding(sink: Sink, now_us: int, kind: str, target: str, detail: str, totals: tuple[float, float]) -> None:
    off_kw, dark_kw = map(kilowatts, totals)
    dark = f", {dark_kw} kW of it in dead sections" if dark_kw != "0" else ""
    tables.log_event(sink, now_us, kind, target, f"{detail}; {off_kw} kW is off in all{dark}")


def read_shedding(text: str) -> Iterator[ShedLine]:
    for cells in csv.reader(text.split("\n")):
        if len(cells) == len(tables.EVENTS) and cells[1] in (SHED, RESTORED) and (totals := _TOTALS.search(cells[3])):
            yield ShedLine(float(cells[0]), cells[1], cells[2], float(totals[1]), float(totals[2] or 0))
