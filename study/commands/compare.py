import sys
from collections.abc import Sequence
from pathlib import Path

import click

from ...scenario.errors import BadInput
from .common import out_option, prepared
from .kinds import named_kinds

_MAX_SEEDS = 1000


@click.command("compare")
@click.argument("scenario")
@click.option(
    "--controller", "controllers", multiple=True, metavar="KIND", help="One to run; repeatable. Default: all."
)
@click.option("--seeds", type=click.IntRange(1, _MAX_SEEDS), default=5, show_default=True, help="How many seeds.")
@click.option("--seed", type=int, metavar="N", help="The first seed. Not given: the scenario's.")
@click.option("--set", "sets", multiple=True, metavar="KEY=VALUE", help="Change a key: pmu.latency_s=0.1")
@out_option("The folder for the table and the page. Earlier results in it are moved aside.", default="comparison")
def command(
    scenario: str, controllers: Sequence[str], seeds: int, seed: int | None, sets: Sequence[str], out: Path
) -> None:
    """Compare controllers on one scenario, in a table and plots.

    SCENARIO is a TOML file, or a name from `koopgrid list`.
    """
    from ...controller.kinds import KINDS
    from ..batches.compare import compare
    from ..batches.workers import Batch
    from ..storage.folder_lock import FolderLock

    kinds, problems = named_kinds(controllers)
    try:
        job = prepared(scenario, None, seed, sets, results=out, brokerless="compare")
    except BadInput as error:
        raise BadInput(*error.problems, *problems) from error
    if job.scenario.seed + seeds > 2**63:
        problems.append("--seeds: the last seed would be above 2^63 - 1; start from a lower one")
    if problems:
        raise BadInput(*problems)
    kinds = list(dict.fromkeys(kinds or (*KINDS, job.scenario.controller.kind)))
    if "pi" in kinds and not job.scenario.controller.options.get("pi"):
        click.echo("note: pi has its default gains; for a fair baseline, add those from `koopgrid tune`", err=True)

    lock = FolderLock(out)
    try:
        if lock.moved_to:
            click.echo(f"note: the earlier results are now in {lock.moved_to}", err=True)
        with Batch() as batch:
            comparison = compare(job, kinds, range(job.scenario.seed, job.scenario.seed + seeds), out, batch)
    finally:
        lock.release()

    headings, rows = comparison.table()
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    for first, *cells in (headings, *rows):
        click.echo("  ".join((first.ljust(widths[0]), *map(str.rjust, cells, widths[1:]))))
    click.echo("\n".join(("", *comparison.reasons(), comparison.legend())))
    click.echo(f"Results: {out} (open {out / 'report.html'})")
    for failure in comparison.failures():
        click.echo(f"error: {failure}", err=True)
    sys.exit(1 if comparison.failures() else 0)
