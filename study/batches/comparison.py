"""What several controllers scored on one scenario, as a table and in words."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...federates.job import Job
from . import judgements
from .cases import Result
from .scores import score

_SHOWN = (
    ("Error, Hz·s", "frequency_error_hz_s", "#.3g"),
    ("Error, pu·s", "voltage_error_pu_s", "#.3g"),
    ("Ratio", "error_ratio", ".2f"),
    ("Settling, s", "settling_s", ".2f"),
    ("Nadir, Hz", "nadir_hz", ".2f"),
    ("Fallbacks", "fallbacks", "d"),
    ("Step, ms", "step_median_ms", ".2f"),
)


@dataclass(frozen=True)
class Comparison:
    job: Job
    seeds: Sequence[int]
    results: dict[str, list[Result]]
    """For each kind, a result for each seed. The first has traces, unless it failed."""

    @property
    def reference(self) -> str:
        """The kind that the ratios are to."""
        return "pi" if "pi" in self.results else next(iter(self.results))

    def label(self, kind: str) -> str:
        """A user's class goes by its file's name, unless another has the same."""
        names = [Path(other).name for other in self.results]
        return Path(kind).name if names.count(Path(kind).name) == 1 else kind

    def scores(self) -> list[dict[str, Any]]:
        reference, expecting = self.results[self.reference], bool(self.job.scenario.expect)
        return [
            {"controller": self.label(kind), **score(runs, reference), **judgements.counts(runs, expecting)}
            for kind, runs in self.results.items()
        ]

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The headings and the rows, for people."""
        counted = ["viable", "restored", *(["passed"] if self.job.scenario.expect else [])]
        rows = [
            [
                row["controller"],
                *(f"{row[key]} of {row['runs']}" for key in counted),
                *("-" if row[key] is None else format(row[key], form) for _, key, form in _SHOWN),
            ]
            for row in self.scores()
        ]
        return ["Controller", *map(str.capitalize, counted), *(heading for heading, _, _ in _SHOWN)], rows

    def legend(self) -> str:
        return (
            f"Errors are geometric means over the seeds, and Ratio is to {self.label(self.reference)}: below 1 is "
            "better. Settling and Step are medians."
        )

    def reasons(self) -> list[str]:
        """For each controller, why runs were not viable or did not pass."""
        own = ((self.label(kind), judgements.reasons(runs)) for kind, runs in self.results.items())
        return [f"{label}: {line[0].lower()}{line[1:]}" for label, lines in own for line in lines]

    def failures(self) -> list[str]:
        """One line for each controller that had any."""
        lines = []
        for kind, runs in self.results.items():
            if failed := [(seed, run["cause"]) for seed, run in zip(self.seeds, runs, strict=True) if run["cause"]]:
                count = f"{len(failed)} of {len(runs)} runs failed"
                lines.append(f"{self.label(kind)}: {count}; with seed {failed[0][0]}, {failed[0][1]}")
        return lines
