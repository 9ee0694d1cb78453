"""A result table as it streams past, in blocks of whole instants."""

import csv
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...federates import tables
from ...scenario.schema import Scenario
from .rows import BLOCK_BYTES, Floats, Parser, columns_of

_SLOWEST_TABLE_S = 0.5
"""`branches.csv` has its rows this far apart."""


def widest_row_s(scenario: Scenario) -> float:
    """Rows further apart than this have a *gap* between them, in which long steps were taken."""
    steps = scenario.simulation
    return steps.record_s + steps.exchange_s + _SLOWEST_TABLE_S if steps.adaptive else math.inf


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

    def __init__(
        self,
        numbers: dict[str, Floats],
        columns: list[str],
        lines: list[str],
        around_s: tuple[float, float],
        widest_s: float,
    ) -> None:
        """`around_s` has the table's instants just before and after its own, or NaN."""
        self.numbers, self._columns, self._lines = numbers, columns, lines
        starts = np.diff(numbers["time_s"], prepend=-np.inf) > 0
        self.instants_s: Floats = numbers["time_s"][starts]
        self.instant = np.cumsum(starts) - 1
        """For each row, its place in `instants_s`."""
        times_s = np.concatenate([around_s[:1], self.instants_s, around_s[1:]])
        gaps = np.diff(times_s) > widest_s
        self.may_have_gaps, self.before_s, self.after_gap = widest_s < math.inf, times_s[:-2], gaps[:-1]
        self.drifted = gaps[:-1] & gaps[1:]
        """Whether the plant came to each instant in a straight line over a gap.

        Close rows after a gap may start with a jump, so the state before that gap is held up to them.
        """

    def __getitem__(self, column: str) -> Floats:
        return self.numbers[column]

    def row(self, index: int) -> Row:
        return Row(self._columns, self._lines[index])

    def texts(self, column: str) -> list[str]:
        place = self._columns.index(column)
        return [tables.uncell(cells[place]) for cells in csv.reader(self._lines)]


class Instants:
    """Takes a table's text, heading first. `wanted` starts with `time_s`, and it and `names` are as for `Parser`."""

    def __init__(
        self, file: str, wanted: Sequence[str], names: Sequence[str] | None = None, widest_s: float = math.inf
    ) -> None:
        self._parser, self._widest_s, self._last_s = Parser(file, wanted, names), widest_s, math.nan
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
        if not count:
            return None
        numbers = dict(zip(self._parser.columns, rows[:count].T, strict=True))
        around_s, self._last_s = (self._last_s, math.nan if last else rows.item(count, 0)), rows.item(count - 1, 0)
        return Block(numbers, self.columns, lines[:count], around_s, self._widest_s)


class Integral:
    """Of some quantities over time. Each is held until the next row, unless the plant drifted there."""

    def __init__(self, quantities: int) -> None:
        self.total, self._last = np.zeros(quantities), np.zeros((1, quantities))

    def take(self, block: Block, values: NDArray[Any]) -> None:
        """A row for each of the block's instants, or for all but the last."""
        count, before = len(values), np.concatenate([self._last, values[:-1]])
        means = np.where(block.drifted[:count, None], (before + values) / 2, before)
        self.total += np.nansum(means * (block.instants_s - block.before_s)[:count, None], axis=0)
        self._last = values[-1:].copy()
