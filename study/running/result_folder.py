"""The result folder of one run, written as the run goes."""

import contextlib
import dataclasses
import importlib.metadata
import json
import platform
from pathlib import Path
from typing import Any, Literal

from ...federates import tables
from ...federates.job import Job
from ...scenario.errors import BadInput, RunFailed
from ...scenario.keys import to_plain
from ...scenario.reading import reader
from ..assessment.expectations import judge, unjudged
from ..results.junit import FILE as JUNIT
from ..results.junit import write_junit
from ..storage.growing_folder import GrowingFolder
from ..storage.whole_files import replacing

Status = Literal["complete", "failed", "interrupted"]

_FILES = (
    *("scenario.toml", "plan.json", "report.html", "logs"),
    *("ders.csv", "feeder.csv", "events.csv", "pmu.csv", "controller.csv", "commands.csv", "buses.csv"),
    *("islands.csv", "branches.csv", tables.STABILITY_FILE, tables.WAVEFORMS_FILE),
)
_PACKAGES = ("koopgrid", "helics", "opendssdirect.py", "dss-python-backend", "numpy", "numba")


class ResultFolder(GrowingFolder):
    """Until `finish`, the summary says `interrupted`, which is true if the run is killed."""

    def __init__(self, path: str | Path, job: Job) -> None:
        self._job = job
        summary = {
            "status": "interrupted",
            "cause": None,
            "controller": job.scenario.controller.kind,
            "seed": job.scenario.seed,
            "duration_s": job.scenario.duration_s,
            "verdict": {},
            "metrics": {},
            "expectations": unjudged(job),
            "notes": list(job.notes),
            "versions": versions(),
        }
        super().__init__(path, summary, (*_FILES, JUNIT) if job.scenario.expect else _FILES)
        try:
            self._write_junit()
            self.write("scenario.toml", reader.dumps(job.scenario))
            self.write("plan.json", json.dumps({**to_plain(job.plan), "curves": []}) + "\n")
            self.write("events.csv", tables.heading(tables.EVENTS))
        except RunFailed:
            self.release()
            raise

    def cut_short(self, duration_s: float) -> None:
        """Have `finish` judge the run as one of this duration."""
        scenario = dataclasses.replace(self._job.scenario, duration_s=duration_s)
        self._job = dataclasses.replace(self._job, scenario=scenario)
        self.summary["duration_s"] = duration_s

    def finish(self, status: Status, cause: str | None = None, extra: dict[str, Any] | None = None) -> dict[str, Any]:
        """Write the summary and the report, and give the summary. `extra` adds keys to it.

        If they cannot be written, a run that was complete raises `RunFailed`. Any other keeps its own cause.
        """
        from ..assessment.metrics import measure_folder
        from ..assessment.viability import judge_folder
        from ..report.run_page import write_report

        self.close_files()
        self.summary = {**self.summary, **(extra or {}), "status": status, "cause": cause}
        try:
            self.summary["metrics"] = metrics = measure_folder(self.path, self._job, finished=status == "complete")
            self.summary["verdict"] = judge_folder(self.path, self._job, metrics, finished=status == "complete")
            _sort_events(self.path / "events.csv")
            self.summary["expectations"] = judge(self.path, self._job, self.summary)
            self.write_summary()
            write_report(self.path)
            self._write_junit()
        except (RunFailed, BadInput) as error:
            self.summary.update(status="failed" if status == "complete" else status, cause=cause or str(error))
            self.summary["expectations"] = unjudged(self._job)
            self.write_summary_in_place()
            with contextlib.suppress(RunFailed):  # The first one stays, and says that the run did not finish.
                self._write_junit()
            if status == "complete":
                raise RunFailed(str(error)) from error
        finally:
            self.release()
        return self.summary

    def _write_junit(self) -> None:
        if self._job.scenario.expect:
            write_junit(self.path, self.summary)


def _sort_events(path: Path) -> None:
    """The order in which processes got to write is chance, so rows of one instant go by kind and target."""
    try:
        heading, *rows, _cut = path.read_bytes().split(b"\n")
        rows.sort(key=_time_kind_and_target)
    except (OSError, ValueError) as error:
        raise RunFailed(f"{path} was removed or damaged during the run") from error
    with replacing(path) as file:
        file.write(b"\n".join([heading, *rows, b""]))


def _time_kind_and_target(row: bytes) -> tuple[float, list[bytes]]:
    time_s, *kind_and_target = row.split(b",")[:3]
    return float(time_s), kind_and_target


def versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    return versions
