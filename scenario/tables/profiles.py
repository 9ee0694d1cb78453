"""The `[[profile]]` tables."""

from collections.abc import Iterator
from typing import Literal

from ..keys import Table, key

Kind = Literal["load", "irradiance", "p-setpoint", "q-setpoint", "grid-voltage", "grid-frequency"]
Unit = Literal[
    "pu", "%", "W", "kW", "MW", "Wh", "kWh", "MWh", "var", "kvar", "Mvar", "VA", "kVA", "MVA",
    "A", "V", "kV", "Hz", "W/m2", "kW/m2", "Wh/m2", "kWh/m2",
]  # fmt: skip
ARRAY_KEYS = ("tilt_deg", "azimuth_deg", "mounting", "temperature_pct_per_k")
_ONLY_FOR: dict[str, tuple[Kind, ...]] = {
    "der": ("irradiance", "p-setpoint", "q-setpoint"),
    "loads": ("load",),
    "per_load": ("load",),
    **dict.fromkeys(("settled", *ARRAY_KEYS), ("irradiance",)),
}


class Profile(Table):
    """A quantity that follows a file, in straight lines between its rows."""

    kind: Kind = key("What follows it: the loads, the sun, a unit's P* or Q*, or the grid source.")
    file: str = key("A text table, an Excel workbook or a weather file, relative to the scenario.")
    column: str | None = key("The heading of the values. Not set: the only candidate.", default=None)
    der: str | None = key("The unit. For irradiance it may be left out, to mean every PV plant.", default=None)
    loads: tuple[str, ...] | None = key(
        'The loads that follow it, by name or by a pattern with * and ?, as ["671", "634*"]. Not set: all.',
        default=None,
        min_length=1,
        max_length=20_000,
    )
    per_load: bool | None = key("True: each load follows the column, or the tag, that has its name.", default=None)
    unit: Unit | None = key(
        "The unit of the values. An energy is that of each interval. Not set: as the file says.", default=None
    )
    base: float | None = key(
        "The value, in that unit, that is a multiplier of 1. Not set: for a load in units of power, the total of the "
        "loads that follow it.",
        default=None,
        ge=-1e9,
        le=1e9,
    )
    start: str | float | None = key(
        'The instant of the file that is t = 0, as "2025-07-14 17:15", or a number of its time column. '
        "Not set: the earliest row, or 0 where the time is a plain number.",
        default=None,
    )
    timezone: str | None = key(
        'An IANA name, as "America/Denver", for stamps and a `start` that carry no zone. '
        "Not set: they are taken as they stand.",
        default=None,
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = key(
        "How to read a date such as 03/04/2025. Not set: in the only way that fits all the rows.", default=None
    )
    decimal: Literal[".", ","] | None = key("The decimal mark. Not set: as the numbers show.", default=None)
    time_column: str | None = key("The heading of the time. Not set: the only candidate.", default=None)
    step_s: float | None = key(
        "The seconds that 1 stands for in a time column of plain numbers, or between the rows of a file with no time.",
        default=None,
        ge=1e-6,
        le=1e7,
    )
    sheet: str | None = key("The workbook's sheet. Not set: the only one with a table.", default=None)
    tag: str | None = key(
        "The series to take from a table with a row for each tag and instant. With `per_load`, the meters' channel.",
        default=None,
    )
    settled: bool | None = key(
        "For irradiance from a table. True: the run starts in equilibrium with its first value. "
        "Not set: each plant starts at its `p_kw`, and steps to that.",
        default=None,
    )
    tilt_deg: float | None = key("For a weather file, the array's tilt. Not set: 0.", default=None, ge=0, le=90)
    azimuth_deg: float | None = key(
        "Where it faces, clockwise from north. Not set: the equator.", default=None, ge=0, le=360
    )
    mounting: Literal["open-rack", "roof"] | None = key("How its cells are cooled. Not set: open-rack.", default=None)
    temperature_pct_per_k: float | None = key(
        "The change of its power for each kelvin of the cells above 25 C. Not set: -0.37.", default=None, ge=-2, le=0
    )

    def problems(self, place: str) -> Iterator[str]:
        """What is wrong with its keys taken together."""
        for name, kinds in _ONLY_FOR.items():
            if getattr(self, name) is not None and self.kind not in kinds:
                yield f'{place}.{name}: it means nothing for a profile of kind "{self.kind}"; take this key out'
        if self.kind.endswith("setpoint") and self.der is None:
            yield f"{place}.der: missing; name the unit whose set-point follows the file"
        if self.base is not None and abs(self.base) < 1e-9:
            yield f"{place}.base: the values are divided by it, so it cannot be 0"
