"""The files that describe a served microgrid, and the gateway's figures."""

from pathlib import Path
from typing import Any, NamedTuple

from ...federates import tables
from ...federates.job import Job
from ...protocols.points import point_list

_TAIL_BYTES = 65536
"""Enough of a table's end to hold a whole row, without reading all of a long run."""


class _PointRow(NamedTuple):
    """A row of `points.csv`."""

    name: str
    kind: str
    dnp3_index: str
    modbus_unit: str
    unit: str
    scale: str
    deadband: str
    low: str
    high: str
    description: str


def points_csv(job: Job) -> str:
    unit_ids = {der.name: str(n + 1) for n, der in enumerate(job.scenario.der)}
    rows = [
        _PointRow(
            name=tables.cell(point.name),
            kind=point.kind,
            dnp3_index=str(point.index),
            modbus_unit="" if point.family == "pmu" else unit_ids.get(point.device, ""),
            unit=point.unit,
            scale=f"{point.scale:.10g}",
            deadband=f"{point.deadband:.10g}",
            low=f"{point.low:.10g}",
            high=f"{point.high:.10g}",
            description=tables.cell(point.about),
        )
        for point in sorted(point_list(job.scenario, job.plan), key=lambda point: (point.kind, point.index))
    ]
    return tables.heading(_PointRow._fields) + "".join(",".join(row) + "\n" for row in rows)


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
