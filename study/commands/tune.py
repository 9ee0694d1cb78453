import sys
from collections.abc import Sequence

import click

from .common import prepared


@click.command("tune")
@click.argument("scenario")
@click.option("--seeds", type=click.IntRange(1, 100), default=3, show_default=True, help="Seeds to judge gains on.")
@click.option("--set", "sets", multiple=True, metavar="KEY=VALUE", help="Change a key: pmu.latency_s=0.1")
def command(scenario: str, seeds: int, sets: Sequence[str]) -> None:
    """Find the best PI gains for a scenario, and print them as TOML.

    SCENARIO is a TOML file, or a name from `koopgrid list`. It is run a few hundred times.
    """
    from ..batches.cases import succeeded
    from ..batches.scores import ERRORS, geometric_mean
    from ..batches.tune import tune
    from ..batches.workers import Batch

    job = prepared(scenario, "pi", None, sets, brokerless="tune")
    with Batch() as batch:
        tuning = tune([job], batch, seeds)
    restored = sum(map(succeeded, tuning.results))
    hz_s, pu_s = (geometric_mean(result["metrics"].get(key) for result in tuning.results) for key in ERRORS)
    errors = "" if hz_s is None else f", with errors of {hz_s:.3g} Hz s and {pu_s:.3g} pu s"
    click.echo(f"# The best of {tuning.runs} runs: it restored {restored} of {seeds} seeds{errors}.")
    click.echo("[controller.options.pi]")
    for name, gain in (job.scenario.controller.options.get("pi", {}) | tuning.gains).items():
        click.echo(f"{name} = {gain:g}")
    if not tuning.converged:
        click.echo("note: the search was still improving when it reached its limit", err=True)
    if restored < seeds:
        click.echo("error: no gains were found that restore every seed; try a longer run, or larger units", err=True)
        sys.exit(3)
