from pathlib import Path
from typing import Any

import click

from .common import note_first_use, out_option, prepared, run_and_exit, scenario_options


@click.command("run")
@scenario_options
@out_option("The result folder. Earlier results in it are moved aside.", default="results")
@click.option("--in-process", is_flag=True, help="Run in this process with no broker: the same numbers, sooner.")
def command(out: Path, in_process: bool, **source: Any) -> None:
    """Run a study as a HELICS federation, and write its results.

    SCENARIO is a TOML file, or a name from `koopgrid list`.
    """
    job = prepared(**source, results=out, brokerless="--in-process" if in_process else None)
    note_first_use()
    run_and_exit(job, out, in_process=in_process)
