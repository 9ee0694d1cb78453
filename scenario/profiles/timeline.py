"""From times as they are written to a run's own: midnight, zones, daylight saving, the rows' order, and `start`."""

import datetime
import functools
import zoneinfo
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import BadInput, suggest
from ..tables.profiles import Profile
from .cells import Floats, Rows, to_cells
from .stamps import DAY_S, SPAN_S, TYPICAL_YEAR, from_1970, read_stamps
from .times import Times

_HOUR_S = 3600.0
_1970 = datetime.datetime(1970, 1, 1)


class Timeline(NamedTuple):
    """Some rows of a file, the earliest first."""

    rows: Rows
    instants_s: Floats
    """In UTC, where the zone is known."""
    times: Times
    """Of those rows, with the offsets that the profile's timezone gives."""

    def shown(self, instant_s: float) -> str:
        """As the file's own clock has it."""
        form, nearest = self.times.form, min(int(np.searchsorted(self.instants_s, instant_s)), len(self.rows) - 1)
        offset_s = self.times.offsets_s[nearest]
        if form == "elapsed":
            return f"{instant_s:.10g} s"
        if form == "clock":
            return str(datetime.timedelta(seconds=instant_s + np.nan_to_num(offset_s)))
        zone = None if np.isnan(offset_s) else datetime.timezone(datetime.timedelta(seconds=offset_s))
        text = _wall(instant_s + np.nan_to_num(offset_s)).replace(tzinfo=zone).isoformat(" ")
        return text[5:] if form == "typical" else text


def in_order(times: Times, rows: Rows, profile: Profile, at: Callable[[int], str]) -> Timeline:
    """`rows` are one series, and each has a time. `at` gives a row's place in the file."""
    steps = np.diff(times.seconds[rows])
    if times.form == "clock":
        steps = np.where((np.abs(steps) > DAY_S / 2) & (np.abs(steps) < DAY_S), -steps, steps)
    if (steps < 0).sum() > (steps > 0).sum():
        rows = rows[::-1]
    seconds, offsets_s = times.seconds[rows], times.offsets_s[rows]
    if times.form == "elapsed":
        for back in np.flatnonzero(np.diff(seconds) < 0)[:1].tolist():
            before, after = seconds[back : back + 2] / times.unit_s
            raise BadInput(f"{at(int(rows[back + 1]))}: time {after:.10g} does not follow {before:.10g}; sort the rows")
    elif (far := np.flatnonzero((seconds < SPAN_S[0]) | (seconds > SPAN_S[1]))).size:
        raise BadInput(f"{at(int(rows[far[0]]))}: this time is not in 1900 to 2200; correct or delete the row")
    elif times.form == "clock":
        seconds = seconds + DAY_S * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -DAY_S / 2)
    elif (bare := np.isnan(offsets_s)).any() and times.form == "dated":
        if profile.timezone is not None:
            offsets_s[bare] = _offsets(seconds[bare], _zone(profile.timezone), lambda n: at(rows[bare][n]))
        elif not bare.all():
            raise BadInput(f"{at(rows[bare][0])}: this stamp has no zone, and others have; set timezone")
        elif (again := _hour_repeated(seconds)) is not None:
            raise BadInput(
                f"{at(rows[again])}: the hour of {_wall(seconds[again])} comes twice, as when the clocks go back; "
                'set timezone to the name of the file\'s zone, such as "America/Denver"'
            )
    instants_s = seconds - np.nan_to_num(offsets_s)
    order = np.argsort(instants_s, kind="stable")
    return Timeline(rows[order], instants_s[order], times._replace(seconds=seconds[order], offsets_s=offsets_s[order]))


def start_of(line: Timeline, profile: Profile, place: str) -> float:
    """The instant that is t = 0."""
    start, form, first_s = profile.start, line.times.form, float(line.instants_s[0])
    if start is None:
        return 0.0 if form == "elapsed" else first_s
    if isinstance(start, str):
        instant_s = _stamp_in(line, start, profile, place)
    elif form == "elapsed" or (form == "dated" and 1e8 < start < SPAN_S[1]):
        instant_s = start * line.times.unit_s
    else:
        example = line.shown(first_s)
        raise BadInput(f'{place}: its times are stamps, so start must be one too, such as "{example}"')
    # The first and last rows may stand for an interval.
    slack_s = float(np.median(np.diff(line.instants_s))) if len(line.rows) > 1 else np.inf
    if not min(first_s - slack_s, 0 if form == "elapsed" else np.inf) <= instant_s <= line.instants_s[-1] + slack_s:
        span = f"{line.shown(first_s)} to {line.shown(line.instants_s[-1])}"
        raise BadInput(f"{place}: start, {start}, is outside its span of {span}; choose an instant in that")
    return instant_s


def _stamp_in(line: Timeline, start: str, profile: Profile, place: str) -> float:
    form, offsets_s = line.times.form, line.times.offsets_s
    stamp = read_stamps(to_cells([start]), profile.date_order or ("mdy" if len(start.split("-")) == 2 else None))
    date_s, clock_s, offset_s = (float(each[0]) for each in stamp[:3])
    is_dated = form in ("dated", "typical")
    if stamp.other_reading or np.isnan(clock_s if np.isnan(date_s) or not is_dated else date_s):
        example = '"2025-07-14 17:15"' if is_dated else '"17:15"'
        raise BadInput(f'{place}: start, "{start[:60]}", cannot be read in just one way; write it as {example}')
    if not is_dated and not np.isnan(date_s):
        raise BadInput(f'{place}: its times have no date; give start as a clock time, such as "17:15"')
    first_s = float(line.times.seconds[0])
    if np.isnan(date_s):  # the first time that the file's clock shows this
        date_s = 0.0 if form == "elapsed" else DAY_S * (first_s // DAY_S + (clock_s < first_s % DAY_S - _HOUR_S))
    elif not stamp.has_year and form == "dated":
        date_s = _in_year(date_s, _wall(first_s).year, place)
    wall_s = date_s + np.nan_to_num(clock_s)
    if np.isnan(offsets_s[0]):
        if not np.isnan(offset_s):
            raise BadInput(f"{place}: start has a zone, and the file's times have none; set timezone, or leave it out")
        found = {0.0}
    elif not np.isnan(offset_s):
        found = {offset_s}
    elif profile.timezone is not None:
        found = {*_offsets(np.full(2, wall_s), _zone(profile.timezone), lambda _: f"{place}: start").tolist()}
    else:  # Any of the file's offsets, if it is in force then.
        own = np.unique(offsets_s)
        after = np.searchsorted(line.instants_s, wall_s - own, side="right")
        found = {*own[offsets_s[np.maximum(after - 1, 0)] == own].tolist()} or {float(offsets_s[after[0] - 1])}
    if len(found) > 1:
        raise BadInput(f'{place}: start, "{start}", comes twice as the clocks go back; add its offset, as in -07:00')
    instant_s = wall_s - found.pop()
    if form == "typical":
        standard_s = float(np.nan_to_num(offsets_s[0]))
        return _in_year(instant_s + standard_s, TYPICAL_YEAR, place) - standard_s
    return instant_s


def _wall(seconds: float) -> datetime.datetime:
    return _1970 + datetime.timedelta(seconds=round(float(seconds), 6))


def _in_year(seconds: float, year: int, place: str) -> float:
    try:
        return (_wall(seconds).replace(year=year) - _1970).total_seconds()
    except ValueError as error:
        raise BadInput(f"{place}: it has no 29 February; choose another start") from error


@functools.cache
def _zone(name: str) -> zoneinfo.ZoneInfo:
    known = {each.lower(): each for each in zoneinfo.available_timezones()}
    if (key := name.strip().lower().replace(" ", "_")) not in known:
        cities = [each for each in known.values() if each.lower().endswith("/" + key)]
        near = suggest(cities[0] if cities else name, known.values())
        raise BadInput(f'no timezone "{name[:60]}"' + (near if "did you" in near else '; write it as "America/Denver"'))
    return zoneinfo.ZoneInfo(known[key])


def _offsets(wall_s: Floats, zone: zoneinfo.ZoneInfo, at: Callable[[int], str]) -> Floats:
    """Where the clocks go back, the order of the rows tells which of the two hours each is in."""
    # Zones change on the quarter hour.
    codes, quarters = pd.factorize(wall_s // 900 * 900)
    local = pd.DatetimeIndex(quarters.astype("datetime64[s]"))
    either = [local.tz_localize(zone, ambiguous=np.full(len(local), dst), nonexistent="NaT") for dst in (True, False)]
    offsets_s = quarters - np.array([from_1970(each) for each in either])
    earlier, later = np.maximum(*offsets_s)[codes], np.minimum(*offsets_s)[codes]
    if (missing := np.flatnonzero(np.isnan(earlier))).size:
        raise BadInput(
            f"{at(missing[0])}: the clocks skip {_wall(float(wall_s[missing[0]]))} in {zone.key}; for "
            'stamps in standard time all year, set timezone to a fixed one, such as "Etc/GMT+7" for UTC-7'
        )
    twice = np.flatnonzero(earlier != later)
    for night in np.split(twice, np.flatnonzero(np.abs(np.diff(wall_s[twice])) > DAY_S) + 1):
        steps = np.diff(wall_s[night], prepend=-np.inf)
        again = night[np.cumsum(steps < 0) > 0 if (steps < 0).any() else steps == 0]  # or it was sorted as text
        earlier[again] = later[again]
    return earlier


def _hour_repeated(wall_s: Floats) -> int | None:
    """The first row at which the time stands or goes back, by an hour at most, in a night when clocks may be set."""
    steps = np.diff(wall_s)
    if not (rows := np.flatnonzero((steps <= 0) & (steps >= -_HOUR_S)) + 1).size:
        return None
    nights = pd.DatetimeIndex((wall_s[rows] + _HOUR_S).astype("datetime64[s]")).to_series().dt
    in_season = nights.month.isin([2, 3, 4, 9, 10, 11]) & (nights.day_of_week >= 4) & (nights.hour <= 4)
    return int(rows[in_season.to_numpy()][0]) if in_season.any() else None
