"""Taking a folder for results: earlier ones are moved aside, and nobody's work is overwritten.

A folder is ours when its `summary.json` lists, under `files`, all else that is in it. So whoever locks a folder writes
that file first, with `write_summary`.
"""

import contextlib
import errno
import os
import sys
from pathlib import Path
from typing import IO

from ...scenario.errors import BadInput
from .summary_file import SUMMARY, parse_summary
from .whole_files import PART

EARLIER = "earlier"
_LOCK = ".koopgrid-lock"
_LITTER = (".ds_store", "thumbs.db", "desktop.ini", ".directory", ".ipynb_checkpoints", "~$", ".~lock.", "._", ".nfs")
"""What file managers, notebooks and spreadsheets leave in a folder that was only looked at."""


class FolderLock:
    """Holds an emptied folder until `release`, or until this process ends in any way."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        check_folder(self.path)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = (self.path / _LOCK).open("ab")
        except OSError as error:
            raise _unusable(self.path, error) from error
        try:
            if not _try_lock(self._lock):
                raise _in_use(self.path)
            self.moved_to = _move_aside(self.path)
            """Where the earlier results went, if there were any."""
        except BaseException:
            self.release()
            raise

    def release(self) -> None:
        self._lock.close()


def check_folder(path: str | Path) -> None:
    """Raise `BadInput` if results cannot go there. Nothing is touched."""
    path = Path(path)
    try:
        nearest = next((place for place in (path, *path.absolute().parents) if place.exists()), path)
        if not nearest.is_dir():
            raise BadInput(f"{path}: {nearest} is not a folder; choose another place for the results")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        if nearest is path:
            if is_live(path):
                raise _in_use(path)
            _earlier_results(path)
    except (OSError, ValueError) as error:
        raise _unusable(path, error) from error


def is_live(path: Path) -> bool:
    """Whether a run is writing to the folder now."""
    try:
        with (path / _LOCK).open("r+b") as file:
            return not _try_lock(file)
    except OSError:
        return False


def _earlier_results(path: Path) -> list[str]:
    """The entries to move aside, with the summary last: a move that is cut short leaves a folder that is still ours."""
    names = sorted(entry.name for entry in path.iterdir())
    summary = parse_summary(path / SUMMARY)
    ours = [name for name in names if name in summary.get("files", ())] + [SUMMARY] if summary else []
    stays = (_LOCK, EARLIER) if summary or _LOCK in names else ()
    foreign = [
        name
        for name in names
        if name not in ours and name not in stays and not name.endswith(PART) and not name.lower().startswith(_LITTER)
    ]
    if foreign:
        shown = ", ".join(foreign[:5]) + (f" and {len(foreign) - 5} more" if len(foreign) > 5 else "")
        raise BadInput(
            f"{path}: the folder holds files that are not koopgrid's results ({shown}); "
            f"choose a new or empty folder, such as {path / 'results'}, or move them out"
        )
    return ours


def _move_aside(path: Path) -> Path | None:
    names = _earlier_results(path)
    if not names:
        return None
    moved = []
    aside = path / EARLIER
    try:
        aside.mkdir(exist_ok=True)
        numbers = [int(entry.name) for entry in aside.iterdir() if entry.name.isdecimal()]
        aside /= f"{max(numbers, default=0) + 1:03d}"
        aside.mkdir()
        for name in names:
            (path / name).rename(aside / name)
            moved.append(name)
    except OSError as error:
        with contextlib.suppress(OSError):
            for name in moved:
                (aside / name).rename(path / name)
            aside.rmdir()
        raise BadInput(
            f"{path}: cannot move the earlier results aside ({error.filename}: {error.strerror}); "
            "close any program that has them open, or choose another folder"
        ) from error
    return aside


def _try_lock(file: IO[bytes]) -> bool:
    """The system drops this lock when its process ends, so a killed run leaves no stale one."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some network file systems have no locks, which must not stop a run.
        return error.errno not in (errno.EAGAIN, errno.EACCES, errno.EDEADLK)
    return True


def _in_use(path: Path) -> BadInput:
    return BadInput(f"{path}: another run is writing to this folder; wait for it to end, or choose another folder")


def _unusable(path: Path, error: Exception) -> BadInput:
    reason = getattr(error, "strerror", None) or error
    return BadInput(f"{path}: cannot write results there ({reason}); choose another folder")
