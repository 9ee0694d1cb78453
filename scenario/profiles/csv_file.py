"""Load and irradiance profiles from CSV files, as spreadsheets save them."""

import csv
import io
import math
import re
from pathlib import Path

from ..errors import BadInput, suggest
from ..plan import Curve
from ..tables.profiles import Profile
from ..text import read_text

MAX_FILE_MB = 10
"""A profile is held whole in memory, and sent to every federate."""
_HIGHEST = {"load": 100.0, "irradiance": 2000.0}
"""Far above any real value, so more means a wrong column or unit."""
_Row = tuple[int, list[str]]
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
_TIME = re.compile(r"(time|t|seconds?)(?![a-z])", re.IGNORECASE)
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")  # but not a spreadsheet's error, such as #REF!


def read_profile(profile: Profile) -> Curve:
    path = Path(profile.file)
    rows, delimiter = _rows(read_text(path, MAX_FILE_MB), path)
    headings, units, data = _parts(rows, path)
    time = next((n for n, name in enumerate(headings) if _TIME.match(name)), 0)
    _check_seconds(" ".join(headings[time : time + 1] + units[time : time + 1]), path)
    column = _column(profile, headings, time, data, path)
    for line, cells in data:
        for n in (time, column):
            if len(cells) <= n or not cells[n]:
                raise BadInput(f"{path}, line {line}: no value in column {n + 1}; fill it in or delete the row")
        if delimiter == "," and len(cells) > max(len(headings), 2):
            raise BadInput(f"{path}, line {line}: more cells than headings; with decimal commas, separate cells by ;")
    numbers = _numbers([(line, cells[n]) for line, cells in data for n in (time, column)], path)
    times, values = numbers[::2], numbers[1::2]
    for n, (line, _) in enumerate(data):
        if n and times[n] <= times[n - 1]:
            raise BadInput(f"{path}, line {line}: time {times[n]:g} does not follow {times[n - 1]:g}; sort the rows")
        if not 0 <= values[n] <= _HIGHEST[profile.kind]:
            limit = f"0 to {_HIGHEST[profile.kind]:g}"
            raise BadInput(f"{path}, line {line}: {values[n]:g} is outside {limit}, the range of {profile.kind}")
    return Curve(times_s=tuple(times), values=tuple(values))


def _rows(text: str, path: Path) -> tuple[list[_Row], str]:
    """The rows that hold anything, split by the separator that gives the most rows of numbers."""
    best: tuple[int, list[_Row], str] = (-1, [], ",")
    for delimiter in "\t;|,":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise BadInput(f"{path}, line {reader.line_num}: {error}; save it again as CSV") from error
        rows = [(line, cells) for line, cells in rows if any(cells) and not _COMMENT.match(cells[0])]
        margin = min((next(n for n, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
        for _, cells in rows:
            del cells[:margin]
            while not cells[-1]:
                cells.pop()
        score = sum(_is_data(cells) for _, cells in rows)
        if score > best[0]:
            best = (score, rows, delimiter)
    return best[1], best[2]


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _is_data(cells: list[str]) -> bool:
    return sum(map(_is_number, cells)) > 1 and not any(map(_TIME.match, cells))


def _parts(rows: list[_Row], path: Path) -> tuple[list[str], list[str], list[_Row]]:
    """The headings, a row of units, and the data. Titles above are passed over, but no row below the headings is: a
    damaged first row must not be taken for a title."""
    first = next((n for n, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise BadInput(f"{path}: no rows of numbers; the first column is the time in seconds, the next the value")
    wide = [n for n in range(first) if len(rows[n][1]) > 1]
    timed = [n for n in wide if any(map(_TIME.match, rows[n][1]))]
    worded = [n for n in wide if not any(map(_is_number, rows[n][1]))]
    if not wide:
        return [], [], rows[first:]
    at = (timed or worded or wide)[-1]
    has_units = not any(map(_is_number, rows[at + 1][1]))
    return rows[at][1], rows[at + 1][1] if has_units else [], rows[at + 1 + has_units :]


def _check_seconds(heading: str, path: Path) -> None:
    words = re.split(r"[^a-z]+", heading.lower())
    if other := [word for word in words if word in ("ms", "min", "minute", "minutes", "h", "hr", "hour", "hours")]:
        raise BadInput(f'{path}: the time column, "{heading}", is in {other[0]}; give the time in seconds')


def _column(profile: Profile, headings: list[str], time: int, data: list[_Row], path: Path) -> int:
    if profile.column is not None:
        lowered = [name.lower() for name in headings]
        if profile.column.strip().lower() not in lowered:
            raise BadInput(f'{path}: no column "{profile.column}"{suggest(profile.column, headings)}')
        return lowered.index(profile.column.strip().lower())
    numeric = sorted({n for _, cells in data for n, cell in enumerate(cells) if n != time and _is_number(cell)})
    if not headings and len(numeric) > 1:
        raise BadInput(f"{path}: it has several columns, or decimal commas between commas; add a row of headings")
    named = [n for n in numeric if n < len(headings)]
    if len(named) > 1:
        choices = ", ".join(f'"{headings[n]}"' for n in named)
        raise BadInput(f"{path}: it has several columns; set the profile's column to one of {choices}")
    return (named or numeric)[0]


def _numbers(cells: list[tuple[int, str]], path: Path) -> list[float]:
    """A comma is a decimal mark only where some cell shows that it cannot separate thousands."""
    grouped = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
    with_comma = [(line, cell) for line, cell in cells if "," in cell]
    if with_comma and (all(grouped.fullmatch(c) for _, c in with_comma) or any("." in c for _, c in cells)):
        line, cell = with_comma[0]
        raise BadInput(
            f'{path}, line {line}: the comma in "{cell}" could be a decimal mark or a thousands separator; '
            "write the numbers with decimal points and no separators"
        )
    numbers = []
    for line, cell in cells:
        try:
            number = float(cell.replace(",", ".").replace("\u2212", "-"))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise BadInput(f'{path}, line {line}: "{cell[:40]}" is not a plain number; correct or delete the row')
        numbers.append(number)
    return numbers
