"""Finding units that make an island viable: run the study, and mend what its verdict finds."""

import math
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ...federates.runtime.local import run_local
from ...feeders.planning.siting import Sites, Siting
from ...scenario.errors import RunFailed
from ..assessment.metrics import MetricsSink
from ..assessment.viability import VerdictSink
from ..storage.whole_files import write_text
from .prepare import prepare

Finding = dict[str, Any]

MAX_TRIALS = 12
"""Each is a whole run, which takes seconds on a large feeder."""
_GROWTH, _MAX_HEADROOM = 1.4, 3.5
"""Ratings are raised by this factor, up to this many times the demand. Nobody would build more."""
_WORTHWHILE = 0.003
"""The least fall in the excess for which a change is kept: 0.003 pu of voltage, or 0.3 % of a rating."""


class Trial(NamedTuple):
    siting: Siting
    findings: list[Finding]
    figures: dict[str, Any]
    cause: str | None = None
    """Why the run failed, if it did."""
    warnings: tuple[Finding, ...] = ()

    @property
    def excess(self) -> float:
        """How far it is from viable: the sum of the shares by which limits are passed."""
        if self.cause:
            return math.inf
        return sum(_WORTHWHILE * 2 + _share_past(finding) for finding in self.findings)


def search(sites: Sites, text_of: Callable[[Siting], str]) -> tuple[Trial, int]:
    """The best trial, and how many were made. `text_of` writes the scenario."""
    best = _run(sites.first(), text_of)
    tried = {best.siting}
    while best.excess and len(tried) < MAX_TRIALS:
        siting = next((each for each in _changes(best, sites) if each not in tried), None)
        if siting is None:
            break
        tried.add(siting)
        trial = _run(siting, text_of)
        best = trial if trial.excess < best.excess - _WORTHWHILE else best
    return best, len(tried)


def _changes(trial: Trial, sites: Sites) -> Iterator[Siting]:
    """The likeliest cure first: a unit where the trouble is, then larger units."""
    buses, headroom = trial.siting.buses, trial.siting.headroom
    kinds = {finding["kind"] for finding in trial.findings}
    in_place = [sites.at(buses, size) for size in (headroom, headroom * _GROWTH) if size <= _MAX_HEADROOM]
    if "unit-overload" in kinds:
        yield from in_place
    # The customers' voltages are centred, so one that is too high is also helped by lifting the lowest.
    others = [each for each in trial.warnings if each["kind"] == "customer-voltage" and each["kind"] in kinds]
    for finding in (*trial.findings, *others):
        wanted = sites.around(finding["where"]) if finding["kind"] == "branch-overload" else sites.near(finding["bus"])
        yield from (sites.at([*buses, bus], headroom) for bus in wanted)
    if kinds != {"branch-overload"}:  # Larger units send no less through a branch.
        yield from in_place


def _share_past(finding: Finding) -> float:
    return 1.0 if finding["value"] is None else abs(finding["value"] - finding["limit"]) / (finding["limit"] or 1.0)


def _run(siting: Siting, text_of: Callable[[Siting], str]) -> Trial:
    with tempfile.TemporaryDirectory(prefix="koopgrid-", ignore_cleanup_errors=True) as folder:
        write_text(Path(folder, "scenario.toml"), text_of(siting))
        job, _ = prepare(folder)
    sink = _Judge(MetricsSink(job), VerdictSink(job))
    try:
        run_local(job, sink)
    except RunFailed as error:
        # No log is kept, so the message must not point to one.
        return Trial(siting, [], {}, str(error).partition(" (the traceback is in ")[0])
    verdict = sink.verdict.verdict(sink.metrics.metrics())
    return Trial(siting, verdict["findings"], verdict["figures"], warnings=tuple(verdict["warnings"]))


class _Judge(NamedTuple):
    metrics: MetricsSink
    verdict: VerdictSink

    def write(self, file: str, text: str) -> None:
        for sink in self:
            sink.write(file, text)
