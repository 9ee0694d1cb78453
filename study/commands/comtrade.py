from pathlib import Path

import click

from .common import force_option, out_option


@click.command("comtrade")
@click.argument("results", type=click.Path(path_type=Path))
@out_option("Where to write the records.")
@force_option
def command(results: Path, out: Path, force: bool) -> None:
    """Export a run's units as COMTRADE records.

    RESULTS is the folder that the run wrote. Its phasor quantities go to run.cfg and run.dat. An EMT run's waveforms
    follow, one record for each window around events, from wave_001.cfg on.
    """
    from ..results.comtrade import write_comtrade
    from ..results.reader import Results

    run, *waves = write_comtrade(Results(results), out, force)
    click.echo(f"Wrote {run} and run.dat")
    if len(waves) == 1:
        click.echo(f"Wrote the waveforms as {waves[0]} and {waves[0].stem}.dat")
    elif waves:
        click.echo(f"Wrote the waveforms as {waves[0]} to {waves[-1].name}, each with its .dat")
