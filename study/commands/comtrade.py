from pathlib import Path

import click

from .common import force_option, out_option


@click.command("comtrade")
@click.argument("results", type=click.Path(path_type=Path))
@out_option("Where to write run.cfg and run.dat.")
@force_option
def command(results: Path, out: Path, force: bool) -> None:
    """Export a run's units as a COMTRADE record.

    RESULTS is the folder that the run wrote.
    """
    from ..results.comtrade import write_comtrade
    from ..results.reader import Results

    click.echo(f"Wrote {write_comtrade(Results(results), out, force)} and run.dat")
