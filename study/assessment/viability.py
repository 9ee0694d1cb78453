"""Whether the islands of a run could be operated: the `verdict` of summary.json. See docs/reference/verdict.md."""

import math
from pathlib import Path
from typing import Any

from ...federates.job import Job
from ...federates.tables import STABILITY_FILE
from ..storage.instants import Block, Instants, widest_row_s
from ..storage.rows import blocks
from .findings.check import Finding
from .findings.course import Course
from .findings.kinds import CHECKS

_NUMBERS = {
    "ders.csv": ("time_s", "der", "f_hz", "p_kw", "i_pu", "soc_pct", "online", "island"),
    "islands.csv": (
        *("time_s", "island", "zone", "customer_v_min_pu", "customer_v_max_pu", "unbalance_pct"),
        *("demand_kw", "dark_kw", "fault_kw"),
    ),
    "branches.csv": ("time_s", "island", "current_a", "normal_a", "emergency_a", "rated"),
    STABILITY_FILE: ("time_s", "island"),
}
"""The columns that a check may take from a block. Any other is read from a single row."""
_MAY_BE_ABSENT = ("ders.csv", STABILITY_FILE)
"""A run with no unit has neither, and one that ends with no island has no modes."""


class VerdictSink:
    """A sink that keeps no files, and no more for a long run than for a short one."""

    def __init__(self, job: Job) -> None:
        self._course = course = Course(job)
        self._checks = [kind(course) for kind in CHECKS]
        names, widest_s = [der.name for der in course.ders], widest_row_s(job.scenario)
        self._tables = {
            file: Instants(file, wanted, names if "der" in wanted else None, widest_s)
            for file, wanted in _NUMBERS.items()
        }

    def write(self, file: str, text: str) -> None:
        if file in self._tables:
            self._take(file, self._tables[file].add(text))
        elif file == "events.csv":
            for taker in (self._course, *self._checks):
                taker.take_events(text)

    def verdict(self, metrics: dict[str, Any], finished: bool = True) -> dict[str, Any]:
        """As plain values. Call it once, at the end, with the same run's metrics."""
        course = self._course
        for file, table in self._tables.items():
            self._take(file, table.drain(last=True))
        course.metrics, course.finished = metrics, finished and metrics["outcome"] != "unfinished"
        found: list[Finding] = []
        figures: dict[str, Any] = {}
        for check in self._checks:
            # The worst of a kind comes first.
            found += sorted(check.findings(found), key=_excess, reverse=True)
            figures |= check.figures()
        found.sort(key=lambda finding: finding.kind != "energy" or finding.warning)
        findings = [_plain(each) for each in found if each.island != 0 and not each.warning]
        missing = [file for file, table in self._tables.items() if not table.columns and file not in _MAY_BE_ABSENT]
        unjudged = [check.kind for check in self._checks if check.table in missing]
        return {
            "viable": False if findings else None if unjudged else True,
            "findings": findings,
            "warnings": [_plain(each) for each in found if each.island != 0 and each.warning],
            "on_grid": [_plain(each) for each in found if each.island == 0],
            "unjudged": unjudged,
            "islanded": course.most_islands > 0,
            "figures": _rounded(figures | course.ledger.figures()),
        }

    def _take(self, file: str, block: Block | None) -> None:
        if block is None:
            return
        if file == "ders.csv":
            self._course.take_units(block)
        elif file == "islands.csv":
            self._course.take_islands(block)
        for check in self._checks:
            if check.table == file:
                check.take(block)


def judge_folder(path: Path, job: Job, metrics: dict[str, Any], finished: bool) -> dict[str, Any]:
    sink = VerdictSink(job)
    for file in ("events.csv", *_NUMBERS):
        for text in blocks(path / file):
            sink.write(file, text)
    return sink.verdict(metrics, finished)


def _excess(finding: Finding) -> float:
    return abs(finding.value - finding.limit) / (finding.limit or 1.0)


def _plain(finding: Finding) -> dict[str, Any]:
    return {name: _rounded(value) for name, value in finding._asdict().items() if name != "warning"}


def _rounded(value: Any) -> Any:
    """JSON has no number that is not finite."""
    if isinstance(value, dict):
        return {name: _rounded(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_rounded(each) for each in value]
    return (round(value, 6) if math.isfinite(value) else None) if isinstance(value, float) else value
