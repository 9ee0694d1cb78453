"""Writing a file so that a reader, a kill or a full disk finds the old one or the new one, and never a part."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from .faults import cannot_write

PART = ".koopgrid-part"
"""Ends the name of a file while it is being written."""


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole."""
    part = path.with_name(path.name + PART)
    try:
        with part.open("wb") as file:
            yield file
        part.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            part.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode("utf-8", "replace"))
