"""The file through which the processes of one `helics run` find their host."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from ...federates.runtime.host_connection import Address
from ...scenario.errors import RunFailed


@contextlib.contextmanager
def session(file: Path, address: Address) -> Iterator[None]:
    """A file that is there already is from a killed run: a live one would have held the result folder."""
    try:
        file.unlink(missing_ok=True)
        with open(file, "x", encoding="utf-8", opener=lambda path, flags: os.open(path, flags, 0o600)) as stream:
            stream.write(address.encode())
    except OSError as error:
        raise RunFailed(f"cannot write {file.absolute()}: {error.strerror}; export to a folder of your own") from error
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            file.unlink()
