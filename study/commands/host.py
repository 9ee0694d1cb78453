import ipaddress
import socket
from pathlib import Path
from typing import Any

import click

from ...federates.runtime.host_connection import SESSION_FILE, Address
from ...scenario.errors import BadInput
from .common import out_option, prepared, run_and_exit, scenario_options


@click.command("host")
@scenario_options
@out_option("The result folder. Earlier results in it are moved aside.", default="results")
@click.option("--listen", metavar="IP", help="An IPv4 address of this machine, for federates on other machines.")
def command(out: Path, listen: str | None, **source: Any) -> None:
    """Host a federation whose federates are started elsewhere.

    It checks SCENARIO, starts the broker and writes the results. It is the "study" entry of a runner.json. With
    --listen it prints one command for each federate, to run on any machine that can reach that address.
    """
    problems = _unusable(listen) if listen is not None else []
    try:
        job = prepared(**source, results=out)
    except BadInput as error:
        raise BadInput(*error.problems, *problems) from error
    if problems:
        raise BadInput(*problems)
    if listen and not ipaddress.IPv4Address(listen).is_loopback:
        click.echo(
            f"warning: listening on {listen}. HELICS has no authentication and nothing is encrypted, so anyone who "
            "can reach these machines can read or disturb the run; use a network that you trust",
            err=True,
        )

    def invite(address: Address, names: list[str]) -> None:
        click.echo(f"Start each of these within {job.scenario.helics.stall_timeout_s:g} s of the one before:")
        for name in names:
            click.echo(f"  koopgrid-federate {name} --join {address.ticket()}")

    remote = {"listen": listen, "invite": invite} if listen else {}
    run_and_exit(job, out, session_file=Path(SESSION_FILE), **remote)


def _unusable(ip: str) -> list[str]:
    remedy = "give the one IPv4 address at which the other machines reach this one"
    try:
        address = ipaddress.IPv4Address(ip)
    except ValueError:
        return [f'--listen: "{ip}" is not an IPv4 address; {remedy}']
    if address.is_unspecified or address.is_multicast or address.is_reserved:
        return [f"--listen: {ip} names no single machine; {remedy}"]
    try:
        socket.create_server((ip, 0)).close()
    except OSError:
        return [f"--listen: {ip} is not an address of this machine; {remedy}"]
    return []
