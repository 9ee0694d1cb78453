"""Several controllers on one scenario, over the same seeds."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ...federates.job import Job
from ...scenario.reading import reader
from ..storage.summary_file import write_summary
from ..storage.whole_files import write_text
from . import judgements
from .cases import variant
from .comparison import Comparison
from .scores import csv_text
from .workers import Batch

FILES = ("compare.csv", "runs.csv", "report.html", "scenario.toml")


def compare(job: Job, kinds: Sequence[str], seeds: Sequence[int], folder: Path, batch: Batch) -> Comparison:
    """Run every kind on every seed, and write the results to a folder that the caller has locked."""
    from .compare_page import write_comparison

    # A comparison that is killed leaves this behind, so that the folder is still known to be ours.
    summary = {"status": "interrupted", "command": "compare", "seeds": list(seeds)}
    write_summary(folder, summary, FILES)
    write_text(folder / "scenario.toml", reader.dumps(job.scenario))
    jobs = [variant(job, seed, kind) for kind in kinds for seed in seeds]
    results = iter(batch.run(jobs, "Comparing", traced=lambda case: case.scenario.seed == seeds[0]))
    comparison = Comparison(job, seeds, {kind: [next(results) for _ in seeds] for kind in kinds})

    write_text(folder / "compare.csv", csv_text(comparison.scores()))
    write_text(folder / "runs.csv", csv_text(list(_runs(comparison))))
    write_comparison(folder / "report.html", comparison)
    cause = "; ".join(comparison.failures()) or None
    summary |= {"status": "failed" if cause else "complete", "cause": cause, "controllers": comparison.scores()}
    write_summary(folder, summary, FILES)
    return comparison


def _runs(comparison: Comparison) -> Iterable[dict[str, Any]]:
    for kind, runs in comparison.results.items():
        for seed, run in zip(comparison.seeds, runs, strict=True):
            metrics = {key: value for key, value in run["metrics"].items() if key != "islands"}
            yield {
                "controller": comparison.label(kind),
                "seed": seed,
                "status": run["status"],
                "cause": run["cause"],
                **metrics,
                **judgements.columns(run),
            }
