"""A feeder model in the form in which it travels: nothing here refers to the user's files, except to name them."""

from ..scenario.keys import Table


class Script(Table):
    """A model flattened to engine commands that are safe to run. `loader` makes one, and `engine` runs it."""

    name: str
    hz: float
    commands: tuple[str, ...]
    origins: tuple[str, ...]  # "file:line" of each command
    data: tuple[str, ...] = ()  # the data files that commands name with `placeholder`, in base 64
    notes: tuple[str, ...] = ()  # what was repaired or skipped
    load_vmin_pu: float | None = None
    load_level: float = 1.0
    hour: float | None = None


def placeholder(index: int) -> str:
    """What stands in a command for the path of `Script.data[index]`. No user's text holds a NUL."""
    return f"\0{index}\0"
