"""Columns of numbers, with either decimal mark, any thousands mark, and perhaps a unit in each cell."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from . import units
from .cells import Cells, Floats, Grid, Rows, by_shape, cells_of, text_of

_OTHER = {".": ",", ",": "."}
_FORMS = {
    mark: re.compile(
        rf"([-+]?(?:(?:[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?)"
        r" ?((?![\d.,]).*)",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_ACCOUNTING = re.compile(r"^\((\d[^()]*)\)$|^(\d[\d., ]*)-$")
"""Negative numbers as (2.1) and 2.1-."""
_HUGE = 1e29
"""Loggers write 3.4e38 and the like for "no value"."""
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019", "--'")


class _Number(NamedTuple):
    plain: dict[str, str]
    """As Python writes it, for each decimal mark that it can have."""
    unit: str | None


class Numbers:
    """Some cells, before their decimal mark is known."""

    def __init__(self, cells: Cells) -> None:
        self._count = len(cells)
        self._groups: list[tuple[Rows, Grid, _Number]] = []
        self.shown: dict[str, str] = {}
        """Each mark that a cell must have as its decimal one, with that cell."""
        self.doubtful = ""
        """A cell such as "1,733"."""
        for rows, grid in by_shape(cells, leading_zeros=True):
            number = _read(cell := text_of(grid[0]).strip())
            self._groups += [(rows, grid, number)] if number.plain else []
            if len(number.plain) == 1:
                self.shown.setdefault(next(iter(number.plain)), cell)
            elif len(set(number.plain.values())) > 1:
                self.doubtful = self.doubtful or cell

    def floats(self, mark: str) -> Floats:
        """NaN for a cell that is no number."""
        values = np.full(self._count, np.nan)
        for rows, grid, number in (group for group in self._groups if mark in group[2].plain):
            plain = number.plain[mark].encode()
            kept = grid[:, np.isin(grid[0], list(f"0123456789{mark}+-eE".encode()))][:, : len(plain)]
            kept[kept == ord(",")] = ord(".")
            if bytes(kept[0]) == plain:
                values[rows] = cells_of(kept).astype(float)
            else:  # Its digits or its sign are written in another way.
                values[rows] = [float(_read(text_of(cell)).plain.get(mark, "nan")) for cell in grid]
        values[np.abs(values) > _HUGE] = np.nan
        return values

    def units(self, rows: Rows | slice = slice(None)) -> list[str | None]:
        """Those that these cells name. None is among them if only some do."""
        if not any(number.unit for *_, number in self._groups):
            return []
        wanted = np.zeros(self._count, bool)
        wanted[rows] = True
        found = (number.unit for own, _, number in self._groups if wanted[own].any() and _counts(number))
        return [] if (named := list(dict.fromkeys(found))) == [None] else named


def is_number(cell: str) -> bool:
    return bool(_read(cell).plain)


def _counts(number: _Number) -> bool:
    """A bare zero is zero in any unit."""
    return number.unit is not None or number.plain.get(".") != "0"


def _read(cell: str) -> _Number:
    text, plain, unit = unicodedata.normalize("NFKC", cell[:80]).translate(_TYPOGRAPHY).strip(), {}, None
    text = _ACCOUNTING.sub(r"-\1\2", text)
    for mark, form in _FORMS.items():
        if (found := form.fullmatch(text)) and (not found[2] or units.after_number(found[2])):
            plain[mark] = re.sub(f"[{_OTHER[mark]} ']", "", found[1]).replace(",", ".")
            unit = units.after_number(found[2])
    return _Number(plain, unit)
