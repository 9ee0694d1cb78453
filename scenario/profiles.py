"""Load and irradiance profiles from CSV files, as spreadsheets save them."""

import csv
import io
import math
import re
from pathlib import Path

from .errors import BadInput, suggest
from .events import Profile
from .plan import Curve
from .text import read_text

MAX_FILE_MB = 10
_HIGHEST = {"load": 100.0, "irradiance": 2000.0}
_Row = tuple[int, list[str]]


def read_profile(profile: Profile) -> Curve:
    path = Path(profile.file)
    rows, delimiter = _rows(read_text(path, MAX_FILE_MB), path)
    first = next((n for n, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise BadInput(f"{path}: no rows of numbers; the first column is the time in seconds, the next the value")
    headings = rows[first - 1][1] if first and len(rows[first - 1][1]) > 1 else []
    _check_seconds(headings, path)
    column = _column(profile, headings, path)
    data = rows[first:]
    for line, cells in data:
        if len(cells) <= column or not cells[column]:
            raise BadInput(f"{path}, line {line}: no value in column {column + 1}; fill it in or delete the row")
        if delimiter == "," and len(cells) > max(len(headings), 2) and (headings or len(cells) != len(data[0][1])):
            raise BadInput(f"{path}, line {line}: more cells than headings; with decimal commas, separate cells by ;")
    times, values = (_numbers([(line, cells[n]) for line, cells in data], path) for n in (0, column))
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
        rows = [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("#")]
        margin = min((next(n for n, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
        for _, cells in rows:
            del cells[:margin]
            while not cells[-1]:
                cells.pop()
        score = sum(_is_data(cells) for _, cells in rows)
        if score > best[0]:
            best = (score, rows, delimiter)
    return best[1], best[2]


def _is_data(cells: list[str]) -> bool:
    return len(cells) > 1 and bool(re.fullmatch(r"[-+]?[\d.,]*\d[.,]?([eE][-+]?\d+)?", cells[0]))


def _check_seconds(headings: list[str], path: Path) -> None:
    words = re.split(r"[^a-z]+", headings[0].lower()) if headings else []
    if other := {"ms", "min", "minute", "minutes", "h", "hr", "hour", "hours"}.intersection(words):
        raise BadInput(f'{path}: the first column, "{headings[0]}", is in {other.pop()}; give the time in seconds')
    timed = [name for name in headings if re.match(r"(time|t|seconds?)(?![a-z])", name.lower())]
    if timed and timed[0] != headings[0]:
        raise BadInput(f'{path}: "{timed[0]}" must be the first column; move it there')


def _column(profile: Profile, headings: list[str], path: Path) -> int:
    if profile.column is None:
        if len(headings) > 2:
            raise BadInput(f"{path}: it has several columns; set the profile's column to one of {headings[1:]}")
        return 1
    lowered = [name.lower() for name in headings]
    if profile.column.strip().lower() not in lowered:
        raise BadInput(f'{path}: no column "{profile.column}"{suggest(profile.column, headings)}')
    return lowered.index(profile.column.strip().lower())


def _numbers(cells: list[tuple[int, str]], path: Path) -> list[float]:
    """One column. A comma is a decimal mark only where some cell shows that it cannot separate thousands."""
    grouped = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
    with_comma = [(line, cell) for line, cell in cells if "," in cell]
    if with_comma and (all(grouped.fullmatch(c) for _, c in with_comma) or any("." in c for _, c in cells)):
        line, cell = with_comma[0]
        raise BadInput(
            f'{path}, line {line}: the comma in "{cell}" could be a decimal mark or a thousands separator; '
            "write the column with decimal points and no separators"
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
