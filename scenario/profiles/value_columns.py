"""Which columns of a table hold the values, and which say more of them: their tag, their unit and their quality."""

import re
from collections.abc import Collection
from typing import NamedTuple

from ..errors import BadInput
from ..tables.profiles import Profile
from . import units
from .headings import TIME_WORD, Column, Headings
from .quality import is_quality
from .quantities import QUANTITIES
from .sheet import one_of
from .time_columns import is_calendar

_TAG = re.compile(
    r"(tag|point|meter|signal|channel|series|variable|parameter|sensor|measurement|device|feeder|circuit|load|customer"
    r"|item|phase)? ?(name|id|number|no|path)|tag|point|signal|channel|series|variable|parameter|sensor|phase"
)
"""Headings of names, even where those are numbers."""
_COUNTER = re.compile(r"index|row|record|no|nr|interval|period|dst|offset|(utc|tz) offset")
_REMARK = re.compile(r"\b(notes?|remarks?|comments?|weekday|day|period|tou|season|event)\b")
_UNIT = re.compile(r"(eng(ineering)? ?)?units?( of measure)?|uom|einheit")
_VALUE = re.compile(r"(\w+ )?(value|val|reading|wert|usage)")


class Chosen(NamedTuple):
    values: list[Column]
    """One, unless each load has a column."""
    tags: list[Column]
    """Those that might tell several series apart, the likeliest first."""
    unit: Column | None
    qualities: dict[int, list[Column]]
    """By the number of the values' column."""

    @property
    def labels(self) -> list[Column]:
        marks = [column for columns in self.qualities.values() for column in columns]
        return [*self.tags, *filter(None, [self.unit]), *marks]


def choose_values(headings: Headings, times: Collection[Column], profile: Profile, place: str) -> Chosen:
    rest = [each for each in headings.columns if each not in times]
    if profile.column is None:
        values = _candidates(rest, headings.width, profile, place)
    elif (named := headings.find(profile.column, "column", place)) in times:
        raise BadInput(f'{place}: "{named.label}" is taken for the time; correct column, or set time_column')
    else:
        values = [named]
    rest = [each for each in rest if each not in values]
    unit = next((each for each in rest if _UNIT.fullmatch(each.words) and _holds_units(each)), None)
    marks = [each for each in rest if is_quality(each)]
    tags = [each for each in rest if each.sort == "text" or is_tag(each) or (profile.tag or "").strip() in each.sample]
    tags = sorted((each for each in tags if each not in marks), key=lambda each: not is_tag(each))
    numeric = [each.number for each in (*values, *rest) if each.sort == "number" and each not in (*marks, *tags)]

    def owner(mark: Column) -> int | None:
        """Where several columns have marks, each follows its values."""
        return max((n for n in numeric if n < mark.number), default=None) if len(numeric) > 1 < len(marks) else None

    qualities = {each.number: [mark for mark in marks if owner(mark) in (None, each.number)] for each in values}
    return Chosen(values, tags, unit, qualities)


def is_tag(column: Column) -> bool:
    return bool(_TAG.fullmatch(column.words))


def may_be_tag(column: Column) -> bool:
    return not _REMARK.search(column.words)


def is_bare(column: Column) -> bool:
    """Its heading does not say what it measures, as in a table of many tags."""
    return bool(_VALUE.fullmatch(column.words))


def _holds_units(column: Column) -> bool:
    return any(map(units.exactly, column.sample))


def _candidates(columns: list[Column], width: int, profile: Profile, place: str) -> list[Column]:
    def fits(column: Column) -> bool:
        return column.unit is None or units.MEASURES[column.unit].of in QUANTITIES[profile.kind].measures

    def is_aside(column: Column) -> bool:
        about_time = is_calendar(column) or (TIME_WORD.search(column.words) and column.unit is None)
        return bool(about_time or is_quality(column) or is_tag(column) or _COUNTER.fullmatch(column.words))

    numeric = [each for each in columns if each.sort == "number"]
    if not width and len(numeric) > 1:
        raise BadInput(f"{place}: it has several columns, or decimal commas between commas; add a row of headings")
    numeric = [each for each in numeric if each.name or each.above] or numeric[:1]
    late = [each for each in columns if (each.unit and fits(each)) or is_bare(each)]  # Their first values are bad.
    found = [each for each in numeric if not is_aside(each)] or late or numeric
    found = [each for each in found if fits(each)] or found
    found = [each for each in found if profile.unit and each.unit == profile.unit and not profile.per_load] or found
    if not found:
        raise BadInput(f"{place}: no column of numbers beside the time; name it with column, or correct time_column")
    if len(found) > 1 and not profile.per_load:
        raise BadInput(f"{place}: it has several columns; set column to {one_of([each.label for each in found])}")
    return found
