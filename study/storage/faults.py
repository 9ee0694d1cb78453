"""The errors for a result file that cannot be written, or does not read as it was written."""

import errno
from pathlib import Path

from ...scenario.errors import BadInput, RunFailed


def cannot_write(path: Path, error: OSError) -> RunFailed:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return RunFailed(f"cannot write {path}: the disk is full; free some space, or raise simulation.record_s")
    return RunFailed(f"cannot write {path}: {error.strerror or error}")


def damaged(file: str | Path, how: str = "") -> BadInput:
    return BadInput(f"{file}: not as the run wrote it{f' ({how})' if how else ''}; if it was edited, run it again")
