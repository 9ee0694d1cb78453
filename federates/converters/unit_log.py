"""What the converters federate records: ders.csv, and an instant of it as JSON for guests."""

import json
from typing import NamedTuple

from ...devices.stepping.arrays import READING_COUNT, Reading
from ...devices.units.records import Floats, fields
from ...scenario.tables.ders import Der
from .. import tables
from ..job import Job
from ..rows.template import EMPTY, Source, Template, literal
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
        rows = (
            ",".join([time.format, literal(tables.cell(der.name)), *(cell.format for cell in rest)]) + "\n"
            for der, (time, *rest) in zip(self._ders, self._cells, strict=True)
        )
        sources = [
            Source(n * width + cell.place, cell.scale, cell.offset) for n, row in enumerate(self._cells) for cell in row
        ]
        self._template = Template("".join(rows), sources=sources, width=width * len(self._ders))
        sink.write("ders.csv", tables.heading((*tables.DERS, *added)))

    def record(self, readings: Floats) -> None:
        self._sink.write("ders.csv", self._template.text(readings))

    def first_as_json(self, readings: Floats) -> bytes:
        units = {}
        for der, cells, row in zip(self._ders, self._cells, readings[0].tolist(), strict=True):
            values = (None if cell.format == EMPTY else row[cell.place] * cell.scale + cell.offset for cell in cells)
            units[der.name] = dict(zip(self._columns, values, strict=True))
        times_s = [unit.pop("time_s") for unit in units.values()]
        return json.dumps({"time_s": round(times_s[0], 6), "units": units}).encode()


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
