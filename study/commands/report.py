from pathlib import Path

import click


@click.command("report")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def command(folder: Path) -> None:
    """Draw report.html from a result folder, finished or not.

    DIR is the folder that the run wrote.
    """
    from ..report.run_page import write_report

    click.echo(f"Report: {write_report(folder)}")
