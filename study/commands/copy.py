from pathlib import Path

import click

from ...scenario.errors import BadInput, suggest
from .common import force_option, out_option


@click.command("copy")
@click.argument("name")
@out_option("Where to put the copy.")
@force_option
def command(name: str, out: Path, force: bool) -> None:
    """Copy a bundled study, to edit it.

    NAME is one from `koopgrid list`.
    """
    from ...scenario.reading.reader import bundled_federations, bundled_runs
    from ..storage.editable_files import write_files

    runs, federations = bundled_runs(), bundled_federations()
    if folder := federations.get(name.lower()):
        files = (file for file in sorted(folder.iterdir()) if file.suffix in (".toml", ".json", ".py"))
        write_files(out, {file.name: file.read_text(encoding="utf-8") for file in files}, force=force)
        click.echo(f'Edit it, then run it with: helics run --path "{out / "runner.json"}"')
        return
    if name.lower() not in runs:
        raise BadInput(f'no bundled run "{name}"{suggest(name, [*runs, *federations])}')
    write_files(out, {"scenario.toml": runs[name.lower()].read_text(encoding="utf-8")}, force=force)
    click.echo(f'Edit it, then run it with: koopgrid run "{out / "scenario.toml"}"')
