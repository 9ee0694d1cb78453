from typing import Any

import click

from .common import prepared, scenario_options


@click.command("check")
@scenario_options
def command(**source: Any) -> None:
    """Check a scenario against its feeder, and describe its islands.

    It lists every problem at once, and runs nothing.
    """
    from ..description import describe

    for line in describe(prepared(**source)):
        click.echo(line)
    click.echo("The scenario can run.")
