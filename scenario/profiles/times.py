"""The time of each row of a table, as it is written."""

import re
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..errors import BadInput
from ..tables.profiles import Profile
from .cells import Cells, Floats, text_of
from .headings import TIME_WORD, Column
from .sheet import Sheet, folded, is_data, one_of, sort_of
from .stamps import DAY_S, TYPICAL_YEAR, from_1970, parts_of, read_stamps
from .time_columns import COUNTS, LENGTHS_S, stated_length_s

_SERIAL_DAYS, _SERIAL_1970 = (32874, 55153), 25569
"""A spreadsheet's numbers for the days of 1990 to 2050, and for the first of 1970."""
_EPOCH_S = (6e8, 4.2e9)
"""1989 to 2103."""


class Times(NamedTuple):
    """Of some rows, as they are written."""

    seconds: Floats
    """NaN for a row with none. Dates count from 1970."""
    offsets_s: Floats
    """From UTC. NaN where no zone is given."""
    form: Literal["elapsed", "clock", "dated", "typical"]
    """A typical year's dates are in `TYPICAL_YEAR`, and stand for those of any year."""
    unit_s: float = 1.0
    """What 1 stands for in a column of elapsed time."""
    warning: str = ""


def read_times(
    sheet: Sheet, chosen: dict[str, Column], cells: Mapping[int, Cells], plain: dict[str, Floats], profile: Profile
) -> Times:
    """`plain` has the values of the chosen columns that are not stamps, and is used up."""
    count = len(next(iter(cells.values())))
    no_zone = np.broadcast_to(np.nan, count)
    has_stamps = any(sort_of(cell) == "stamp" for row in list(filter(is_data, sheet.head))[-1:] for cell in row)
    if not chosen:
        return Times(np.arange(count, dtype=float) * (profile.step_s or 1.0), no_zone, "elapsed", profile.step_s or 1.0)
    if "stamp" in chosen:
        times = _of_text(sheet, [each for each in chosen.values() if each.sort == "stamp"], cells, profile)
    elif "number" in chosen:
        times = _of_numbers(sheet, chosen["number"], plain.pop("number"), profile, has_stamps)
    elif "month" in chosen:
        dates = pd.DataFrame({part: plain.pop(part, TYPICAL_YEAR) for part in ("year", "month", "day")})
        seconds = from_1970(pd.DatetimeIndex(pd.to_datetime(dates.clip(0, 9999).fillna(0), errors="coerce")))
        times = Times(seconds, no_zone, "dated" if "year" in chosen else "typical")
    else:
        times = Times(np.zeros(count), no_zone, "clock")
    if "hhmm" in plain:
        plain["hour"], plain["minute"] = np.divmod(plain.pop("hhmm"), 100)
    if "count" in plain:
        plain["count"] = (plain["count"] - np.nanmin(plain["count"], initial=1).clip(0)) * _step_s(
            sheet, chosen["count"], profile
        )
    times = times._replace(
        seconds=sum((values * LENGTHS_S.get(part, 1) for part, values in plain.items()), times.seconds)
    )
    says_utc = any(re.search(r"\b(utc|gmt|zulu)\s*([)\]]|$)", _all_words(each)) for each in chosen.values())
    return times._replace(offsets_s=np.nan_to_num(times.offsets_s)) if says_utc and times.form == "dated" else times


def _all_words(column: Column) -> str:
    return folded(" ".join([column.name, *column.below])).replace("_", " ")


def _step_s(sheet: Sheet, column: Column, profile: Profile) -> float:
    if (step_s := profile.step_s or stated_length_s(column)) is None:
        raise BadInput(f'{sheet.place}: "{column.label}" counts steps of time; set step_s to their length in seconds')
    return step_s


def _of_text(sheet: Sheet, columns: list[Column], cells: Mapping[int, Cells], profile: Profile) -> Times:
    first = cells[columns[0].number]
    stamps = read_stamps(first, profile.date_order)
    if stamps.other_reading:
        row, orders = stamps.other_reading
        raise BadInput(
            f'{sheet.place}: the date in "{text_of(first[row]).strip()}" can be read in more than one way; '
            f"set date_order to {one_of(orders)}"
        )
    dates_s, clocks_s, offsets_s = stamps.dates_s, stamps.clocks_s, stamps.offsets_s
    if np.isnan(dates_s).all() and not any(parts_of(cell)[0] for cell in columns[0].sample):
        return Times(clocks_s / (60 if re.search(r"(?<!:)\bmm:ss", _all_words(columns[0])) else 1), offsets_s, "clock")
    if len(columns) > 1:
        _, clocks_s, offsets_s, *_ = read_stamps(cells[columns[1].number], None)
        given = np.where(first != b"", np.arange(len(first)), 0)  # A date may stand only on its first row.
        dates_s = dates_s[np.maximum.accumulate(given)]
    else:
        clocks_s = np.nan_to_num(clocks_s)
    return Times(dates_s + clocks_s, offsets_s, "dated" if stamps.has_year else "typical")


def _of_numbers(sheet: Sheet, column: Column, values: Floats, profile: Profile, beside_stamps: bool) -> Times:
    no_zone, known = np.broadcast_to(np.nan, len(values)), values[np.isfinite(values)]
    middle = float(np.median(known)) if known.size else 0.0
    unit_s, warning = profile.step_s or stated_length_s(column), ""
    form = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}.get(len(f"{middle:.0f}"))
    if form and unit_s is None and "1990" <= f"{middle:.0f}"[:4] <= "2050" and not (known % 1).any():
        texts = np.nan_to_num(values).clip(0, 1e15).astype(np.int64).astype(str)
        seconds = from_1970(pd.DatetimeIndex(pd.to_datetime(texts, format=form, errors="coerce")))
        if np.isfinite(seconds).sum() > 0.9 * known.size:
            return Times(seconds, no_zone, "dated")
    for per_second in (1, 1e3, 1e6, 1e9):
        if _EPOCH_S[0] < middle / per_second < _EPOCH_S[1] and (unit_s is None or abs(unit_s * per_second - 1) < 1e-9):
            return Times(values / per_second, np.zeros(len(values)), "dated")
    if _SERIAL_DAYS[0] <= known.min(initial=middle) and middle <= _SERIAL_DAYS[1] and unit_s in (None, DAY_S):
        if unit_s or re.search("date|datum", column.words) or (known.round(3) != known).any():
            seconds = (values - _SERIAL_1970) * DAY_S
            steps = np.abs(np.diff(seconds))  # The days are often saved with too few digits for exact seconds.
            return Times(seconds.round(3 if ((steps > 0) & (steps < 0.8)).any() else 0), no_zone, "dated")
        warning = f"the time {known[0]:.10g} is taken for seconds; if it is a spreadsheet's day, set step_s = 86400"
    if unit_s is None and COUNTS.fullmatch(column.words):
        unit_s = _step_s(sheet, column, profile)
    if unit_s is None and column.words not in ("", "t") and (beside_stamps or not TIME_WORD.search(column.words)):
        warning = f'"{column.label}" is taken for the time in seconds; time_column and step_s change that'
    return Times(values * (unit_s or 1.0), no_zone, "elapsed", unit_s or 1.0, warning)
