"""Writing files that a user may go on to edit: none is replaced unasked, and none is left half written."""

import contextlib
from collections.abc import Mapping
from pathlib import Path

from ...scenario.errors import BadInput
from .whole_files import PART


def write_files(folder: Path, files: Mapping[str, str], *, force: bool) -> None:
    """Write all of them, or none if that would change a file that is there."""
    if not force and (changed := [name for name, text in files.items() if _differs(folder / name, text)]):
        remedy = "is there already, and differs; choose another folder, or add --force to replace it"
        raise BadInput(*(f"{folder / name}: {remedy}" for name in changed))
    # All are written beside their places first, so that a full disk costs nothing that was there.
    parts = {name: folder / (name + PART) for name in files}
    place = folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, part in parts.items():
            place = folder / name
            part.write_text(files[name], encoding="utf-8")
        for name, part in parts.items():
            place = folder / name
            part.replace(place)
    except OSError as error:
        raise BadInput(f"{place}: cannot be written ({error.strerror}); choose another --out") from error
    finally:
        for part in parts.values():
            with contextlib.suppress(OSError):
                part.unlink()


def _differs(path: Path, text: str) -> bool:
    with contextlib.suppress(OSError):  # Writing it will say what is wrong.
        return path.read_text(encoding="utf-8", errors="replace") != text
    return False
