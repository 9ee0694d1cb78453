"""Time stamps in their usual spellings. Each is cut into its date, clock and zone, and pandas reads each date once."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .cells import WIDEST, Cells, Floats, Grid, by_shape, distinct, grid_of, text_of

TYPICAL_YEAR = 2001
"""For dates that have no year. It has no leap day."""
DAY_S = 86400.0
SPAN_S = (-2.2e9, 7.2e9)
"""About 1900 to 2200."""

_CLOCK = re.compile(r"(?<![\d+-])(\d{1,4}:\d\d(?::\d\d)?)(?:[.,](\d+))?(?![\d:]\d)", re.ASCII)
_RARER_CLOCK = re.compile(
    r"(?:(?<=\d[ T_-])|(?<=[t,] )|^(?=\d\d?(?:h\d| ?[ap])))"
    r"(\d\d?(?:[.:h]\d\d(?:[.:]\d\d)?|(?= ?[ap]\.?m))|(?<=\d{8}.)\d{4}(?:\d\d)?)"
    r"(?:[.,](\d+))?(?![\d/]|\.\d)",
    re.IGNORECASE | re.ASCII,
)
"""As 17.00.00, 17h00, 5 PM and 20250714T170000."""
_HALF_DAY = re.compile(r"\s*([ap])\.? ?m\b\.?")
_ZONE = re.compile(r"\s*(?:(?:utc|gmt)? ?([-+])(\d\d?):?(\d\d)?(?![\d/.-])|\(?([a-z]{1,4})\b\)?)")
_ZONES_H = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **{"bst": 1, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3, "jst": 9},
    **{"awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"adt": -3, "ast": -4, "edt": -4, "est": -5, "cdt": -5, "cst": -6, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
    **{"akdt": -8, "akst": -9, "hst": -10},
}
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|t|at|of|uhr|h")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_OTHER_MONTHS = {"mär": "mar", "mrz": "mar", "mai": "may", "okt": "oct", "dez": "dec"}
_SHAPE = re.compile(r"(\d{1,4} )?(\d\d?|[a-z]{3}) \d{1,4}|\d\d? [a-z]{3}|[a-z]{3} \d\d? \d{2,4}|\d{8}")
_SURE = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%b %d %y")
_BY_ORDER = {
    "dmy": (*_SURE, "%d %m %Y", "%d %m %y", "%d %b %y"),
    "mdy": (*_SURE, "%m %d %Y", "%m %d %y", "%d %b %y"),
    "ymd": (*_SURE, "%y %m %d", "%y %b %d"),
}
_CUT, _AT_CUT = 1, re.compile("\1+")
"""A byte that stands where the clock was."""


class Stamps(NamedTuple):
    """Each array has an entry for each cell, which is NaN where the cell has no such part."""

    dates_s: Floats
    """Midnight, from 1970."""
    clocks_s: Floats
    offsets_s: Floats
    """From UTC."""
    has_year: bool
    other_reading: tuple[int, list[str]] | None
    """A cell whose date can be read in several orders, and those orders."""


class _Rest(NamedTuple):
    """What a stamp holds beside its clock."""

    date: str
    """Its words and numbers, with a space between them."""
    half_day: str
    offset_s: float


def parts_of(cell: str) -> tuple[bool, bool]:
    """Whether the cell is a stamp with a date, and with a clock."""
    clock = _clock_in(cell := cell[:WIDEST])
    before, after = (cell[: clock.start()], cell[clock.end() :]) if clock else (cell, "")
    rest = _rest(before, after)
    if rest is None or not (clock or re.search(r"[-/\s]|\..*\.|[^\W\d]", before.strip(" -"))):
        return False, False
    return bool(rest.date) and bool(clock or rest.date.count(" ") == 2 or "/" in cell), bool(clock)


def read_stamps(cells: Cells, date_order: str | None) -> Stamps:
    clocks_s, beside = np.full(len(cells), np.nan), grid_of(cells).copy()
    for rows, grid in by_shape(cells):
        text = text_of(grid[0])
        if found := _clock_in(text):
            first, last, end = (len(text[:n].encode()) for n in (*found.span(1), found.end()))
            clocks_s[rows] = _seconds(grid[:, first:last], grid[:, last + 1 : end])
            beside[rows, first:end] = _CUT
    code, firsts = distinct(beside)
    rests = [_rest(*_AT_CUT.split(text_of(row) + "\1")[:2]) for row in beside[firsts]]
    texts = [rest.date if rest else "" for rest in rests]
    has_year = not any(texts) or any(text.count(" ") != 1 for text in texts if text)
    dates_s, doubt = _dates(texts if has_year else [f"{text} {TYPICAL_YEAR}" for text in texts], date_order)
    sound = np.array([rest is not None and not rest.date for rest in rests], bool) | np.isfinite(dates_s)
    clocks_s[~sound[code]] = np.nan
    for half, from_s in (("a", 0.0), ("p", DAY_S / 2)):
        rows = np.array([rest is not None and rest.half_day == half for rest in rests], bool)[code]
        clocks_s[rows] = clocks_s[rows] % (DAY_S / 2) + from_s
    offsets_s = np.array([rest.offset_s if rest else np.nan for rest in rests], float)
    dates_s = dates_s[code]
    dates_s[(clocks_s > DAY_S) | (clocks_s < 0)] = np.nan
    clocks_s[(clocks_s < 0) | (np.array([bool(text) for text in texts], bool)[code] & np.isnan(dates_s))] = np.nan
    other = doubt and (int(np.argmax(code == doubt[0])), doubt[1])
    return Stamps(dates_s, clocks_s, offsets_s[code], has_year, other)


def _clock_in(cell: str) -> re.Match[str] | None:
    """Its groups are the clock, and its fraction of a second."""
    return _CLOCK.search(cell) or _RARER_CLOCK.search(cell)


def _seconds(clocks: Grid, fractions: Grid) -> Floats:
    """Of clocks that have one shape. -1 for one that cannot be."""
    text = text_of(clocks[0])
    fields = [clocks[:, slice(*found.span())] for found in re.finditer(r"\d\d?" if text.isdigit() else r"\d+", text)]
    if fractions.size and len(fields) == 2:  # A fraction follows seconds, so this is minutes and seconds.
        fields.insert(0, clocks[:, :0])
    hours, minutes, seconds = (*map(_whole, fields), 0, 0)[:3]
    total_s = 3600 * hours + 60 * minutes + seconds + _whole(fractions) / 10.0 ** fractions.shape[1]
    return np.where((minutes < 60) & (seconds < 61), total_s, -1.0)


def _whole(digits: Grid) -> Floats:
    return (digits - ord("0")) @ 10.0 ** np.arange(digits.shape[1])[::-1]


@functools.lru_cache(maxsize=1024)
def _rest(before: str, after: str) -> _Rest | None:
    """None if this is no stamp."""
    before, after = (unicodedata.normalize("NFKC", text).lower() for text in (before, after))
    after = re.sub(r"\s+(-|\u2013|to)\s.*|\[.*\]", "", after)  # an interval's end
    half_day, offset_s = "", np.nan
    if found := _HALF_DAY.match(after):
        half_day, after = found[1], after[found.end() :]
    if (zone := _ZONE.match(after)) and (zone[1] or zone[4] in _ZONES_H):
        hours = float(f"{zone[1]}1") * (int(zone[2]) + int(zone[3] or 0) / 60) if zone[1] else _ZONES_H[zone[4]]
        offset_s, after = 3600.0 * hours, re.sub(r"^\s*(utc|gmt|\(.*\))", "", after[zone.end() :])
    words: list[str] = [word for word in re.findall(r"\d+|[a-zä]+", f"{before} {after}") if not _FILLER.fullmatch(word)]
    words = [word if word.isdigit() else _OTHER_MONTHS.get(word[:3], word[:3]) for word in words]
    date = " ".join(words)
    if all(word.isdigit() or word in _MONTHS for word in words) and (not date or _SHAPE.fullmatch(date)):
        return _Rest(date, half_day, offset_s) if not abs(offset_s) > 14 * 3600 and "#" not in before else None
    return None


def _dates(texts: list[str], date_order: str | None) -> tuple[Floats, tuple[int, list[str]] | None]:
    """In the order that reads the most of them. Also the first text that another such order reads otherwise."""
    readings = {order: _in_formats(texts, _BY_ORDER[order]) for order in ([date_order] if date_order else _BY_ORDER)}
    most = max(np.isfinite(dates_s).sum() for dates_s in readings.values())
    best = {order: dates_s for order, dates_s in readings.items() if np.isfinite(dates_s).sum() == most}
    if len(best) > 1 and any(re.search("[a-z]", text) for text in texts):  # 14-Jul-25 is never in 2014.
        best.pop("ymd", None)
    first = next(iter(best.values()))
    differ = np.any([np.nan_to_num(dates_s) != np.nan_to_num(first) for dates_s in best.values()], axis=0)
    return first, (int(differ.argmax()), list(best)) if differ.any() else None


def _in_formats(texts: list[str], formats: Sequence[str]) -> Floats:
    dates_s, given = np.full(len(texts), np.nan), np.array(texts, object)
    for form in formats:
        if (left := np.flatnonzero(np.isnan(dates_s) & (given != ""))).size:
            dates = pd.DatetimeIndex(pd.to_datetime(given[left], format=form, errors="coerce"))
            dates_s[left] = from_1970(dates)
    return dates_s


def from_1970(instants: pd.DatetimeIndex) -> Floats:
    """Whole seconds, in UTC if they have a zone. NaN for none, and for one outside `SPAN_S`."""
    plain = instants.tz_convert(None) if instants.tz else instants
    seconds = plain.to_numpy().astype("datetime64[s]").astype(np.int64).astype(float)
    return np.where((SPAN_S[0] <= seconds) & (seconds <= SPAN_S[1]), seconds, np.nan)
