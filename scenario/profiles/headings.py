"""Finding the table in a sheet: its titles, its headings, and where its rows start."""

import re
from collections import Counter
from typing import NamedTuple

from ..errors import BadInput, suggest
from . import units
from .sheet import Sheet, folded, is_data, sort_of

TIME_WORD = re.compile(
    r"(?<![a-z])(?<!real.)(time(?!.?(zone|out))|date|datum|zeit(?!zone)|uhrzeit|fecha|hora|heure|stunde|epoch|unix|elapsed)"
    r"|(?<!real.)(?<!real)(?<!day)(time|stamp)(?![a-z]|.?zone)|^(t|ts|seconds?|secs?|minutes?|hours?|hr|he)(?![a-z])"
)
"""In a folded heading."""
_MOST_ABOVE = 3
"""Rows above the headings that may say more of each column."""


class Column(NamedTuple):
    number: int
    name: str
    """Its heading, which may be empty."""
    below: tuple[str, ...]
    """What rows of units say under it."""
    above: tuple[str, ...]
    """What rows of group names or of metadata say over it, the nearest first."""
    sample: list[str]
    """Its first cells that are not empty."""

    @property
    def label(self) -> str:
        return self.name or next(iter(self.above), f"column {self.number + 1}")

    @property
    def words(self) -> str:
        """Its heading, folded, with spaces between its words."""
        return " ".join(re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", self.name))))

    @property
    def sort(self) -> str:
        """Bad values are text, so one number makes a column of numbers."""
        sorts = Counter(map(sort_of, self.sample))
        if sorts["stamp"] > sorts["number"] and 2 * sorts["stamp"] >= sorts["text"]:
            return "stamp"
        return "number" if sorts["number"] else "text" if self.sample else ""

    @property
    def unit(self) -> str | None:
        # A title may give a rating.
        above = (each for each in self.above if not re.search(r"(?<!\w)\d", each))
        name = "" if sort_of(self.name) == "number" else self.name
        found = (*map(units.exactly, self.below), *map(units.named_in, (*self.below, name, *above)))
        return next(filter(None, found), None)

    def spellings(self) -> list[list[str]]:
        """How a user may name it, from the surest way to the least sure."""
        bare = re.sub(r"\s*[(\[].*", "", self.name)
        return [[self.name], [bare, *(f"{each} {self.name}" for each in self.above)], [*self.below, *self.above]]


class Headings(NamedTuple):
    columns: list[Column]
    first_row: int
    width: int
    """The cells in the row of headings, or 0 if there is none."""
    titles: str

    def find(self, name: str, key: str, place: str) -> Column:
        for level in range(3):
            found = [each for each in self.columns if folded(name) in map(folded, each.spellings()[level])]
            found = [each for each in found if each.sort != "text"] or found
            if len(found) > 1:
                raise BadInput(f'{place}: several columns are headed "{name}"; rename one, or give {key} in full')
            if found:
                return found[0]
        names = [each.label for each in self.columns if each.name or each.above]
        raise BadInput(f'{place}: no column "{name}", which {key} names{suggest(name, names)}')


def find_headings(sheet: Sheet) -> Headings:
    """Titles are passed over, but no row below the headings is: a damaged first row must not be taken for a title."""
    rows = sheet.head
    body = _typical_row(rows)
    if body is None:
        raise BadInput(
            f"{sheet.place}: no rows of numbers; a profile has a column of times and one of values, "
            "with commas, semicolons or tabs between them"
        )
    stamps = [n for n, cell in enumerate(rows[body]) if sort_of(cell) == "stamp"]
    while (earlier := _before(rows, body)) is not None and stamps and _sorts(rows[earlier], stamps) == {"stamp"}:
        if _is_timed(rows[earlier]):
            break
        body = earlier  # Its value is bad.
    at = _heading_row(rows, body)
    first, below, above = body if at is None else at + 1, [], []
    while first < body and not {"number", "stamp"} & set(map(sort_of, rows[first])):
        below.append(rows[first])
        first += 1
    for n in reversed(range(max((at or 0) - _MOST_ABOVE, 0), at or 0)):
        if not any(rows[n][1:]):
            break
        above.append(rows[n])
    names, data = [] if at is None else rows[at], [row for row in rows[first:] if row]

    def cells(of: list[list[str]], n: int) -> list[str]:
        return [row[n] for row in of if len(row) > n and row[n]]

    columns = [
        Column(
            n, "".join(cells([names], n)).lstrip("# "), tuple(cells(below, n)), tuple(cells(above, n)), cells(data, n)
        )
        for n in range(max(len(names), *map(len, data)))
    ]
    titles = "\n".join(" ".join(row) for row in rows[: first if at is None else at])
    return Headings([each for each in columns if each.name or each.sample], first, len(names), titles)


def _typical_row(rows: list[list[str]]) -> int | None:
    """The first that starts as most rows of data do. Others are metadata, such as "Latitude,39.7,Longitude,-105"."""
    data = [n for n, row in enumerate(rows) if is_data(row) and not _is_timed(row)]
    data = data or [n for n, row in enumerate(rows) if [*map(sort_of, filter(None, row))] == ["number"]]
    shapes = {n: _shape(rows[n]) for n in data}
    usual = max(reversed(Counter(shapes.values()).items()), key=lambda item: item[1], default=(None,))[0]
    return next((n for n in data if shapes[n] == usual), None)


def _shape(row: list[str]) -> tuple[int, ...]:
    sorts = [sort_of(cell) for cell in row[:40]]
    return tuple(n for n, sort in enumerate(sorts) if sort == "stamp") or (-1, sorts.index("number"))


def _before(rows: list[list[str]], row: int) -> int | None:
    return next((n for n in reversed(range(row)) if rows[n]), None)


def _sorts(row: list[str], columns: list[int]) -> set[str]:
    return {sort_of(row[n]) if n < len(row) else "" for n in columns}


def _is_timed(row: list[str]) -> bool:
    """Whether it names the time. A row that gives one, with a remark such as "time sync", does not."""
    first = sort_of(next(filter(None, row), ""))
    named = [cell for cell in row[:40] if sort_of(cell) == "text" and TIME_WORD.search(folded(cell))]
    return bool(named) and first == "text" and "stamp" not in map(sort_of, row[:40])


def _heading_row(rows: list[list[str]], body: int) -> int | None:
    filled = sum(map(bool, rows[body]))
    wide = [n for n in range(body) if len(rows[n]) > 1 or (rows[n] and filled == 1)]
    wide = [n for n in wide if "stamp" not in map(sort_of, rows[n])]
    worded = [n for n in wide if "number" not in map(sort_of, rows[n])]
    # A heading for only some columns may be metadata, and "date,kW" under the headings is a row of units.
    full = [n for n in wide if len(rows[n]) >= len(rows[body]) and (n in worded or _is_timed(rows[n]))]
    timed = [n for n in wide if _is_timed(rows[n]) and n >= min(full, default=0)]
    at = next((each[-1] for each in (timed, worded, wide) if each), None)
    if at and at not in timed and at - 1 in worded and all(units.exactly(cell) for cell in rows[at][1:] if cell):
        return at - 1
    return at
