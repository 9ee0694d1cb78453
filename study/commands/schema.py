import json

import click


@click.command("schema")
def command() -> None:
    """Print the JSON Schema of a scenario, for an editor."""
    from ...scenario.reading.json_schema import json_schema

    click.echo(json.dumps(json_schema(), indent=2))
