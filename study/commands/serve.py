import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...protocols.registry import PROTOCOLS
from .common import note_first_use, out_option, prepared, scenario_options

if TYPE_CHECKING:
    from ...federates.job import Job

*_OTHERS, _LAST = (protocol.title for protocol in PROTOCOLS.values())
_HELP = f"""Run a study in real time, for a DMS to read and command.

It speaks {", ".join(_OTHERS)} and {_LAST} on the ports of the [dms] table, for the scenario's duration or until
Ctrl-C. SCENARIO is a TOML file, or a name from `koopgrid list` such as ieee13-dms.
"""


@click.command("serve", help=_HELP)
@scenario_options
@out_option("The result folder. Earlier results in it are moved aside.", default="results")
def command(out: Path, **source: Any) -> None:
    from ..assessment.verdict import exit_status, verdict_lines
    from ..running.launch import launch
    from ..running.serving import read_endpoints, served_job

    job, warnings = served_job(prepared(**source, results=out))
    for warning in warnings:
        click.echo(f"warning: {warning}", err=True)
    note_first_use()
    told = False

    def progress(_: float) -> None:
        nonlocal told
        if not told and (endpoints := read_endpoints(out)):
            told = True
            click.echo("\n".join(_opening_lines(job, endpoints["ports"], out)))

    def announce(summary: dict[str, Any], moved_to: Path | None) -> None:
        if moved_to:
            click.echo(f"note: the earlier results are now in {moved_to}", err=True)
        lines = [*_closing_lines(summary), *verdict_lines(summary, out)]
        click.echo("\n".join(lines), err=summary["status"] != "complete")

    sys.exit(exit_status(launch(job, out, progress=progress, announce=announce)))


def _opening_lines(job: "Job", ports: dict[str, int], out: Path) -> list[str]:
    scenario, dms, lines = job.scenario, job.scenario.dms, []
    width = max(len(protocol.title) for protocol in PROTOCOLS.values())
    for name, port in ports.items():
        protocol = PROTOCOLS[name]
        host = protocol.host or (f"[{dms.host}]" if ":" in dms.host else dms.host)
        addressing = protocol.addressing(scenario, list(protocol.devices(scenario, job.plan)))
        place = f"{protocol.scheme}://{host}:{port}/" if protocol.scheme else f"{host}:{port}"
        lines.append(f"{protocol.title:{width}}  {place}  {addressing}")
    pace = "in real time" if dms.speed == 1 else f"at {dms.speed:g} times real time"
    mode = ", read-only" if dms.read_only else ""
    ready = f"Serving {scenario.duration_s:g} s {pace}{mode}. Ctrl-C ends it."
    return [*lines, f"Points: {out / 'points.csv'}", ready]


def _closing_lines(summary: dict[str, Any]) -> list[str]:
    served = summary.get("served", {})
    if "steps" not in served:
        return []
    return [
        *([f"Stopped at {served['stopped_at_s']:g} s"] if "stopped_at_s" in served else []),
        f"Commands: {served['accepted']} accepted, {served['refused']} refused",
        f"Pace: {served['overruns']} overruns in {served['steps']} steps; lag {served['lag_p99_ms']:g} ms at the 99th "
        f"percentile, {served['lag_max_ms']:g} ms at most",
    ]
