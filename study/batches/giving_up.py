"""Ending a run once nothing can make it viable. An island in trouble takes short steps, so its hours cost the most."""

import copy
from typing import Any

from ...federates.job import Job
from ..assessment.metrics import MetricsSink
from ..assessment.viability import VerdictSink
from ..assessment.wording import seconds

_CALLS_BETWEEN = 1000
"""Of `progress`. Their number goes with the work done, and unlike the wall clock it is the same in every run."""
_SUSTAINED = ("unit-overload", "branch-overload", "customer-voltage", "unbalance")


class Hopeless(BaseException):
    """Not an `Exception`, which a run would take for a federate's failure."""

    def __init__(self, verdict: dict[str, Any]) -> None:
        self.verdict = verdict


class Lookout:
    """As a run's `progress`, it judges the record so far, and raises `Hopeless` for a finding that must stay."""

    def __init__(self, job: Job, metrics: MetricsSink, verdict: VerdictSink) -> None:
        self._job, self._sinks, self._calls = job, (metrics, verdict), 0

    def __call__(self, now_s: float) -> None:
        self._calls += 1
        if self._calls % _CALLS_BETWEEN:
            return
        # Judging uses a sink up, so copies are judged. They share the job.
        shared: dict[int, Any] = {id(part): part for part in (self._job.scenario, self._job.plan)}
        metrics, sink = copy.deepcopy(self._sinks, shared)
        verdict = sink.verdict(metrics.metrics(finished=False), finished=False)
        if any(map(self._stays, verdict["findings"])):
            told = (each for each in verdict["findings"] if self._stays(each) or each["kind"] == "energy")
            until = f"until the run is given up at {seconds(now_s)}"
            findings = [each | {"text": each["text"].replace("to the end", until)} for each in told]
            raise Hopeless(verdict | {"findings": findings})

    def _stays(self, finding: dict[str, Any]) -> bool:
        """The other kinds, and a shorter spell, count only for how the run ends."""
        lasted = finding["to_s"] - finding["from_s"] >= self._job.scenario.verdict.hold_s
        return finding["kind"] == "frequency-excursion" or (finding["kind"] in _SUSTAINED and lasted)
