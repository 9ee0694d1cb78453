"""`summary.json`, which says how a run ended, in which format its results are, and which files are its own."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...scenario.errors import BadInput
from .whole_files import replacing

FORMAT = 1
SUMMARY = "summary.json"


def write_summary(folder: Path, summary: dict[str, Any], files: Iterable[str]) -> dict[str, Any]:
    """Write `summary.json`, naming the files and folders that stand, or will stand, beside it."""
    summary = {"format": FORMAT, **summary, "files": sorted(files)}
    with replacing(folder / SUMMARY) as file:
        # A cause can quote a path that is not valid Unicode.
        file.write(json.dumps(summary, indent=2, ensure_ascii=False, default=str).encode("utf-8", "replace") + b"\n")
    return summary


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary of a result folder, or `BadInput` saying why there is none that this version can read."""
    path = folder / SUMMARY
    if not folder.is_dir():
        raise BadInput(f"{folder}: no such folder; give the folder that a run wrote its results to")
    if not path.is_file():
        hint = f"; did you mean {folder / 'results'}?" if (folder / "results" / SUMMARY).is_file() else ""
        raise BadInput(f"{folder}: not a result folder, as it has no {SUMMARY}{hint}")
    summary = parse_summary(path)
    if summary is None:
        raise BadInput(f"{path}: damaged, or not written by koopgrid; run the study again")
    if summary["format"] > FORMAT:
        raise BadInput(
            f"{path}: these results are in format {summary['format']}, and this koopgrid reads up to format {FORMAT}; "
            "upgrade koopgrid"
        )
    return summary


def parse_summary(path: Path) -> dict[str, Any] | None:
    """None if the file is missing, damaged, or another program's."""
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    if not isinstance(summary, dict) or not isinstance(summary.get("format"), int):
        return None
    ours = summary["format"] > FORMAT or ("status" in summary and isinstance(summary.get("files"), list))
    return summary if ours else None
