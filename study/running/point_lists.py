"""`points.csv`, which describes the points, and the point map that says where each is served."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ...federates import tables
from ...federates.job import Job
from ...protocols.points import VARIATIONS, at_free_indices, every_address, first_addresses, point_list
from ...scenario.point import Point, PointSpec
from ...scenario.points.map_file import COLUMNS
from ...scenario.tables.ders import generates


class _Row(NamedTuple):
    name: str
    kind: str = ""
    dnp3_index: str = ""
    modbus_unit: str = ""
    unit: str = ""
    scale: str = ""
    deadband: str = ""
    low: str = ""
    high: str = ""
    description: str = ""
    dnp3_station: str = ""
    iec104_station: str = ""
    iec104_index: str = ""


def points_csv(job: Job) -> str:
    return tables.heading(_Row._fields) + "".join(",".join(row) + "\n" for _, row in _rows(job, []))


def all_points_csv(job: Job, points: list[PointSpec]) -> str:
    """The served ones come first. The others have no kind, address, scale or deadband."""
    own = {point.name: point for point in points}
    specs = ((own.get(point.name, point), row) for point, row in _rows(job, points))
    rows = (",".join((*row, point.direction, point.type)) + "\n" for point, row in specs)
    return tables.heading((*_Row._fields, "direction", "type")) + "".join(rows)


def map_csv(points: Iterable[Point]) -> str:
    """The last three columns are only for the reader."""
    rows = (
        f"{tables.cell(point.name)},{point.protocol},{point.station},{point.index},{point.scale:.10g},"
        f"{point.event_class},{point.deadband:.10g},{point.variation},{point.kind},{point.unit},"
        f"{tables.cell(point.about)}\n"
        for point in points
    )
    return tables.heading((*COLUMNS, "kind", "unit", "description")) + "".join(rows)


def extended_map(job: Job, specs: Sequence[PointSpec]) -> list[Point]:
    """The served addresses, and then each of these points that has none, at the first station of each protocol."""
    points = []
    for protocol in VARIATIONS:
        served = point_list(job.scenario, job.plan, protocol)
        names = {point.name for point in served}
        others = (spec for spec in specs if spec.name not in names)
        points += [*served, *at_free_indices(others, protocol, served[0].station, served)]
    return points


def _rows(job: Job, others: list[PointSpec]) -> Iterator[tuple[PointSpec, _Row]]:
    """A point that has several addresses in one protocol is listed with the first."""
    unit_ids = {der.name: str(n + 1) for n, der in enumerate(job.scenario.der) if generates(der)}
    served = first_addresses(job.scenario, job.plan)
    places = {(point.protocol, point.name): point for point in reversed(every_address(job.scenario, job.plan))}
    ordered = sorted(served.values(), key=lambda point: (point.protocol, point.station, point.kind, point.index))
    for point in (*ordered, *(point for point in others if point.name not in served)):
        limits = {"low": f"{point.low:.10g}", "high": f"{point.high:.10g}"}
        row = _Row(tables.cell(point.name), unit=point.unit, description=tables.cell(point.about), **limits)
        if isinstance(point, Point):
            row = row._replace(
                kind=point.kind,
                modbus_unit="" if point.family == "pmu" else unit_ids.get(point.device, ""),
                scale=f"{point.scale:.10g}",
                deadband=f"{point.deadband:.10g}",
            )
            for protocol in VARIATIONS:
                if at := places.get((protocol, point.name)):
                    row = row._replace(**{f"{protocol}_station": str(at.station), f"{protocol}_index": str(at.index)})
        yield point, row
