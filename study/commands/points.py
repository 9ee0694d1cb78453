from pathlib import Path
from typing import Any

import click

from .common import force_option, out_option, prepared, scenario_options


@click.command("points")
@scenario_options
@out_option("Where to write points.csv and feeder.cim.xml.")
@click.option("--all", "everything", is_flag=True, help="List every point, and not only those that a DMS is served.")
@force_option
def command(out: Path, everything: bool, force: bool, **source: Any) -> None:
    """Write the point list and a CIM model, to set up a DMS or a federation.

    SCENARIO is a TOML file, or a name from `koopgrid list`.
    """
    from ...feeders.language.script import Script
    from ...feeders.planning.cim import export_cim
    from ...scenario.keys import from_plain
    from ..preparation.peers import every_point
    from ..running.point_lists import all_points_csv, points_csv
    from ..storage.editable_files import write_files

    job = prepared(**source)
    cim = export_cim(job.scenario, job.plan, from_plain(Script, job.model))
    listed = all_points_csv(job, every_point(job)) if everything else points_csv(job)
    files = {"points.csv": listed, "feeder.cim.xml": cim}
    write_files(out, files, force=force)
    click.echo("\n".join(str(out / name) for name in files))
