"""Running a grid of cases into one table."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ...scenario.errors import BadInput, RunFailed
from ...scenario.reading import reader
from ..storage.summary_file import write_summary
from ..storage.whole_files import write_text
from . import journal, judgements
from .cases import Case, Result, controller_source, failure
from .progress import progress
from .scores import csv_text
from .sweep_grid import Grid

FILES = ("sweep.csv", journal.FILE, "report.html", "scenario.toml")
_LEFT_OUT = ("islands", "step_median_ms", "step_max_ms")
"""What is nested, and the times, which would make the table differ from run to run."""

Runner = Callable[[Iterator[Case]], Iterator[tuple[int, Result]]]


def sweep(grid: Grid, folder: Path, runner: Runner) -> dict[str, Any]:
    """Run it into a folder that the caller has locked, and give the summary. Ctrl-C leaves the table so far."""
    from .sweep_page import write_sweep

    summary: dict[str, Any] = {"status": "interrupted", "command": "sweep", "cause": None, "varied": grid.axes}
    write_summary(folder, summary, FILES)
    write_text(folder / "scenario.toml", reader.dumps(grid.first.scenario))
    results: dict[int, Result] = {}
    reused: list[int] = []
    try:
        _run(grid, journal.Journal(folder), runner, results, reused)
        summary["status"] = "complete"
    except KeyboardInterrupt:
        summary["cause"] = "stopped by the user"
    except RunFailed as error:
        summary |= {"status": "failed", "cause": str(error)}

    done = [(label, results[number]) for number, label in enumerate(grid.labels()) if number in results]
    write_text(folder / "sweep.csv", csv_text([_row(label, result) for label, result in done]))
    failed = sum(result["status"] != "complete" for _, result in done)
    summary |= {"cases": len(grid), "finished": len(done), "failed": failed, "reused": len(reused)}
    finished = [result for _, result in done]
    expecting = bool(grid.first.scenario.expect) or any(result["expectations"] for result in finished)
    summary |= {**judgements.counts(finished, expecting), "reasons": judgements.reasons(finished)}
    write_sweep(folder / "report.html", grid, done, summary)
    return write_summary(folder, summary, FILES)


def _run(grid: Grid, kept: journal.Journal, runner: Runner, results: dict[int, Result], reused: list[int]) -> None:
    keys: dict[int, str] = {}
    with progress("Sweeping", len(grid)) as advance:

        def still_to_run() -> Iterator[Case]:
            for number, job in enumerate(grid.jobs()):
                if isinstance(job, BadInput):
                    results[number] = failure("; ".join(job.problems))
                elif (key := journal.case_key(job_text := job.encode(), controller_source(job))) in kept.results:
                    results[number] = kept.results[key]
                    reused.append(number)
                else:
                    keys[number] = key
                    yield Case(number, job_text)
                    continue
                advance()

        for number, result in runner(still_to_run()):
            if not result.get("lost"):  # Its worker's death may not have been its own doing, so it gets another try.
                kept.add(keys.pop(number), result)
            results[number] = result
            advance()


def _row(label: dict[str, Any], result: Result) -> dict[str, Any]:
    values = {key: json.dumps(value) if isinstance(value, list | dict) else value for key, value in label.items()}
    metrics = {key: value for key, value in result["metrics"].items() if key not in _LEFT_OUT}
    return {**values, "status": result["status"], "cause": result["cause"], **metrics, **judgements.columns(result)}
