from pathlib import Path

import click

from .common import echo_notes, force_option, note_first_use, out_option


@click.command("init")
@click.argument("master")
@out_option("Where to write scenario.toml.")
@click.option(
    "--breaker",
    "breakers",
    metavar="ELEMENT",
    multiple=True,
    help="The branch to open, as Line.sw1. Repeat it for a section with several ways in. Default: the feeder's head.",
)
@force_option
def command(master: str, out: Path, breakers: tuple[str, ...], force: bool) -> None:
    """Write an islanding study for your OpenDSS model.

    MASTER is the model's master file. Nothing is written in its folder. The study is tried, and its units are changed
    until it is viable; if it cannot be, the reason is given.
    """
    from ..preparation.starter import starter_scenario
    from ..storage.editable_files import write_files

    note_first_use()
    text, lines, notes = starter_scenario(master, breakers, out)
    write_files(out, {"scenario.toml": text}, force=force)
    echo_notes(notes)
    click.echo("\n".join(lines))
    click.echo(f'Run it with: koopgrid run "{out / "scenario.toml"}" --out "{out / "results"}"')
