"""One case of a batch: an encoded `Job` goes in and plain data comes out, so that it can run on any worker."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...federates.job import ROW_US, Job
from ...federates.runtime.local import run_local
from ...scenario.errors import RunFailed
from ...scenario.tables.ders import is_controllable
from ..assessment.expectations import ExpectationSink
from ..assessment.metrics import MetricsSink
from ..assessment.viability import VerdictSink
from ..report.thinning import Thinner, bucket_edges
from ..storage.rows import BLOCK_BYTES, Floats, Parser
from .giving_up import Hopeless, Lookout
from .usage import UsageSink

Result = dict[str, Any]
"""`status` ("complete", "stopped" or "failed"), `cause`, `metrics`, `verdict`, `expectations` and, if asked for,
`traces` and `usage`. `lost` if its worker died."""

TRACED = ("prediction_error_pu", "gamma", "compute_ms")
_UNIT_COLUMNS = ("time_s", "der", "online", "v_pu", "f_hz")


class Case(NamedTuple):
    number: int
    job_text: str
    traced: bool = False
    """Whether its records are kept for plots."""
    metered: bool = False
    """Whether it is for a search, which wants the units' `usage`, and has a hopeless run "stopped" early."""


def variant(job: Job, seed: int, kind: str | None = None, options: Mapping[str, Any] | None = None) -> Job:
    """The job with another seed, controller or options for it. None of these needs the feeder checked again."""
    controller = job.scenario.controller
    kind = kind or controller.kind
    tables = {**controller.options, kind: {**controller.options.get(kind, {}), **options}} if options else None
    controller = dataclasses.replace(controller, kind=kind, options=tables or controller.options)
    return dataclasses.replace(job, scenario=dataclasses.replace(job.scenario, seed=seed, controller=controller))


def controller_source(job: Job) -> bytes:
    """The file of a user's controller class, if the job has one."""
    file = job.scenario.controller.kind.rpartition(":")[0]
    try:
        return Path(file).read_bytes() if file.lower().endswith(".py") else b""
    except OSError as error:
        raise RunFailed(f"cannot read {file}: {error.strerror}") from error


def run_case(job_text: str, traced: bool = False, metered: bool = False) -> Result:
    """Run an encoded job in this process. A run that fails is a result too."""
    job = Job.decode(job_text)
    sink = _CaseSink(job, traced, metered)
    try:
        run_local(job, sink, sink.lookout)
    except Hopeless as hopeless:
        return sink.stopped(hopeless.verdict)
    except RunFailed as error:
        # No log is kept, so the message must not point to one.
        return failure(str(error).partition(" (the traceback is in ")[0])
    return sink.result()


def failure(cause: str) -> Result:
    return {"status": "failed", "cause": cause, "metrics": {}, "verdict": None, "expectations": []}


def succeeded(result: Result) -> bool:
    """Whether the island was restored, or was back on the grid."""
    return result["metrics"].get("outcome") in ("restored", "reconnected")


class _CaseSink:
    """The metrics, verdict and expectations, the controller's own figures and, for plots, the thinned records."""

    def __init__(self, job: Job, traced: bool, metered: bool) -> None:
        scenario = job.scenario
        self._metrics, self._verdict, self._expectations = MetricsSink(job), VerdictSink(job), ExpectationSink(job)
        self._usage = UsageSink(job) if metered else None
        self.lookout = Lookout(job, self._metrics, self._verdict) if metered else None
        self._names, self._period_s = [der.name for der in scenario.der], scenario.controller.period_s
        self._adaptive = scenario.simulation.adaptive
        self._parsers = {"controller.csv": Parser("controller.csv", ("time_s", *TRACED))}
        self._steps = [np.empty((0, 1 + len(TRACED)))]
        self._edges_s = bucket_edges(scenario.duration_s, [event.at_s for event in scenario.event])
        self._units = [Thinner(self._edges_s, 2) for _ in self._names] if traced else []
        self._mean = Thinner(self._edges_s, 2)
        self._controllable = [index for index, der in enumerate(scenario.der) if is_controllable(der)]
        if self._units:
            self._parsers["ders.csv"] = Parser("ders.csv", _UNIT_COLUMNS, self._names)
        self._waiting = {file: bytearray() for file in self._parsers}

    def write(self, file: str, text: str) -> None:
        for sink in (self._metrics, self._verdict, self._expectations):
            sink.write(file, text)
        if self._usage:
            self._usage.write(file, text)
        if file in self._waiting:
            self._waiting[file] += text.encode("utf-8", "replace")
            if len(self._waiting[file]) >= BLOCK_BYTES:
                self._digest(file)

    def stopped(self, verdict: dict[str, Any]) -> Result:
        usage = self._usage and self._usage.usage()
        return {
            "status": "stopped",
            "cause": None,
            "metrics": {},
            "verdict": verdict,
            "expectations": [],
            "usage": usage,
        }

    def result(self) -> Result:
        for file in self._waiting:
            self._digest(file)
        steps = np.concatenate(self._steps)
        compute_ms = steps[np.isfinite(steps[:, -1]), -1]
        own = {
            "prediction_error_pu": self._mean_of_steps(steps[:, 0], steps[:, 1]),
            "step_median_ms": float(np.median(compute_ms)) if compute_ms.size else None,
            "step_max_ms": float(compute_ms.max()) if compute_ms.size else None,
        }
        result: Result = {"status": "complete", "cause": None, "metrics": self._metrics.metrics() | own}
        result["verdict"] = self._verdict.verdict(result["metrics"])
        result["expectations"] = self._expectations.judgements(result)
        if self._usage:
            result["usage"] = self._usage.usage()
        if self._units:
            controller = Thinner(self._edges_s, len(TRACED))
            controller.add(steps[:, 0], steps[:, 1:])
            traces: dict[str, Any] = {column: controller.series(index) for index, column in enumerate(TRACED)}
            for index, column in enumerate(("v_pu", "f_hz")):
                traces[column] = [unit.series(index) for unit in self._units]
                traces[f"mean_{column}"] = self._mean.series(index)
            result["traces"] = traces
        return result

    def _mean_of_steps(self, time_s: Floats, values: Floats) -> float | None:
        """A thinned row stands for the steps that were left out after it, up to the next regular row."""
        instants_s, instant = np.unique(time_s, return_inverse=True)
        spans_s = np.clip(np.diff(instants_s, append=instants_s[-1:]), self._period_s, ROW_US / 1e6)
        known = np.isfinite(values)
        weights = spans_s[instant][known] if self._adaptive else None
        return float(np.average(values[known], weights=weights)) if known.any() else None

    def _digest(self, file: str) -> None:
        if not self._waiting[file]:
            return
        rows: Floats = self._parsers[file].parse(self._waiting[file].decode("utf-8"))
        self._waiting[file].clear()
        if file == "controller.csv":
            self._steps.append(rows)
            return
        time_s, der, online, *plotted = rows.T
        values, online = np.column_stack(plotted), online > 0
        for index, unit in enumerate(self._units):
            own = der == index
            unit.add(time_s[own], np.where(online[own, None], values[own], np.nan))
        counted = np.isin(der, self._controllable) & online
        times_s, instant, counts = np.unique(time_s[counted], return_inverse=True, return_counts=True)
        self._mean.add(times_s, np.column_stack([np.bincount(instant, column[counted]) / counts for column in plotted]))
