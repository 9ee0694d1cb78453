"""What the converters federate records: ders.csv, and an instant of it as JSON for guests."""

import json
from typing import NamedTuple

import numpy as np

from ...devices.stepping.arrays import READING_COUNT, Reading
from ...devices.units.records import Floats, fields
from ...scenario.tables.ders import Der
from .. import tables
from ..job import Job
from ..rows.template import EMPTY, Template, literal
from ..step import Sink


class _Cell(NamedTuple):
    place: int
    """In the unit's row of readings."""
    format: str
    scale: float = 1
    offset: float = 0


class UnitLog:
    def __init__(self, job: Job, sink: Sink, own_columns: list[tuple[str, ...]]) -> None:
        """A kind's own columns come after those of every unit, and are empty for the other kinds."""
        self._sink, self._ders = sink, job.scenario.der
        added = list(dict.fromkeys(name for own in own_columns for name in own))
        if taken := set(added) & set(tables.DERS):
            raise TypeError(f"every unit has the column {taken.pop()} already; rename that output")
        self._columns = [name for name in (*tables.DERS, *added) if name != "der"]
        self._cells = []
        for der, own in zip(self._ders, own_columns, strict=True):
            cells = dict.fromkeys(added, _Cell(0, EMPTY)) | _common_cells(der, job.plan.nominal_hz)
            cells |= {name: _Cell(READING_COUNT + n, "%.8g") for n, name in enumerate(own)}
            self._cells.append([cells[name] for name in self._columns])

        width = READING_COUNT + max(map(len, own_columns), default=0)
        self._places = np.array([n * width + cell.place for n, row in enumerate(self._cells) for cell in row], np.intp)
        self._scale = np.array([cell.scale for row in self._cells for cell in row], float)
        self._offset = np.array([cell.offset for row in self._cells for cell in row], float)
        self._template = Template(
            "".join(
                ",".join([time.format, literal(tables.cell(der.name)), *(cell.format for cell in rest)]) + "\n"
                for der, (time, *rest) in zip(self._ders, self._cells, strict=True)
            )
        )
        sink.write("ders.csv", tables.heading((*tables.DERS, *added)))

    def record(self, readings: Floats) -> None:
        self._sink.write("ders.csv", self._template.text(self._values(readings)))

    def first_as_json(self, readings: Floats) -> bytes:
        units, rows = {}, self._values(readings[:1]).reshape(len(self._ders), -1).tolist()
        for der, cells, row in zip(self._ders, self._cells, rows, strict=True):
            values = (None if cell.format == EMPTY else value for cell, value in zip(cells, row, strict=True))
            units[der.name] = dict(zip(self._columns, values, strict=True))
        times_s = [unit.pop("time_s") for unit in units.values()]
        return json.dumps({"time_s": round(times_s[0], 6), "units": units}).encode()

    def _values(self, readings: Floats) -> Floats:
        """A row for each instant, with all the units' cells."""
        return readings.reshape(len(readings), -1).take(self._places, 1) * self._scale + self._offset


def _common_cells(der: Der, hz: float) -> dict[str, _Cell]:
    place = list(fields(Reading)).index
    return {
        "time_s": _Cell(place("time_us"), "%.6f", 1e-6),
        "v_pu": _Cell(place("v"), "%.8f"),
        "f_hz": _Cell(place("slip"), "%.7f", hz, offset=hz),
        "p_kw": _Cell(place("p"), "%.5f", der.kva),
        "q_kvar": _Cell(place("q"), "%.5f", der.kva),
        "angle_rad": _Cell(place("angle"), "%.6f"),
        "i_pu": _Cell(place("i_high"), "%.7f"),
        "p_set_kw": _Cell(place("p_set"), "%.4f", der.kva),
        "q_set_kvar": _Cell(place("q_set"), "%.4f", der.kva),
        "soc_pct": _Cell(place("charge"), "%.5f" if der.stores_energy else EMPTY, 100),
        "limited": _Cell(place("limited"), "%d"),
        "online": _Cell(place("running"), "%d"),
        "island": _Cell(place("area"), "%d"),
    }
