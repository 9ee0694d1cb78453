"""Copies of the files that commands read (shapes, curves, lists, coordinates), in the form that the engine expects."""

import base64
import itertools
import math
import re
from pathlib import Path
from typing import Literal

import numpy as np

from ...scenario.errors import BadInput
from ...scenario.text import read_text
from ..language.policy import MAX_MODEL_MB
from ..language.script import DataFile
from ..language.syntax import is_yes, join, number, quoted, split, unquoted
from ..language.values import no_number
from .paths import NotFound
from .remarks import Remarks, brief
from .sources import Command, Sources

# "column" is a table of which the command picks a column, so a comma in it is known to separate cells.
Form = Literal["sngfile", "dblfile", "names", "table", "column", "coordinates"]
_BINARY: dict[Form, str] = {"sngfile": "<f4", "dblfile": "<f8"}
_FIRST_TWO = slice(2)


class DataFiles:
    def __init__(self, sources: Sources, remarks: Remarks) -> None:
        self._sources, self._remarks = sources, remarks
        self._copies: dict[tuple[Path, Form, bool], DataFile] = {}
        self._gaps: dict[str, list[tuple[str, list[str]]]] = {}
        """For each copy, the place and the cells of every row that lacks a finite number."""

    def all(self) -> tuple[DataFile, ...]:
        return tuple(self._copies.values())

    def named(self, name: str, form: Form, origin: str, *, header: bool = False, columns: slice = _FIRST_TWO) -> str:
        """The name of our copy of a file. `columns` are those that the engine reads, if it is a table."""
        try:
            path = self._sources.find(unquoted(name))
            copy = self._copy(path, form, origin, header)
        except NotFound as error:
            self._remarks.problem(origin, str(error))
            return "missing"
        for place, cells in self._gaps.get(copy, ()):
            if word := no_number(" ".join(cells[columns])):
                self._remarks.problem(place, f'"{word[:40]}" is no finite number; give one, for {brief(origin)}')
                break
        return copy

    def in_array(self, value: str, origin: str, *, numeric: bool) -> str:
        """A value such as `(file=shape.csv col=2)`, turned to our copy. Any other value stays as it is."""
        params, _ = split(unquoted(value))
        if not params:
            return value
        (key, first), *others = params
        key = key.lower()
        for binary in _BINARY:
            if key and binary[: len(key)] == key[: len(binary)]:
                return f"({binary}={self.named(first, binary, origin)})"
        if key != "file":
            return value
        rest = [(name, item) for name, item in others if name]
        picked = [number(item) or 1 for name, item in rest if "column".startswith(name.lower())]
        form: Form = ("column" if picked else "table") if numeric else "names"
        column = round(picked[-1]) if picked and 1 <= picked[-1] < 1e6 else 1
        path = " ".join(map(unquoted, [first, *(item for name, item in others if not name)]))
        header = numeric and any("header".startswith(name.lower()) and is_yes(item) for name, item in rest)
        # Our copy of a table has lost its headings already.
        kept = [(name, item) for name, item in rest if not (numeric and "header".startswith(name.lower()))]
        copy = self.named(quoted(path), form, origin, header=header, columns=slice(column - 1, column))
        return quoted(join([("file", copy), *kept]))

    def coordinates(self, command: Command) -> str | None:
        """They only draw the map, so the study goes on without them."""
        try:
            return self._copy(self._sources.named_file(command.params), "coordinates", command.origin)
        except NotFound:
            self._remarks.note("skipped bus coordinates whose file is missing", brief(command.origin))
            return None

    def _copy(self, path: Path, form: Form, origin: str, header: bool = False) -> str:
        if (path, form, header) not in self._copies:
            self._sources.count(path, origin)
            name = f"koopgrid-data-{len(self._copies)}"
            try:
                content = (
                    self._binary(path, form) if form in _BINARY else self._tidied(path, form, header, name).encode()
                )
            except OSError as error:
                raise BadInput(f"{origin}: {path} cannot be read ({error.strerror})") from error
            self._copies[path, form, header] = DataFile(name=name, base64=base64.b64encode(content).decode())
        return self._copies[path, form, header].name

    def _binary(self, path: Path, form: Form) -> bytes:
        content, kind = path.read_bytes(), np.dtype(_BINARY[form])
        if len(bad := np.flatnonzero(~np.isfinite(np.frombuffer(content, kind, len(content) // kind.itemsize)))):
            self._remarks.problem(str(path), f"value {bad[0] + 1} is no finite number; write the file with one there")
        return content

    def _tidied(self, path: Path, form: Form, header: bool, name: str) -> str:
        text = read_text(path, MAX_MODEL_MB)
        if form == "names":
            return text
        if form == "coordinates":
            return "".join(_places(text))
        lines = _with_points(text).split("\n")
        filled = [n for n, row in enumerate(lines) if row.strip(' \t\xa0,"')]
        numbers = list(itertools.dropwhile(lambda n: _is_title(lines[n]), filled[header:]))
        rows = [lines[n] for n in numbers]
        if no_number(text):
            gaps = [n for n in numbers if no_number(lines[n])]
            self._gaps[name] = [(f"{path}:{n + 1}", re.split(r"\s*,\s*|\s+", lines[n].strip())) for n in gaps]
        if not rows:
            self._remarks.problem(str(path), "it holds no numbers; save it as text, one point a line")
        elif form == "table" and ";" not in text and _has_decimal_commas(rows):
            example = next(row for row in rows if "," in row)
            self._remarks.problem(
                str(path),
                f'OpenDSS reads "{example[:40]}" as two columns; use decimal points, or name a column (col=1)',
            )
        return "\n".join(rows) + "\n"


def _with_points(text: str) -> str:
    """Where semicolons or tabs separate the cells, a comma between digits is a decimal mark."""
    if ";" in text or ("\t" in text and "." not in text):
        return re.sub(r"(?<=\d),(?=\d)", ".", text).replace(";", ",") if re.search(r"[;\t] *[-\d\"]", text) else text
    return text


def _is_title(row: str) -> bool:
    """A row of data starts with a number, or has one after a label or a time stamp."""
    cells = re.split(r"[,\t]", row.strip())
    return all(number(cell) is None for cell in [*cells, *row.split()[:1]]) and no_number(row) != row.strip()


def _has_decimal_commas(rows: list[str]) -> bool:
    """True where every row could be one number. Two columns of whole numbers pass if the first rises, as hours do."""
    if not all(re.fullmatch(r'\s*"?-?\d+(,\d+)?"?\s*', row) for row in rows) or not any("," in row for row in rows):
        return False
    firsts = [float(row.replace('"', "").partition(",")[0]) for row in rows]
    return not all("," in row for row in rows) or any(a >= b for a, b in itertools.pairwise(firsts))


def _places(text: str) -> list[str]:
    """The rows that give a bus and two numbers."""
    rows = []
    for line in _with_points(text).split("\n"):
        cells = [value for _, value in split(line)[0][:3]]
        place = [number(cell) for cell in cells[1:]]
        if len(place) == 2 and all(x is not None and math.isfinite(x) for x in place):
            rows.append(f"{cells[0]},{place[0]},{place[1]}\n")
    return rows
