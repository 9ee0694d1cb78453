"""How a served run kept pace, and how far it got."""

from pathlib import Path
from typing import Any

from ...federates import tables
from ...federates.job import Job

_TAIL_BYTES = 65536
"""Enough of a table's end to hold a whole row, without reading all of a long run."""


def gateway_figures(folder: Path, job: Job) -> dict[str, Any]:
    """For `summary.json`: the last row of `gateway.csv`."""
    figures = dict(zip(tables.GATEWAY, _last_row(folder / "gateway.csv"), strict=False))
    numbers = {
        name: (float if name.endswith("_ms") else int)(text) for name, text in figures.items() if name != "time_s"
    }
    return {"speed": job.scenario.dms.speed, **numbers}


def reached_s(folder: Path) -> float:
    """The last instant that the plant's tables all have."""
    rows = [_last_row(folder / name) for name in ("ders.csv", "feeder.csv")]
    return min((float(row[0]) for row in rows if row), default=0.0)


def _last_row(path: Path) -> list[str]:
    """Empty if there is only a heading."""
    try:
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
            lines = file.read().decode("utf-8", "replace").split("\n")[1:-1]
    except OSError:
        return []
    return lines[-1].split(",") if lines else []
