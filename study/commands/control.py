import sys
from pathlib import Path
from typing import Any

import click

from ...scenario.errors import BadInput
from .common import changed_keys, out_option, setting_options
from .joining import connection_options, flags_of, running_options


@click.command("control")
@click.argument("file", metavar="CONFIG", type=click.Path(path_type=Path))
@setting_options
@out_option("The result folder. Earlier results in it are moved aside.", default="results")
@connection_options("controller.period_s")
@running_options
def command(file: Path, out: Path, **given: Any) -> None:
    """Run the secondary controller alone, on another simulator's plant.

    CONFIG is a TOML file with each unit's rating, and the HELICS names of its measurements and set-points.
    """
    from ...controller import kinds
    from ...federates.runtime.helics.join_config import JoinConfig
    from ...scenario.reading.control_config import read_control
    from ..assessment.verdict import exit_status
    from ..running.controlling import closing_lines, control
    from ..storage.folder_lock import check_folder

    joining = JoinConfig(flags_of(given))
    settings, problems = changed_keys(**given)
    config, found = read_control(file, settings)
    if problems := [*found, *kinds.check(config.controller.kind, config.controller.options), *problems]:
        raise BadInput(*problems)
    check_folder(out)
    summary, moved_to = control(config, joining, out)
    if moved_to:
        click.echo(f"note: the earlier results are now in {moved_to}", err=True)
    click.echo("\n".join(closing_lines(summary, out)), err=summary["status"] != "complete")
    sys.exit(exit_status(summary))
