"""A row's text with places for its numbers, filled for many rows in one call."""

import functools
import itertools
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from koopgrid.compiled.kernel import Kernel

from . import program
from .digits import LONGEST, MOST_DIGITS, UNSURE

EMPTY = "%.0s"
"""It takes a number, and prints nothing."""

_MARK = re.compile(r"(%%|%\??(?:\.\d+[fg]|\.0s|d|s)|%)")
_KINDS = {"d": program.WHOLE, "f": program.FIXED, "g": program.GENERAL, "s": program.NAME}


def literal(text: str) -> str:
    """Text as a part of a template."""
    return text.replace("%", "%%")


class Source(NamedTuple):
    """A mark's number is `row[place] * scale + offset`."""

    place: int
    scale: float = 1.0
    offset: float = -0.0
    """This zero leaves the sign of any other as it is."""


class Template:
    """Each mark takes one number of a row: `%.Nf`, `%.Ng` and `%d` as in Python, `EMPTY`, and `%s` for a name.

    The number of a `%s` is a place in `names`. With a `?`, as in `%?.6f`, a mark prints nothing for NaN. The marks
    take a row's numbers in order, unless each is given a `Source` in rows of some `width`.

    >>> Template("%s,%.2f,%?d;", ["a", "b"]).text(np.array([[1, 0.125, 7], [0, -3, np.nan]]))
    'b,0.12,7;a,-3.00,;'
    """

    def __init__(
        self, template: str, names: Sequence[str] = (), sources: Sequence[Source] = (), width: int = 0
    ) -> None:
        self._names = names
        self._texts, self._marks = _parse(template)
        self._sources, self._width = sources or [*map(Source, range(len(self._marks)))], width or len(self._marks)
        assert all(0 <= source.place < self._width for source in self._sources)
        words = [each.encode(errors="surrogatepass") for each in (*self._texts, *names)]
        spans = list(itertools.pairwise(itertools.accumulate(map(len, words), initial=0)))
        marks = zip([*self._marks, EMPTY], [*self._sources, Source(0)], strict=True)
        cells = [(*span, *_cell(mark), *source) for span, (mark, source) in zip(spans, marks, strict=False)]
        self._fixed = (
            np.array(cells, program.CELL),
            np.array(spans[len(cells) :], program.SPAN),
            np.frombuffer(b"".join(words), np.uint8),
        )
        longest_name = max(map(len, words[len(cells) :]), default=0)
        widths = (longest_name if mark in ("%s", "%?s") else LONGEST for mark in self._marks)
        self._longest_row = spans[len(cells) - 1][1] + sum(widths)
        self._kernel = Kernel(program.__name__)
        self._counts = np.zeros(2, np.int64).data
        self._make_room(1)

    def text(self, rows: NDArray[np.floating[Any]]) -> str:
        """`rows` has a row's numbers after its first axis."""
        return str(self._fill(rows), "utf-8", "surrogatepass")

    def data(self, rows: NDArray[np.floating[Any]]) -> bytes:
        """The same, as UTF-8."""
        return bytes(self._fill(rows))

    def _fill(self, rows: NDArray[np.floating[Any]]) -> memoryview | bytes:
        count = len(rows)
        if count > len(self._rows):
            self._make_room(count)
        self._rows[:count] = rows.reshape(count, self._width)
        self._counts[program.ROWS] = count
        self._kernel.again()
        length = self._counts[program.LENGTH]
        return self._text[:length] if length != UNSURE else self._in_python(self._rows[:count])

    def _make_room(self, count: int) -> None:
        self._rows, text = np.empty((count, self._width)), np.empty(count * self._longest_row, np.uint8)
        self._kernel.bind((np.asarray(self._counts), self._rows, *self._fixed, text))
        self._text = text.data

    def _in_python(self, rows: NDArray[np.floating[Any]]) -> bytes:
        """For a batch with a number that is huge, not finite, or too near to halfway between two texts."""
        parts = []
        for row in rows.tolist():
            for before, mark, (place, scale, offset) in zip(self._texts, self._marks, self._sources, strict=False):
                x = row[place] * scale + offset
                plain, blank = mark.replace("?", ""), "?" in mark and math.isnan(x)
                parts += before, "" if blank else self._names[int(x)] if plain == "%s" else plain % x
            parts.append(self._texts[-1])
        return "".join(parts).encode(errors="surrogatepass")


def _parse(template: str) -> tuple[list[str], list[str]]:
    """The marks, and the texts before, between and after them."""
    first, *rest = _MARK.split(template)
    texts, marks = [first], []
    for mark, after in zip(rest[::2], rest[1::2], strict=True):
        if mark == "%%":
            texts[-1] += "%" + after
        else:
            marks.append(mark)
            texts.append(after)
    return texts, marks


@functools.cache
def _cell(mark: str) -> tuple[int, int, bool]:
    precision = int(mark[:-1].partition(".")[2] or 0)
    if mark == "%" or not mark.endswith("g") <= precision <= MOST_DIGITS:
        raise ValueError(f"a template takes %.Nf and %.Ng of up to {MOST_DIGITS} digits, %d, %s, %.0s and %%")
    return program.NOTHING if mark.endswith(".0s") else _KINDS[mark[-1]], precision, "?" in mark
