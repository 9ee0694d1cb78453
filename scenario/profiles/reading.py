"""From a `[[profile]]` table to the series in its file."""

from pathlib import Path

from ..errors import BadInput
from ..tables.profiles import ARRAY_KEYS, Profile
from .series import Reading
from .sheet import open_sheet
from .table import read_table
from .weather import format_of, read_weather


def read_profile(profile: Profile) -> Reading:
    sheet = open_sheet(Path(profile.file), profile.sheet)
    form = format_of(sheet) if profile.column is None else None
    if form and profile.kind == "irradiance":
        if unused := [key for key in ("unit", "base", "tag", "time_column", "step_s") if getattr(profile, key)]:
            raise BadInput(f"{sheet.place}: this is a weather file ({form}), which needs no {unused[0]}; take it out")
        return read_weather(sheet, form, profile)
    if form:
        raise BadInput(f'{sheet.place}: this is a weather file ({form}); set kind = "irradiance", or name a column')
    if unused := [key for key in ARRAY_KEYS if getattr(profile, key) is not None]:
        raise BadInput(
            f"{sheet.place}: {unused[0]} needs a whole NSRDB, TMY3, EPW or PVWatts file, with no column named; "
            "take it out"
        )
    return read_table(sheet, profile)
