from pathlib import Path
from typing import Any

import click

from .common import force_option, out_option, prepared, scenario_options


@click.command("export")
@scenario_options
@out_option("Where to write the files.")
@force_option
def command(out: Path, force: bool, **source: Any) -> None:
    """Write a runner.json and HELICS configs for `helics run`.

    SCENARIO is a TOML file, or a name from `koopgrid list`.
    """
    from ...scenario.reading import reader
    from ..running.runner import exported_files
    from ..storage.editable_files import write_files

    job = prepared(**source)
    file = reader.locate(source["scenario"]).resolve()
    files = exported_files(job, file.parent.name if file.stem == "scenario" else file.stem)
    if file == (out / "scenario.toml").resolve() and reader.read(file)[0] == job.scenario:
        del files["scenario.toml"]  # It is the user's own, with their comments.
    write_files(out, files, force=force)
    click.echo(f'Run it with: helics run --path "{out / "runner.json"}"')
