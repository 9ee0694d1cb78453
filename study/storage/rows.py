"""Reading result tables in blocks of numbers, so that memory stays flat however long the run was."""

import csv
import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...federates import tables
from ...scenario.errors import BadInput
from .faults import damaged

Floats = NDArray[np.float64]

BLOCK_BYTES = 1 << 18
"""Larger blocks spread numpy's cost of a call over more rows, and take more memory."""


def blocks(path: Path) -> Iterator[str]:
    """The file in pieces of whole lines. A missing file has none, and the cut last line of a killed run is dropped."""
    if not path.is_file():
        return
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            while text := file.read(BLOCK_BYTES) + file.readline():
                if whole := text[: text.rfind("\n") + 1]:
                    yield whole
    except OSError as error:
        raise BadInput(f"{path}: cannot be read ({error.strerror})") from error


def records(path: Path) -> Iterator[dict[str, str]]:
    """The rows of a table of text, as they stand in the file."""
    return csv.DictReader((line for text in blocks(path) for line in text.split("\n")), restval="")


def columns_of(heading: str) -> list[str]:
    return [tables.uncell(name) for name in next(csv.reader([heading]), [])]


class Parser:
    """Turns a table's text, heading first, into arrays with a column for each of `wanted`. An empty cell is NaN.

    With `names`, the table's second column holds one of them, and is read as its index. No `wanted` means all.
    """

    def __init__(self, file: str | Path, wanted: Sequence[str] = (), names: Sequence[str] | None = None) -> None:
        self.columns = list(wanted)
        self._file = file
        self._places: list[int] | None = None
        self._converters = None
        if names is not None:
            spelt = (next(csv.reader([_filled(tables.cell(name))]))[0] for name in names)
            self._converters = {1: {name: index for index, name in enumerate(spelt)}.__getitem__}

    def parse(self, text: str) -> Floats:
        if self._places is None:
            heading, _, text = text.partition("\n")
            found = columns_of(heading)
            self.columns = self.columns or found
            if missing := [name for name in self.columns if name not in found]:
                raise damaged(self._file, f"it has no column {missing[0]}")
            self._places = [found.index(name) for name in self.columns]
        if not text or text.isspace():
            return np.empty((0, len(self.columns)))
        try:
            return np.loadtxt(
                io.StringIO(_filled(text)),
                delimiter=",",
                quotechar='"',
                comments=None,
                usecols=self._places,
                converters=self._converters,  # pyright: ignore[reportArgumentType]
                ndmin=2,
            )
        except ValueError as error:
            raise damaged(self._file, str(error).partition(" at row")[0]) from error


def _filled(text: str) -> str:
    # Twice, because matches do not overlap.
    return text.replace(",,", ",nan,").replace(",,", ",nan,").replace(",\n", ",nan\n")
