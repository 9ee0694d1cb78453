"""Running studies and reading their results. Only the names in `__all__` are public.

from koopgrid import study

scenario = study.change(study.load("ieee13"), {"pmu.latency_s": 0.1})
results = study.run(scenario, "results")
"""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..scenario.errors import BadInput, RunFailed

if TYPE_CHECKING:
    from ..scenario.schema import Scenario
    from .results.reader import Results
    from .running.serving import Grid

__all__ = ["BadInput", "RunFailed", "change", "load", "open_results", "run", "serve"]


def load(source: str | Path) -> Scenario:
    """Read a TOML file or a bundled name, and check it against its feeder. Raises `BadInput` with every problem."""
    from .preparation.prepare import prepare

    return prepare(source)[0].scenario


def change(scenario: Scenario, settings: Mapping[str, Any]) -> Scenario:
    """A checked copy with other values. The keys are dotted, as `--set` takes them; `None` restores a default."""
    from .preparation.prepare import prepare

    return prepare(scenario, settings)[0].scenario


def run(scenario: Scenario | str | Path, out: str | Path, *, in_process: bool = False) -> Results:
    """Run a study into the folder `out`, as a HELICS federation unless `in_process`.

    Raises `BadInput` before anything starts, and `RunFailed` if the run cannot go on. After that, or Ctrl-C,
    `open_results` opens what was recorded. A missed expectation does not raise: see the results' `passed`.
    """
    from .preparation.prepare import prepare
    from .running.launch import launch

    job, notes = prepare(scenario)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    summary = launch(job, Path(out), in_process=in_process)
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt
    if summary["status"] == "failed":
        raise RunFailed(summary["cause"])
    return open_results(out)


@contextlib.contextmanager
def serve(
    scenario: Scenario | str | Path, out: str | Path, settings: Mapping[str, Any] | None = None
) -> Iterator[Grid]:
    """Serve a study to a DMS for the length of a `with` block, which starts once the ports accept connections.

    `settings` are as for `change`; a port of 0 takes a free one. After the block, the grid's `results` are those of
    the folder `out`. Raises `BadInput` before anything starts, and `RunFailed` if the run fails.
    """
    from .preparation.prepare import prepare
    from .running.serving import served_job, serving

    job, notes = prepare(scenario, settings)
    job, cautions = served_job(job)
    for note in (*notes, *cautions):
        warnings.warn(note, stacklevel=3)
    with serving(job, Path(out)) as grid:
        yield grid


def open_results(folder: str | Path) -> Results:
    """A result folder: its summary, and its tables as pandas frames."""
    from .results.reader import Results

    return Results(folder)
