"""Long columns of cells as arrays of UTF-8 bytes.

Millions of cells come in a few shapes, such as "1,111.1". One cell of each shape is looked at, and NumPy treats the
others alike. That is ten times faster than a cell at a time, and takes a third of the memory.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Cells = NDArray[np.bytes_]
Floats = NDArray[np.float64]
Rows = NDArray[np.intp]
Grid = NDArray[np.uint8]
"""Cells with a row each, and a column for each byte."""

WIDEST = 64
"""Bytes of a cell that are kept. No number or stamp is longer."""
_BLOCK = 100_000
_ZERO, _ONE = b"01"


def to_cells(texts: Iterable[str]) -> Cells:
    return np.array([text.encode(errors="replace")[:WIDEST] for text in texts], bytes)


def text_of(cell: bytes | Grid | Cells) -> str:
    return bytes(cell).rstrip(b"\0").decode(errors="replace")


def grid_of(cells: Cells) -> Grid:
    return np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), cells.itemsize)


def cells_of(grid: Grid) -> Cells:
    return np.ascontiguousarray(grid).view(f"S{grid.shape[1]}")[:, 0]


def distinct(grid: Grid) -> tuple[Rows, Rows]:
    """A number for each row, shared by those that are equal; and the first row with each number."""
    codes = np.zeros(len(grid), np.intp)
    for first in range(0, grid.shape[1], 4):
        word = np.zeros((len(grid), 4), np.uint8)
        word[:, : grid.shape[1] - first] = grid[:, first : first + 4]
        codes = pd.factorize(codes.astype(np.int64) << 32 | word.view(np.uint32)[:, 0])[0]
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def by_shape(cells: Cells, *, leading_zeros: bool = False) -> Iterator[tuple[Rows, Grid]]:
    """Groups of cells that differ only in their digits. With `leading_zeros`, 0,123 is not like 1,123."""
    for first in range(0, len(cells), _BLOCK):
        grid = grid_of(cells[first : first + _BLOCK])
        digits = grid - _ZERO < 10
        if leading_zeros:
            digits &= (grid != _ZERO) | np.pad(digits, ((0, 0), (1, 0)))[:, :-1]
        codes, _ = distinct(np.where(digits, np.uint8(_ONE), grid))
        for rows in grouped(codes):
            yield first + rows, grid[rows]


def grouped(codes: Rows) -> list[Rows]:
    """The rows that have each number."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
