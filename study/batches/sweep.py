"""Running a grid of cases into one table."""

import json
from pathlib import Path
from typing import Any

from ...scenario.errors import RunFailed
from ...scenario.reading import reader
from ..storage.summary_file import write_summary
from ..storage.whole_files import write_text
from . import journal, judgements
from .cases import Result
from .progress import progress
from .scores import csv_text
from .sweep_grid import Grid

FILES = ("sweep.csv", journal.FILE, "report.html", "scenario.toml")
_LEFT_OUT = ("islands", "step_median_ms", "step_max_ms")
"""What is nested, and the times, which would make the table differ from run to run."""


def sweep(grid: Grid, folder: Path, runner: journal.Runner) -> dict[str, Any]:
    """Run it into a folder that the caller has locked, and give the summary. Ctrl-C leaves the table so far."""
    from .sweep_page import write_sweep

    summary: dict[str, Any] = {"status": "interrupted", "command": "sweep", "cause": None, "varied": grid.axes}
    write_summary(folder, summary, FILES)
    write_text(folder / "scenario.toml", reader.dumps(grid.first.scenario))
    results: dict[int, Result] = {}
    try:
        with progress("Sweeping", len(grid)) as advance:

            def take(number: int, result: Result) -> None:
                results[number] = result
                advance()

            journal.Journal(folder).run(grid.jobs(), runner, take)
        summary["status"] = "complete"
    except KeyboardInterrupt:
        summary["cause"] = "stopped by the user"
    except RunFailed as error:
        summary |= {"status": "failed", "cause": str(error)}

    done = [(label, results[number]) for number, label in enumerate(grid.labels()) if number in results]
    write_text(folder / "sweep.csv", csv_text([_row(label, result) for label, result in done]))
    failed = sum(result["status"] != "complete" for _, result in done)
    reused = sum("reused" in result for _, result in done)
    summary |= {"cases": len(grid), "finished": len(done), "failed": failed, "reused": reused}
    finished = [result for _, result in done]
    expecting = bool(grid.first.scenario.expect) or any(result["expectations"] for result in finished)
    summary |= {**judgements.counts(finished, expecting), "reasons": judgements.reasons(finished)}
    write_sweep(folder / "report.html", grid, done, summary)
    return write_summary(folder, summary, FILES)


def _row(label: dict[str, Any], result: Result) -> dict[str, Any]:
    values = {key: json.dumps(value) if isinstance(value, list | dict) else value for key, value in label.items()}
    metrics = {key: value for key, value in result["metrics"].items() if key not in _LEFT_OUT}
    return {**values, "status": result["status"], "cause": result["cause"], **metrics, **judgements.columns(result)}
