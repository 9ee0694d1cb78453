"""The `[[profile]]` tables."""

from typing import Literal

from ..keys import Table, key


class Profile(Table):
    """A quantity that follows a CSV file, in straight lines between its rows."""

    kind: Literal["load", "irradiance"] = key("A multiplier on the model's loads, or W/m2.")
    file: str = key("The CSV file, relative to the scenario. One column is the time in seconds.")
    column: str | None = key("The column's heading. Not set: the only column of numbers beside the time.", default=None)
    der: str | None = key("For irradiance, one PV plant. Not set: all of them.", default=None)
