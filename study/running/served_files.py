"""The files that describe a served microgrid, and the gateway's figures."""

from pathlib import Path
from typing import Any

from ...federates import tables
from ...federates.job import Job
from ...protocols.points import point_list

_COLUMNS = ("name", "kind", "dnp3_index", "modbus_unit", "unit", "scale", "deadband", "low", "high", "description")
_TAIL_BYTES = 65536


def points_csv(job: Job) -> str:
    units = {der.name: n + 1 for n, der in enumerate(job.scenario.der)}
    lines = [tables.heading(_COLUMNS)]
    for point in sorted(point_list(job.scenario, job.plan), key=lambda point: (point.kind, point.index)):
        unit_id = "" if point.quantity.startswith("pmu_") else units.get(point.device, "")
        numbers = [f"{number:.10g}" for number in (point.scale, point.deadband, point.low, point.high)]
        cells = (tables.cell(point.name), point.kind, point.index, unit_id, point.unit, *numbers)
        lines.append(",".join([*map(str, cells), tables.cell(point.about)]) + "\n")
    return "".join(lines)


def gateway_figures(folder: Path, job: Job) -> dict[str, Any]:
    """For `summary.json`: the last row of `gateway.csv`."""
    figures = dict(zip(tables.GATEWAY, _last_row(folder / "gateway.csv"), strict=False))
    numbers = {name: (float if "_" in name else int)(text) for name, text in figures.items() if name != "time_s"}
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
