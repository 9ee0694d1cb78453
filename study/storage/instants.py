"""A result table as it streams past, in blocks of whole instants."""

import csv
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...federates import tables
from .rows import BLOCK_BYTES, Floats, Parser, columns_of


class Row(NamedTuple):
    """One row, whose cells are read only if they are asked for."""

    columns: list[str]
    line: str

    def text(self, column: str) -> str:
        return tables.uncell(next(csv.reader([self.line]))[self.columns.index(column)])

    def number(self, column: str) -> float:
        return float(self.text(column) or "nan")


class Block:
    """`block["time_s"]` is a column of numbers."""

    def __init__(self, numbers: dict[str, Floats], columns: list[str], lines: list[str]) -> None:
        self._numbers, self._columns, self._lines = numbers, columns, lines
        starts = np.diff(numbers["time_s"], prepend=-np.inf) > 0
        self.instants_s: Floats = numbers["time_s"][starts]
        self.instant = np.cumsum(starts) - 1
        """For each row, its place in `instants_s`."""

    def __getitem__(self, column: str) -> Floats:
        return self._numbers[column]

    def row(self, index: int) -> Row:
        return Row(self._columns, self._lines[index])

    def texts(self, column: str) -> list[str]:
        place = self._columns.index(column)
        return [tables.uncell(cells[place]) for cells in csv.reader(self._lines)]


class Instants:
    """Takes a table's text, heading first. `wanted` starts with `time_s`, and it and `names` are as for `Parser`."""

    def __init__(self, file: str, wanted: Sequence[str], names: Sequence[str] | None = None) -> None:
        self._parser = Parser(file, wanted, names)
        self._waiting: list[str] = []
        self._size = 0
        self.columns: list[str] = []
        """Empty until the heading has been read."""

    def add(self, text: str) -> Block | None:
        """A block, once enough has come for one."""
        self._waiting.append(text)
        self._size += len(text)
        return self.drain(last=False) if self._size >= BLOCK_BYTES else None

    def drain(self, last: bool) -> Block | None:
        """Unless this is the `last` block, its final instant waits, as more rows of that may come."""
        lines = [line for line in "".join(self._waiting).split("\n") if line.strip()]
        if lines and not self.columns:
            self._parser.parse(lines[0])
            self.columns = columns_of(lines.pop(0))
        self._waiting, self._size = [], 0
        if not lines:
            return None
        rows = self._parser.parse("\n".join(lines) + "\n")
        count = len(rows) if last else int(np.searchsorted(rows[:, 0], rows[-1, 0]))
        self._waiting = [f"{line}\n" for line in lines[count:]]
        numbers = dict(zip(self._parser.columns, rows[:count].T, strict=True))
        return Block(numbers, self.columns, lines[:count]) if count else None
