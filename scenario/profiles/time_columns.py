"""Which columns of a table give the time."""

import re

import numpy as np

from ..errors import BadInput
from ..tables.profiles import Profile
from .cells import to_cells
from .headings import TIME_WORD, Column, Headings
from .numbers import Numbers
from .sheet import folded, one_of
from .stamps import DAY_S, parts_of

_CALENDAR = {
    "year": r"year|yr|yyyy|jahr",
    "month": r"month|mo|monat",
    "day": r"day( of month)?|dy|dom",
    "hour": r"(hours?|hr|he|stunde)( (ending|beginning|starting|of day))?( \w{1,4})?",
    "minute": r"min|minutes?",
    "second": r"sec|seconds?",
}
LENGTHS_S = {
    **dict.fromkeys(("us", "μs", "microseconds"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sekunden"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes", "minuten"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "he", "hour", "hours", "stunde", "stunden", "heure", "hora"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), DAY_S),
}
COUNTS = re.compile(r"(settlement |trading |time )?(interval|period|slot)s?( no| number| id)?|half hours?|month|week")
"""Headings of numbers that are surely not seconds."""
_MIDNIGHT = re.compile(r"[ T](00?:00(:00)?|12:00(:00)? ?AM)$", re.IGNORECASE)
"""Some exports give a column of dates with a clock that always says this."""
_ENDS = re.compile(r"\b(end|ending|to|stop|until|bis|ende)\b")


def is_calendar(column: Column) -> bool:
    return any(re.fullmatch(pattern, column.words) for pattern in _CALENDAR.values())


def stated_length_s(column: Column) -> float | None:
    """What its heading says that 1 stands for."""
    words = re.findall(r"[^\W_]+", folded(" ".join([column.words, *column.below])).replace("of day", ""))
    return next((LENGTHS_S[word] for word in reversed(words) if word in LENGTHS_S), None)


def choose_time(headings: Headings, profile: Profile, place: str) -> dict[str, Column]:
    """By what each gives: "stamp" or "number", or parts of the calendar; and to add to a date, "clock", "hhmm",
    "count" or parts of the day. It is empty for a file with no time."""
    numeric = [each for each in headings.columns if each.sort == "number"]
    stamps = [each for each in headings.columns if each.sort == "stamp"]
    parts = {
        part: column
        for part, pattern in _CALENDAR.items()
        for column in reversed(numeric)
        if re.fullmatch(pattern, column.words)
    }
    named = headings.find(profile.time_column, "time_column", place) if profile.time_column else None
    timed = [each for each in numeric if each.unit is None and TIME_WORD.search(each.words)]
    timed.sort(key=lambda each: not re.match(r"(time|t|seconds?)\b", each.words))
    # "Second" is the whole time unless another column gives the minute.
    seconds = None if "minute" in parts else parts.get("second")
    own = named or next((each for each in timed if not is_calendar(each) or each is seconds), None)
    if stamps:
        found = _of_stamps(stamps, named, place)
        is_date = len(found) == 1 and _is_date(found["stamp"])
        if own is None or own in stamps or (is_date and own is parts.get("hour")):
            within = {part: parts[part] for part in ("hour", "minute", "second") if part in parts}
            counts = [each for each in numeric if COUNTS.fullmatch(each.words) and not is_calendar(each)]
            return found | (within or dict(zip(["count"], counts, strict=False))) if is_date else found
        if is_date and _is_hhmm(own, found["stamp"]):
            return found | {"hhmm": own}
        if is_date and (profile.step_s or len(set(found["stamp"].sample)) > 1):
            return found | {"count": own}
        return {"number": own} if named or _rises(own) else found
    if {"month", "day"} <= parts.keys() and (named is None or named in parts.values()):
        return parts
    if named is None and own is None and len(parts) > 1 and parts.keys() <= {"day", "hour", "minute", "second"}:
        return parts
    if named is None and own and "date" in own.words and "hour" in parts:
        return {"number": own, "hour": parts["hour"]}
    if named is None and len(numeric) < 2 and profile.step_s is None:
        raise BadInput(
            f"{place}: no column of times beside the values; add one, or set step_s to the seconds between rows"
        )
    if named is None and not timed and profile.step_s and not (len(numeric) > 1 and _rises(numeric[0])):
        return {}
    return {"number": own or (timed or numeric)[0]}


def _rises(column: Column) -> bool:
    numbers = Numbers(to_cells(column.sample))
    readings = (values[np.isfinite(values)] for values in map(numbers.floats, numbers.shown or ".,"))
    return not column.unit and any((np.diff(values) > 0).all() for values in readings)


def _is_hhmm(column: Column, dates: Column) -> bool:
    cells = column.sample
    is_clock = all(re.fullmatch(r"([01]?\d|2[0-4])?[0-5]\d|\d", cell) for cell in cells)
    return is_clock and any(len(cell) == 4 and (cell[0] == "0" or len(set(dates.sample)) > 1) for cell in cells)


def _is_date(column: Column) -> bool:
    return all(not parts_of(cell)[1] or _MIDNIGHT.search(cell) for cell in column.sample)


def _of_stamps(stamps: list[Column], named: Column | None, place: str) -> dict[str, Column]:
    clocks = [each for each in stamps if not any(parts_of(cell)[0] for cell in each.sample)]
    dates = [each for each in stamps if each not in clocks and _is_date(each)]
    whole = [each for each in stamps if each not in (*clocks, *dates)]

    def only(columns: list[Column]) -> Column:
        starts = [each for each in columns if not _ENDS.search(each.words)]
        left = [named] if named and named in columns else starts or columns
        if len(left) > 1 and (named is None or named in stamps):
            raise BadInput(f"{place}: several columns give times; set time_column to {one_of([c.label for c in left])}")
        return left[0]

    if whole and named not in (*clocks, *dates):
        return {"stamp": only(whole)}
    if clocks and dates:
        return {"stamp": only(dates), "clock": only(clocks)}
    return {"stamp": only(clocks or dates)}
