import math
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from ...scenario.errors import BadInput
from .common import changed_keys, out_option, prepared, scenario_options


def _bound_option(name: str, about: str) -> Callable[..., Any]:
    return click.option(name, type=click.FloatRange(0, min_open=True), metavar="X", help=about)


@click.command("size")
@scenario_options
@click.argument("names", nargs=-1, required=True, metavar="UNIT...")
@click.option(
    "--only",
    type=click.Choice(["power", "energy"], case_sensitive=False),
    metavar="WHICH",
    help="Size only the power or only the energy, and keep the other.",
)
@_bound_option("--min-kva", "The least power to try. Each bound is for the sum over the units.")
@_bound_option("--max-kva", "The most. Not given: it gives up at ten times the load.")
@_bound_option("--min-kwh", "The least energy to try.")
@_bound_option("--max-kwh", "The most. Not given: more than the run can use.")
@click.option(
    "--tolerance",
    type=click.FloatRange(0.2, 50),
    default=2.0,
    show_default=True,
    metavar="PCT",
    help="How far below the answer, in percent, a run must have failed.",
)
@click.option("--workers", type=click.IntRange(1), metavar="N", help="Local processes. Not given: one for each core.")
@out_option("The folder for the results. Runs already finished in it are not made again.", default="size")
def command(
    names: Sequence[str], only: str | None, tolerance: float, workers: int | None, out: Path, **options: Any
) -> None:
    """Find the least power and energy at which a study is viable.

    SCENARIO is a TOML file, or a name from `koopgrid list`. Each UNIT is the name of one of its units; several keep
    their proportions. The scenario's expectations must be met too. After an interruption, the same command goes on.
    """
    from ..batches.sizing import words
    from ..batches.sizing.folder import size
    from ..batches.sizing.trials import Trial
    from ..batches.sizing.units import WORDS, Axis, Bounds, Units
    from ..batches.workers import Batch
    from ..storage.folder_lock import FolderLock

    def tell(number: int, trial: Trial) -> None:
        click.echo(f"Run {number}: {words.size_words(trial.size)}: {words.outcome(trial)}", err=True)

    if math.isnan(tolerance):
        raise BadInput("--tolerance: nan is not a number; give 0.2 to 50")
    bounds: dict[Axis, Bounds] = {axis: (options.pop(f"min_{axis}"), options.pop(f"max_{axis}")) for axis in WORDS}
    job = prepared(**options, results=out, brokerless="size")
    axes: dict[str | None, Axis] = {word: axis for axis, word in WORDS.items()}
    units = Units(job, names, axes.get(only), bounds)
    shorthands, _ = changed_keys(options["controller"], options["seed"], ())
    sets = [*options["sets"], *(f"{key}={value}" for key, value in shorthands.items())]
    lock = FolderLock(out)
    try:
        if lock.moved_to:
            click.echo(f"note: the earlier results are now in {lock.moved_to}", err=True)
        summary, account = size(units, tolerance, sets, out, Batch(workers), tell)
    finally:
        lock.release()
    if not summary["cause"]:
        lines = (account.title, account.text, *(f"  {line}" for line in account.details))
        click.echo("\n".join((*lines, f"For that study, add: {account.options}")))
    click.echo("Runs: {runs}, of which {reused} were done before".format(**summary))
    click.echo(f"Results: {out} (open {out / 'report.html'})")
    if summary["cause"]:
        click.echo(f"error: {summary['cause']}", err=True)
    sys.exit(1 if summary["cause"] else 0 if summary["answer"] else 3)
