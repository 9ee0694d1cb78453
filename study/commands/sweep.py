import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ...scenario.errors import BadInput
from .common import echo_notes, out_option
from .kinds import named_kinds


@click.command("sweep")
@click.argument("scenario")
@click.option("--vary", multiple=True, metavar="KEY=V1,V2,...", help="One axis of the grid: pmu.latency_s=0.05,0.1")
@click.option("--controller", "controllers", multiple=True, metavar="KIND", help="One to include; can be repeated.")
@click.option("--seeds", type=click.IntRange(1), default=1, show_default=True, help="How many seeds at each point.")
@click.option("--seed", type=int, metavar="N", help="The first seed. Not given: the scenario's.")
@click.option("--set", "sets", multiple=True, metavar="KEY=VALUE", help="Change a key in every case.")
@click.option("--workers", type=click.IntRange(1), metavar="N", help="Local processes. Not given: one for each core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")
@out_option("The folder for the table and the page. Cases already finished in it are not run again.", default="sweep")
def command(out: Path, workers: int | None, scheduler: str | None, **cases: Any) -> None:
    """Run a grid of scenario values, and map where control holds.

    SCENARIO is a TOML file, or a name from `koopgrid list`. After an interruption, the same command goes on.
    """
    from ..batches.cluster import Cluster
    from ..batches.sweep import sweep
    from ..batches.workers import Batch
    from ..storage.folder_lock import FolderLock, check_folder

    grid = _grid(**cases)
    check_folder(out)
    echo_notes(grid.notes)
    with Cluster(scheduler) if scheduler else Batch(workers) as runner:
        lock = FolderLock(out)
        try:
            if lock.moved_to:
                click.echo(f"note: the earlier results are now in {lock.moved_to}", err=True)
            summary = sweep(grid, out, runner.stream)
        finally:
            lock.release()
    click.echo("{finished} of {cases} cases: {failed} failed to run, and {reused} were done before".format(**summary))
    passed = "" if summary["passed"] is None else f"; {summary['passed']} met every expectation"
    click.echo("\n".join((f"Viable in {summary['viable']} of {summary['finished']}{passed}", *summary["reasons"])))
    click.echo(f"Results: {out / 'sweep.csv'} (open {out / 'report.html'})")
    if summary["cause"]:
        click.echo(f"error: {summary['cause']}; the same command goes on from here", err=True)
        sys.exit(1)


def _grid(
    scenario: str, vary: Sequence[str], controllers: Sequence[str], seeds: int, seed: int | None, sets: Sequence[str]
) -> Any:
    from ...scenario.reading.overrides import parse_setting
    from ..batches.sweep_grid import Grid, parse_axis

    kinds, problems = named_kinds(controllers)
    axes: dict[str, Any] = {}
    settings: dict[str, Any] = {} if seed is None else {"seed": seed}
    for parse, texts, parsed in ((parse_axis, vary, axes), (parse_setting, sets, settings)):
        for text in texts:
            try:
                key, value = parse(text)
                if key in axes:
                    raise BadInput(f"{key}: it is varied already; give all its values in one --vary")
                parsed[key] = value
            except BadInput as error:
                problems += error.problems
    try:
        grid = Grid(scenario, settings, axes, list(dict.fromkeys(kinds)), seeds)
    except BadInput as error:
        raise BadInput(*problems, *error.problems) from error
    if problems:
        raise BadInput(*problems)
    return grid
