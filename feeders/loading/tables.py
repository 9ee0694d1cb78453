"""The text of a shape or coordinate file, as a spreadsheet may have saved it."""

import itertools
import math
import re
from collections.abc import Iterator

from ..language.syntax import number, split
from ..language.values import no_number

_CELL, _SEPARATOR = r'(?>"[^"\n]*"|[^,\s]*)', r"(?>[ \t]*,[ \t]*|[ \t]+|$)"
_NUMBER = r'"?[-+]?[0-9.]+(?:[eE][-+]?[0-9]{1,2})?"?(?![^,\s])'


def data_lines(text: str, *, header: bool) -> list[str]:
    """The file's lines with decimal points. Those that hold no data are left empty, so that none moves."""
    lines = [line if line.strip(' \t\xa0,"') else "" for line in _with_points(text).split("\n")]
    for count, n in enumerate(n for n, line in enumerate(lines) if line):
        if not (_is_title(lines[n]) or (header and count == 0)):
            break
        lines[n] = ""
    return lines


def odd_cells(table: str, column: int) -> Iterator[tuple[int, str, bool]]:
    """Each cell of a column (from 1) that is no finite number: its line, its text, and whether numbers follow."""
    before = rf"^(?=.)[ \t]*+(?:{_CELL}{_SEPARATOR}){{{column - 1}}}"
    sound, line, seen = re.compile(before + _NUMBER, re.MULTILINE), 1, 0
    following = sound.search(table)
    for match in re.finditer(rf"{before}(?!{_NUMBER})({_CELL})", table, re.MULTILINE):
        line, seen = line + table.count("\n", seen, match.start()), match.start()
        if following and following.start() < seen:
            following = sound.search(table, seen)
        if (value := number(match[1])) is None or not math.isfinite(value):
            yield line, match[1].strip('"'), following is not None


def has_decimal_commas(rows: list[str]) -> bool:
    """True where every row could be one number. Two columns of whole numbers pass if the first rises, as hours do."""
    if not all(re.fullmatch(r'\s*"?-?\d+(,\d+)?"?\s*', row) for row in rows) or not any("," in row for row in rows):
        return False
    firsts = [float(row.replace('"', "").partition(",")[0]) for row in rows]
    return not all("," in row for row in rows) or any(a >= b for a, b in itertools.pairwise(firsts))


def places(text: str) -> tuple[list[str], list[int]]:
    """The rows that give a bus and two numbers, and the numbers of the lines that seem meant to and do not."""
    rows, unread = [], []
    for n, line in enumerate(_with_points(text).split("\n"), 1):
        cells = [value for _, value in split(line)[0][:3]]
        place = [None if cell[0] == "(" else number(cell) for cell in cells[1:]]  # Brackets may stand for a minus.
        if len(place) == 2 and all(x is not None and math.isfinite(x) for x in place):
            rows.append(f"{cells[0]},{place[0]},{place[1]}\n")
        elif cells and re.search(r"[,\s]\W*\d", line):
            unread.append(n)
    return rows, unread


def _with_points(text: str) -> str:
    """Where semicolons or tabs separate the cells, a comma between digits is a decimal mark."""
    text = text.replace("\u2212", "-")
    if ";" in text or ("\t" in text and "." not in text):
        return re.sub(r"(?<=\d),(?=\d)", ".", text).replace(";", ",") if re.search(r"[;\t] *[-\d\"]", text) else text
    return text


def _is_title(row: str) -> bool:
    """A row of data starts with a number, or has one after a label or a time stamp."""
    cells = re.split(r"[,\t]", row.strip())
    return all(number(cell) is None for cell in [*cells, *row.split()[:1]]) and no_number(row) != row.strip()
