"""The report of one run: a page that opens offline."""

import html
from pathlib import Path

from .claim import read_summary, replacing
from .verdict import verdict_lines


def warm_up() -> None:
    """Load what finishing a run needs. Call it while waiting for the federates."""
    from . import metrics  # noqa: F401


def write_report(path: str | Path) -> Path:
    """Write `report.html` in a result folder, and give its path."""
    folder = Path(path)
    text = html.escape("\n".join(verdict_lines(read_summary(folder), folder)))
    with replacing(folder / "report.html") as file:
        file.write(f'<!doctype html><meta charset="utf-8"><pre>{text}</pre>'.encode())
    return folder / "report.html"
