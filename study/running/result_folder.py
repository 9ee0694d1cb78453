"""The result folder of one run, written as the run goes."""

import contextlib
import dataclasses
import importlib.metadata
import io
import json
import platform
import threading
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
from ..storage.faults import cannot_write
from ..storage.folder_lock import FolderLock
from ..storage.summary_file import SUMMARY, write_summary
from ..storage.whole_files import replacing

Status = Literal["complete", "failed", "interrupted"]

_FILES = (
    *("scenario.toml", "plan.json", "report.html", "logs"),
    *("ders.csv", "feeder.csv", "events.csv", "pmu.csv", "controller.csv", "commands.csv", "buses.csv"),
    *("islands.csv", "branches.csv"),
)
_PACKAGES = ("koopgrid", "helics", "opendssdirect.py", "dss-python-backend", "numpy", "numba")
_RESERVE_BYTES = 32768
"""Blank space at the end of the first summary: room to record the cause when the disk has filled."""


class ResultFolder:
    """A sink that owns a folder. Until `finish`, the summary says `interrupted`, which is true if the run is killed."""

    def __init__(self, path: str | Path, job: Job) -> None:
        self.path = Path(path)
        self._job = job
        self._lock = FolderLock(self.path)
        self.moved_to = self._lock.moved_to
        """Where the earlier results went, if there were any."""
        self._names = {*_FILES, JUNIT} if job.scenario.expect else set(_FILES)
        self._open: dict[str, io.FileIO] = {}
        self._guard = threading.Lock()
        self._finished = False
        self._summary: dict[str, Any] = {
            "status": "interrupted",
            "cause": None,
            "controller": job.scenario.controller.kind,
            "seed": job.scenario.seed,
            "duration_s": job.scenario.duration_s,
            "verdict": {},
            "metrics": {},
            "expectations": unjudged(job),
            "notes": list(job.notes),
            "versions": _versions(),
        }
        try:
            self._write_first_summary()
            self._write_junit()
            self.write("scenario.toml", reader.dumps(job.scenario))
            self.write("plan.json", json.dumps({**to_plain(job.plan), "curves": []}) + "\n")
            self.write("events.csv", tables.heading(tables.EVENTS))
        except RunFailed:
            self._close_files()
            self._lock.release()
            raise

    def write(self, file: str, text: str) -> None:
        """Append whole lines. Nothing is buffered, so a killed run keeps every row. After `finish` it does nothing."""
        data = text.encode("utf-8", "replace")
        with self._guard:
            if self._finished:
                return
            try:
                stream = self._open.get(file) or self._start(file)
                while data:
                    data = data[stream.write(data) :]
            except OSError as error:
                raise cannot_write(self.path / file, error) from error

    def cut_short(self, duration_s: float) -> None:
        """Have `finish` judge the run as one of this duration."""
        scenario = dataclasses.replace(self._job.scenario, duration_s=duration_s)
        self._job = dataclasses.replace(self._job, scenario=scenario)
        self._summary["duration_s"] = duration_s

    def finish(self, status: Status, cause: str | None = None, extra: dict[str, Any] | None = None) -> dict[str, Any]:
        """Write the summary and the report, and give the summary. `extra` adds keys to it.

        If they cannot be written, a run that was complete raises `RunFailed`. Any other keeps its own cause.
        """
        from ..assessment.metrics import measure_folder
        from ..assessment.viability import judge_folder
        from ..report.run_page import write_report

        self._close_files()
        self._summary = {**self._summary, **(extra or {}), "status": status, "cause": cause}
        try:
            self._summary["metrics"] = metrics = measure_folder(self.path, self._job, finished=status == "complete")
            self._summary["verdict"] = judge_folder(self.path, self._job, metrics, finished=status == "complete")
            _sort_events(self.path / "events.csv")
            self._summary["expectations"] = judge(self.path, self._job, self._summary)
            self._summary = write_summary(self.path, self._summary, self._names)
            write_report(self.path)
            self._write_junit()
        except (RunFailed, BadInput) as error:
            self._summary.update(status="failed" if status == "complete" else status, cause=cause or str(error))
            self._summary["expectations"] = unjudged(self._job)
            self._write_summary_in_place()
            with contextlib.suppress(RunFailed):  # The first one stays, and says that the run did not finish.
                self._write_junit()
            if status == "complete":
                raise RunFailed(str(error)) from error
        finally:
            self._lock.release()
        return self._summary

    def _start(self, file: str) -> io.FileIO:
        top = file.partition("/")[0]
        if top not in self._names:
            self._names.add(top)
            self._write_first_summary()
        (self.path / file).parent.mkdir(exist_ok=True)
        self._open[file] = (self.path / file).open("ab", buffering=0)
        return self._open[file]

    def _write_first_summary(self) -> None:
        self._summary = write_summary(self.path, self._summary, self._names)
        with contextlib.suppress(OSError), (self.path / SUMMARY).open("ab") as file:
            file.write(b" " * _RESERVE_BYTES)

    def _write_junit(self) -> None:
        if self._job.scenario.expect:
            write_junit(self.path, self._summary)

    def _write_summary_in_place(self) -> None:
        with contextlib.suppress(OSError), (self.path / SUMMARY).open("r+b") as file:
            file.write(json.dumps(self._summary, indent=2, default=str).encode("ascii") + b"\n")
            file.truncate()

    def _close_files(self) -> None:
        with self._guard:
            self._finished = True
            for stream in self._open.values():
                with contextlib.suppress(OSError):
                    stream.close()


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


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    return versions
