"""A text file or a workbook's sheet, as rows of cells. Its head is looked at here, and pandas reads its columns."""

import csv
import functools
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import BadInput, suggest
from ..text import first_bytes, text_blocks
from .cells import WIDEST, Cells
from .numbers import is_number
from .stamps import parts_of
from .workbook import Workbook, is_workbook

MAX_FILE_MB = 400
MAX_CELLS = 40_000_000
"""Of the columns that are read. Each takes about 50 bytes."""
_HEAD_ROWS, _HEAD_CELLS = 300, 20_000
"""The titles and headings are sought in these."""
_PIECE = 1 << 16
"""Characters given to pandas at once. It sets aside many times that, which is slow for a larger piece."""
_WEIGHTS = {",": 0.55, " ": 0.001}
"""Of a separator's rows of data. Commas are in numbers too, and spaces in stamps."""
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")  # but not a spreadsheet's error, such as #REF!
Labels = NDArray[np.object_]
_Blocks = Callable[[], Iterator[str]]


class Sheet:
    def __init__(self, place: str, blocks: _Blocks, separators: str) -> None:
        self.place, self.blocks = place, blocks
        self.is_text = len(separators) > 1
        text = next(blocks(), "")
        lines = text.split("\n")[: -1 if len(text) > 1_000_000 else None][:_HEAD_ROWS]
        heads = {separator: self._split(lines, separator) for separator in separators}
        scores = {
            separator: sum(map(is_data, rows[:100])) or sum(map(is_data, rows)) for separator, rows in heads.items()
        }
        self.separator = max(separators, key=lambda each: scores[each] * _WEIGHTS.get(each, 1))
        self.head = heads[self.separator]
        """Its first rows, in which a comment is an empty row."""
        self.data_rows = scores[self.separator]

    def columns(
        self, numbers: Collection[int], labels: Collection[int], first_row: int
    ) -> tuple[dict[int, Cells], dict[int, Labels]]:
        """From a row to the end: the columns of numbers or stamps, and those of a few names that recur."""
        wanted = {**dict.fromkeys(labels, object), **dict.fromkeys(numbers, f"S{WIDEST}")}
        # A first line of our own says how many columns there are. pandas would count those of a title.
        names = [str(n) for n in range(max(wanted) + 1)]
        stream = _Stream(itertools.chain([self.separator.join(names) + "\n"], self.blocks()))
        parts: dict[int, list[NDArray[Any]]] = {n: [] for n in wanted}
        try:
            with pd.read_csv(
                stream,
                sep=self.separator,
                usecols=[names[n] for n in wanted],
                index_col=False,
                dtype={names[n]: kind for n, kind in wanted.items()},
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                chunksize=max(150_000 // max(len(names), *map(len, self.head)), 1000),
                low_memory=False,
            ) as chunks:
                for chunk in chunks:
                    for n, kind in wanted.items():
                        cells = np.array(chunk[names[n]], kind)
                        parts[n].append(
                            cells.astype(f"S{np.strings.str_len(cells).max(initial=1)}") if n in numbers else cells
                        )
                    if (chunk.index[-1] if len(chunk) else 0) * len(wanted) > MAX_CELLS:
                        raise BadInput(f"{self.place}: more than the limit of {MAX_CELLS:,} cells; keep fewer rows")
        except pd.errors.ParserError as error:
            raise BadInput(f"{self.place}: a quotation mark is never closed, or a row is damaged ({error})") from error
        found = {n: np.concatenate(parts.pop(n))[first_row:] for n in wanted}
        return {n: found[n] for n in numbers}, {n: found[n] for n in labels}

    def _split(self, lines: list[str], separator: str) -> list[list[str]]:
        rows, count = [], 0
        reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                while cells and not cells[-1]:
                    cells.pop()
                rows.append([] if cells and _COMMENT.match(cells[0]) and not _is_heading(cells) else cells)
                if (count := count + len(cells)) > _HEAD_CELLS and sum(map(bool, rows)) > 12:
                    break
        except csv.Error as error:
            if not rows:
                raise BadInput(f"{self.place}: {error}; save it again as CSV") from error
        return rows


class Places:
    """Where a table's rows are in its file."""

    def __init__(self, sheet: Sheet, first_row: int) -> None:
        self._place, self._word, self._first = sheet.place, "line" if sheet.is_text else "row", first_row + 1

    def __call__(self, row: int) -> str:
        return f"{self._place}, {self.brief(row)}"

    def brief(self, row: int) -> str:
        return f"{self._word} {row + self._first}"


def _is_heading(cells: list[str]) -> bool:
    """NumPy writes its headings as a comment, and "#" alone heads a column of row numbers."""
    return len(cells) > 1 and bool(re.fullmatch(r"#\s*((time|date|hour)\w*( ?[(\[].*)?)?", cells[0], re.IGNORECASE))


@functools.lru_cache(maxsize=4096)
def sort_of(cell: str) -> str:
    """One of "number", "stamp" and "text", or empty for an empty cell."""
    if not any(map(str.isdigit, cell[:80])):
        return "text" if cell else ""
    return "number" if is_number(cell) else "stamp" if any(parts_of(cell)) else "text"


def is_data(cells: list[str]) -> bool:
    sorts = [sort_of(cell) for cell in cells[:40]]
    return "number" in sorts and sorts.count("number") + sorts.count("stamp") > 1


def open_sheet(path: Path, name: str | None) -> Sheet:
    if not is_workbook(path, first_bytes(path, MAX_FILE_MB)):
        return Sheet(str(path), functools.partial(text_blocks, path, MAX_FILE_MB), "\t;|, ")
    book = Workbook(path)
    names = book.visible if name is None else [each for each in book.names if folded(each) == folded(name)]
    if not names:
        raise BadInput(f'{path}: no sheet "{name}"{suggest(name or "", book.names)}')
    sheets = {each: Sheet(f'{path}, sheet "{each}"', functools.partial(book.blocks, each), "\t") for each in names}
    tables = [each for each, sheet in sheets.items() if sheet.data_rows > 1]
    if len(tables) > 1:
        raise BadInput(f"{path}: it has several tables; set sheet to {one_of(tables)}")
    return max(sheets.values(), key=lambda sheet: (sheet.data_rows, len(sheet.head)))


def folded(name: str) -> str:
    """A name as it is compared: whatever its letter case, spacing and form of Unicode."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def one_of(names: Collection[str]) -> str:
    shown = [f'"{name[:60]}"' for name in itertools.islice(names, 12)]
    return "one of " + ", ".join(shown) + (", ..." if len(names) > len(shown) else "")


class _Stream(io.TextIOBase):
    """Blocks of text as a file."""

    def __init__(self, blocks: Iterator[str]) -> None:
        self._pieces = (block[n : n + _PIECE] for block in blocks for n in range(0, len(block), _PIECE))

    def read(self, size: int | None = -1, /) -> str:
        return next(self._pieces, "")
