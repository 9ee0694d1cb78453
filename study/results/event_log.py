"""The lines of `events.csv`, without pandas."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...federates import tables
from ..storage.faults import damaged


class Logged(NamedTuple):
    time_s: float
    kind: str
    target: str
    detail: str


def read_events(folder: Path) -> Iterator[Logged]:
    """In the file's order, which is that of time only once the run has ended."""
    from ..storage.rows import records  # It imports numpy.

    path = folder / "events.csv"
    try:
        for row in records(path):
            yield Logged(float(row["time_s"]), row["kind"], tables.uncell(row["target"]), tables.uncell(row["detail"]))
    except (KeyError, ValueError) as error:
        raise damaged(path) from error
