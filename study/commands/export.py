from pathlib import Path
from typing import Any

import click

from ...federates.runtime.helics.join_config import JoinConfig, JoinFlags
from ...scenario.errors import BadInput
from .common import force_option, out_option, prepared, scenario_options
from .joining import connection_options, flags_of, iterate_option


@click.command("export")
@scenario_options
@out_option("Where to write the files.")
@click.option("--join", is_flag=True, help="Write one entry for somebody else's runner. The next five options are its.")
@connection_options("simulation.exchange_s")
@iterate_option
@force_option
def command(out: Path, join: bool, iterate: bool, force: bool, **source: Any) -> None:
    """Write a runner.json and HELICS configs for `helics run`.

    SCENARIO is a TOML file, or a name from `koopgrid list`.
    """
    from ...scenario.reading import reader
    from ..running.joining import check_period
    from ..running.runner import exported_files, joining_files
    from ..storage.editable_files import write_files

    flags = flags_of(source)
    if not join and (iterate or flags != JoinFlags()):
        raise BadInput("--name, --broker, --core, --period and --iterate are for one federate; add --join")
    config = JoinConfig(flags)
    job = prepared(**source, joins=join)
    check_period(flags.period_s, job)
    file = reader.locate(source["scenario"]).resolve()
    if join:
        files = joining_files(job, config, flags, iterate, out)
    else:
        files = exported_files(job, file.parent.name if file.stem == "scenario" else file.stem)
    if file == (out / "scenario.toml").resolve() and reader.read(file)[0] == job.scenario:
        del files["scenario.toml"]  # It is the user's own, with their comments.
    write_files(out, files, force=force)
    if join:
        click.echo(f'Add the entry in "{out / "runner.json"}" to your runner. It counts as one federate.')
    else:
        click.echo(f'Run it with: helics run --path "{out / "runner.json"}"')
