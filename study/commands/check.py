from typing import Any

import click

from .common import prepared, scenario_options


@click.command("check")
@scenario_options
def command(**source: Any) -> None:
    """Check a scenario against its feeder, and describe its islands.

    SCENARIO is a TOML file, or a name from `koopgrid list`. Every problem is listed at once, and nothing is simulated.
    """
    from ..preparation.description import describe

    for line in describe(prepared(**source)):
        click.echo(line)
    click.echo("The scenario can run.")
