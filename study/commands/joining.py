"""The HELICS options of the commands that join a federation."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ...federates.runtime.helics.join_config import TIMEOUT_S, JoinFlags

name_option = click.option("--name", metavar="NAME", help="The federate's name.  [default: koopgrid]")
iterate_option = click.option("--iterate", is_flag=True, help="Iterate with the other federates at every period.")


def connection_options(usual_period: str) -> Callable[..., Any]:
    """Adds those that `flags_of` takes, but for `config` and `timeout_s`."""

    def add(function: Callable[..., Any]) -> Callable[..., Any]:
        about = f"Simulated seconds between its time requests.  [default: {usual_period}]"
        for option in (
            click.option("--period", "period_s", type=float, metavar="SECONDS", help=about),
            click.option("--core", metavar="TYPE", help="The broker's core type.  [default: zmq]"),
            click.option("--broker", metavar="HOST:PORT", help="The broker.  [default: HELICS's, on this machine]"),
            name_option,
        ):
            function = option(function)
        return function

    return add


def running_options(function: Callable[..., Any]) -> Callable[..., Any]:
    about = "How long the broker or a federate's process may give no answer at all."
    seconds: dict[str, Any] = {"type": float, "default": TIMEOUT_S, "show_default": True, "metavar": "SECONDS"}
    function = click.option("--timeout", "timeout_s", help=about, **seconds)(function)
    about = "A HELICS JSON or TOML config, for any other option."
    return click.option("--config", type=click.Path(path_type=Path), metavar="FILE", help=about)(function)


def flags_of(given: dict[str, Any]) -> JoinFlags:
    """Takes them out of a command's parameters."""
    return JoinFlags(**{name: given.pop(name) for name in JoinFlags.__dataclass_fields__ if name in given})
