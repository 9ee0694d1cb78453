"""Copies of the files that commands read (shapes, curves, lists, coordinates), in the form that the engine expects."""

import base64
from pathlib import Path
from typing import Literal

import numpy as np

from ...scenario.errors import BadInput
from ...scenario.text import read_text
from ..language.policy import MAX_MODEL_MB
from ..language.script import DataFile
from ..language.syntax import is_yes, join, number, quoted, split, unquoted
from ..language.values import no_number
from . import tables
from .paths import NotFound
from .remarks import Remarks, brief
from .sources import Command, Sources

# "column" is a table of which the command picks a column, so a comma in it is known to separate cells.
Form = Literal["sngfile", "dblfile", "names", "table", "column", "coordinates"]
_BINARY: dict[Form, str] = {"sngfile": "<f4", "dblfile": "<f8"}


class DataFiles:
    def __init__(self, sources: Sources, remarks: Remarks) -> None:
        self._sources, self._remarks = sources, remarks
        self._copies: dict[tuple[Path, Form, bool], DataFile] = {}
        self._tables: dict[str, str] = {}  # by the name of the copy, with the lines where the user's file has them
        self._checked: set[tuple[str, int, bool]] = set()
        self.is_idle = False
        """Whether the files now named are of a shape that the study does not use."""

    def all(self) -> tuple[DataFile, ...]:
        return tuple(self._copies.values())

    def named(self, name: str, form: Form, origin: str, *, header: bool = False, column: int | None = None) -> str:
        """The name of our copy of a file. With no `column`, the engine reads a table's first and maybe its second."""
        try:
            path = self._sources.find(unquoted(name))
        except NotFound as error:
            self._remarks.problem(origin, str(error))
            return "missing"
        copy = self._copy(path, form, origin, header)
        if copy in self._tables:
            self._check(path, copy, column or 1, origin)
            if column is None:
                self._check(path, copy, 2, origin, surely_read=False)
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
        copy = self.named(quoted(path), form, origin, header=header, column=column)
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
            self._no_number(str(path), f"value {bad[0] + 1} is no finite number; write the file with one there")
        return content

    def _no_number(self, origin: str, text: str) -> None:
        if self.is_idle:
            self._remarks.idle_no_number(origin)
        else:
            self._remarks.problem(origin, text)

    def _tidied(self, path: Path, form: Form, header: bool, name: str) -> str:
        text = read_text(path, MAX_MODEL_MB)
        if form == "names":
            return text
        if form == "coordinates":
            rows, unread = tables.places(text)
            for line in unread:
                self._remarks.note("skipped bus coordinates that are not two plain numbers", f"{path.name}:{line}")
            return "".join(rows)
        lines = tables.data_lines(text, header=header)
        rows = list(filter(None, lines))
        if not rows:
            self._remarks.problem(str(path), "it holds no numbers; save it as text, one point a line")
        elif form == "table" and ";" not in text and tables.has_decimal_commas(rows):
            example = next(row for row in rows if "," in row)
            self._remarks.problem(
                str(path),
                f'OpenDSS reads "{example[:40]}" as two columns; use decimal points, or name a column (col=1)',
            )
        self._tables[name] = "\n".join(lines)
        return "\n".join(rows) + "\n"

    def _check(self, path: Path, copy: str, column: int, origin: str, *, surely_read: bool = True) -> None:
        """Words under the last number are a footer, which the engine may never get to."""
        if (copy, column, surely_read) in self._checked:
            return
        self._checked.add((copy, column, surely_read))
        for line, cell, numbers_follow in tables.odd_cells(self._tables[copy], column):
            if no_number(cell) or (cell and numbers_follow and surely_read):
                text = f'"{cell[:40]}" is no finite number; give one, for {brief(origin)}'
                self._no_number(f"{path}:{line}", text)
                return
            if not cell and surely_read:
                self._remarks.note("as in OpenDSS, an empty cell counts as 0", f"{path.name}:{line}")
