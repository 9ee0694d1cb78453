from pathlib import Path
from typing import Any

import click

from ...federates.link import SESSION_FILE
from .common import out_option, prepared, run_and_exit, scenario_options


@click.command("host")
@scenario_options
@out_option("The result folder. Earlier results in it are moved aside.", default="results")
def command(out: Path, **source: Any) -> None:
    """Be the "study" entry of a runner.json.

    It checks SCENARIO, starts the broker and writes the results. The federates are started by `helics run`, or by
    hand with `koopgrid-federate NAME`, in the same working folder.
    """
    run_and_exit(prepared(**source, results=out), out, session_file=Path(SESSION_FILE))
