"""The compiled loop over rows and cells."""

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopgrid.compiled.program import Program, array

from . import digits
from .digits import UNSURE, Text, put_fixed, put_general, put_whole

NOTHING, WHOLE, FIXED, GENERAL, NAME = range(5)
SPAN = np.dtype([("start", np.int64), ("end", np.int64)])
"""Some of the words."""
CELL = np.dtype(
    [
        *SPAN.descr,
        *((name, np.int64) for name in ("kind", "precision", "optional", "place")),
        *((name, np.float64) for name in ("scale", "offset")),
    ]
)
"""The span is the text before it. A last one holds only the text that ends the row."""
ROWS, LENGTH = range(2)
"""The places in `counts`: how many rows to write, and then the length of their text, or `UNSURE`."""


def write_rows(
    counts: NDArray[np.int64], rows: NDArray[np.float64], cells: Any, names: Any, words: Text, text: Text
) -> None:
    counts[LENGTH], at, width = UNSURE, 0, len(cells) - 1
    for row in range(counts[ROWS]):
        for column in range(width):
            cell = cells[column]
            x = rows[row, cell.place] * cell.scale + cell.offset
            at = _put_cell(text, _put_words(text, at, words, cell), x, cell, names, words)
            if at == UNSURE:
                return
        at = _put_words(text, at, words, cells[width])
    counts[LENGTH] = at


def _put_cell(text: Text, at: int, x: float, cell: Any, names: Any, words: Text) -> int:
    if cell.kind == NOTHING or (cell.optional and math.isnan(x)):
        return at
    if cell.kind == FIXED:
        return put_fixed(text, at, x, cell.precision)
    if cell.kind == GENERAL:
        return put_general(text, at, x, cell.precision)
    if cell.kind == WHOLE:
        return put_whole(text, at, x)
    return _put_words(text, at, words, names[int(x)]) if 0 <= x < len(names) else UNSURE


def _put_words(text: Text, at: int, words: Text, span: Any) -> int:
    place = span.start
    while place < span.end:
        text[at] = words[place]
        at, place = at + 1, place + 1
    return at


PROGRAM = Program(
    write_rows,
    (
        array(np.int64, 2),
        array(np.float64, None, None),
        array(CELL, None),
        array(SPAN, None),
        array(np.uint8, None),
        array(np.uint8, None),
    ),
    (sys.modules[__name__], digits),
    inlined=(_put_cell, _put_words, put_fixed),
)
