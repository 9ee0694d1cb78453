from pathlib import Path
from typing import Any

import click

from .common import out_option, prepared, run_and_exit, scenario_options
from .joining import connection_options, flags_of, iterate_option, running_options


@click.command("join")
@scenario_options
@out_option("The result folder. Earlier results in it are moved aside.", default="results")
@connection_options("simulation.exchange_s")
@iterate_option
@running_options
def command(out: Path, iterate: bool, **source: Any) -> None:
    """Run a study as one federate of somebody else's federation.

    It publishes the points of the scenario's [[publish]] tables, and follows those of its [[subscribe]] tables.
    SCENARIO is a TOML file, or a name from `koopgrid list`.
    """
    from ...controller.kinds import KINDS
    from ...federates.runtime.blocking_calls import no_foreign_code
    from ...federates.runtime.helics.join_config import JoinConfig
    from ..running.joining import check_period, joined_job

    flags = flags_of(source)
    config = JoinConfig(flags)
    job = prepared(**source, results=out, joins=True)
    check_period(flags.period_s, job)
    with joined_job(job, config, iterate) as (job, federate):
        if job.scenario.controller.kind in KINDS:
            no_foreign_code.set()
        run_and_exit(job, out, joined=federate)
