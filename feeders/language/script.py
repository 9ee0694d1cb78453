"""A feeder model in the form in which it travels: nothing here refers to the user's files, except to name them."""

from ...scenario.keys import Table


class DataFile(Table):
    """A file that a command reads, under a name of our own."""

    name: str
    base64: str


class Script(Table):
    """A model flattened to engine commands that are safe to run. `loading` makes one, and `engine` runs it."""

    name: str
    hz: float
    commands: tuple[str, ...]
    origins: tuple[str, ...]  # "file:line" of each command
    data: tuple[DataFile, ...] = ()
    notes: tuple[str, ...] = ()  # what was repaired or skipped
    load_vmin_pu: float | None = None
    load_level: float = 1.0
    hour: float | None = None
