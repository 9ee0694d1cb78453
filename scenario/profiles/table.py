"""The series of a table of any layout: one column, one tag of many, or one for each load."""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import BadInput
from ..tables.profiles import Profile
from . import units
from .cells import Floats, Rows, text_of
from .decimal_mark import decimal_mark
from .headings import Column, find_headings
from .numbers import Numbers
from .quality import marked_bad, stand_ins
from .series import Reading, Series, make_series
from .sheet import Places, Sheet, one_of, sort_of
from .tags import rows_by_tag
from .time_columns import choose_time
from .timeline import Timeline, in_order, start_of
from .times import Times, read_times
from .value_columns import choose_values

_MOST_LOOKED_AT = 10_000
"""Bad values, of which the first that has figures in it is shown."""


def read_table(sheet: Sheet, profile: Profile, lag_s: float = 0.0) -> Reading:
    """`lag_s` is how long after its stamp each value stands."""
    table = _Table(sheet, profile, lag_s)
    return Reading(sheet.place, table.series(), list(dict.fromkeys(table.warnings)))


class _Table:
    def __init__(self, sheet: Sheet, profile: Profile, lag_s: float) -> None:
        self._sheet, self._profile = sheet, profile
        self._headings = headings = find_headings(sheet)
        self._at = Places(sheet, headings.first_row)
        self._time = choose_time(headings, profile, sheet.place)
        self._chosen = choose_values(headings, list(self._time.values()), profile, sheet.place)
        wanted = [each.number for each in (*self._time.values(), *self._chosen.values)]
        labels = [each.number for each in self._chosen.labels]
        # Where commas part the cells, one in a number makes a cell too many.
        spare = max(headings.width, 2 if self._time else 1)
        is_counted = sheet.separator == "," and (headings.width or max(wanted) < 2) and spare not in labels
        self._spare = [spare] if is_counted else []
        self._cells, self._labels = sheet.columns([*wanted, *self._spare], labels, headings.first_row)
        self._numbers = {each.number: Numbers(self._cells[each.number]) for each in self._chosen.values}
        of_time = {part: Numbers(self._cells[each.number]) for part, each in self._time.items() if each.sort != "stamp"}
        numbers = of_time.values(), self._numbers.values()
        self._mark, self.warnings = decimal_mark(sheet, headings, profile, *numbers, self._chosen.values[0].unit)
        if named := of_time["number"].units() if "number" in of_time else []:
            measure = units.MEASURES.get(named[0] or "")
            if len(named) > 1 or not measure or measure.of != "s":
                raise BadInput(f"{sheet.place}: its times are not all in one unit of time; correct them")
            profile = dataclasses.replace(profile, step_s=measure.factor)
        plain = {part: of_time.pop(part).floats(self._mark) for part in list(of_time)}
        self._times = read_times(sheet, self._time, self._cells, plain, profile)
        self._times.seconds[:] += lag_s
        self.warnings += filter(None, [self._times.warning])

    def series(self) -> list[Series]:
        groups = rows_by_tag(
            self._chosen, self._labels, self._times, self._timed_rows(), self._profile, self._sheet.place
        )
        for column in self._time.values():
            del self._cells[column.number]  # They take the most memory.
        lines = {tag: in_order(self._times, rows, self._profile, self._at) for tag, rows in groups.items()}
        start_s = start_of(self._whole(list(lines.values())), self._profile, self._sheet.place)
        found = []
        for column in self._chosen.values:
            values = self._numbers[column.number].floats(self._mark)
            for tag, line in lines.items():
                unit = self._unit(column, tag, line.rows)
                self._blank_bad(column, line.rows, values)
                if len(lines) * len(self._chosen.values) == 1 or np.isfinite(values[line.rows]).any():
                    found.append(make_series(tag or column.label, unit, line, values, start_s, self._at))
        return found

    def _timed_rows(self) -> Rows:
        """Without footers, comments and repeated headings. A row of data whose time is damaged is refused."""
        timed, column = np.isfinite(self._times.seconds), self._chosen.values[0]
        values, time_cells = self._cells[column.number], [self._cells[each.number] for each in self._time.values()]
        if not time_cells:  # Only the empty rows at the end are not steps.
            timed[len(timed) - int((values[::-1] != b"").argmax()) :] = False
        last, dropped = np.flatnonzero(timed).max(initial=-1), []
        for row in np.flatnonzero(~timed & (values != b"")).tolist():
            time, value = " ".join(text_of(cells[row]) for cells in time_cells).strip(), text_of(values[row]).strip()
            if sort_of(value) != "number":
                if row < last and units.named_in(value) not in (None, column.unit):
                    raise BadInput(f'{self._at(row)}: a second table starts here, of "{value[:40]}"; take it out')
            elif sort_of(time) == "stamp" or (
                time[:1].isdigit() and (row < last or not re.search(r"\d [a-z]{3}", time))
            ):
                remedy = "correct or delete the row" + (", or correct date_order" if self._profile.date_order else "")
                raise BadInput(f'{self._at(row)}: "{time[:40]}" cannot be read as a time; {remedy}')
            elif (row < last or re.search(r"\d\D+\d", time)) and not re.match(r"#(?![A-Z])", time):
                dropped.append(row)
        if last < 0:
            raise BadInput(f"{self._sheet.place}: no row has a time that can be read; set time_column")
        if dropped:
            self.warnings.append(f"{len(dropped)} row(s) with no time are left out, from {self._at.brief(dropped[0])}")
        for cells in (self._cells[n] for n in self._spare):
            if over := [
                row for row in np.flatnonzero(timed & (cells != b"")).tolist() if text_of(cells[row])[0].isdigit()
            ]:
                raise BadInput(
                    f"{self._at(over[0])}: more cells than headings; where numbers have commas, put them in quotes or "
                    "separate the cells by ;"
                )
        return np.flatnonzero(timed)

    def _whole(self, lines: list[Timeline]) -> Timeline:
        """All series start at one instant."""
        if len(lines) == 1:
            return lines[0]
        instants_s, firsts = np.unique(np.concatenate([line.instants_s for line in lines]), return_index=True)
        rows, seconds, offsets_s = (
            np.concatenate(parts)[firsts]
            for parts in zip(*((each.rows, *each.times[:2]) for each in lines), strict=True)
        )
        return Timeline(rows, instants_s, Times(seconds, offsets_s, *self._times[2:]))

    def _unit(self, column: Column, tag: str, rows: Rows) -> str | None:
        found = list(self._units_in_rows(column, rows))
        if len(set(found)) > 1:
            raise BadInput(
                f'{self._sheet.place}: "{tag or column.label}" is in both {found[0]} and {found[1]}; use one'
            )
        stated = next(iter(found), None) or column.unit or units.named_in(tag) or units.stated_in(self._headings.titles)
        if self._profile.unit and stated not in (None, self._profile.unit):
            self.warnings.append(f"its values are taken in {self._profile.unit}, although the file says {stated}")
        return self._profile.unit or stated

    def _units_in_rows(self, column: Column, rows: Rows) -> Iterator[str]:
        for unit in self._numbers[column.number].units(rows):
            yield unit or self._profile.unit or column.unit or "plain numbers"
        if self._chosen.unit:
            names = pd.unique(self._labels[self._chosen.unit.number][rows])
            yield from dict.fromkeys(filter(None, map(units.exactly, names)))

    def _blank_bad(self, column: Column, rows: Rows, values: Floats) -> None:
        for row in rows[np.isnan(values[rows])][:_MOST_LOOKED_AT].tolist():
            cell = text_of(self._cells[column.number][row]).strip()
            if re.match(r"[^#]*\d[.,]?\d", cell) and sort_of(cell) != "number":
                self.warnings.append(f'"{cell[:40]}", in {self._at.brief(row)}, is taken for a bad value')
                break
        for marks in self._chosen.qualities[column.number]:
            bad, unknown = marked_bad(marks, self._labels[marks.number][rows])
            values[rows[bad]] = np.nan
            if unknown:
                self.warnings.append(f'rows whose "{marks.label}" is {one_of(unknown)} are taken as good')
        values[rows[stand_ins(values[rows])]] = np.nan
