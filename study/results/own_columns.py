"""The columns of `ders.csv` that only some kinds of unit fill, such as a motor's speed."""

from pathlib import Path
from typing import NamedTuple

from ...federates import tables
from ..storage.rows import records

_UNITS = {"pu": "pu", "pct": "%", "kw": "kW", "kvar": "kvar", "hz": "Hz", "rad": "rad", "deg": "deg", "s": "s"}


class OwnColumn(NamedTuple):
    name: str
    unit: str
    """Empty if its name does not end in one."""
    members: list[int]
    """The numbers of the units that fill it."""


def own_columns(path: Path, units: int) -> list[OwnColumn]:
    """From the table's first instant, since the models that define them are slow to import."""
    members: dict[str, list[int]] = {}
    for number, row in zip(range(units), records(path), strict=False):
        for column in (column for column, cell in row.items() if column and cell and column not in tables.DERS):
            members.setdefault(column, []).append(number)
    return [OwnColumn(name, _UNITS.get(name.rpartition("_")[2], ""), own) for name, own in members.items()]
