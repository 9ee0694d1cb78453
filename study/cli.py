"""The `koopgrid` command. Each subcommand is `command` in a module of `commands`, imported when it is used."""

import importlib
import io
import signal
import sys
from typing import Any

import click

from ..federates.process import tune_process
from ..federates.runtime import blocking_calls
from ..scenario.errors import BadInput, RunFailed

COMMANDS = (
    "run",
    "join",
    "control",
    "serve",
    "points",
    "init",
    "check",
    "report",
    "comtrade",
    "compare",
    "tune",
    "sweep",
    "size",
    "modes",
    "export",
    "list",
    "copy",
    "schema",
    "host",
)

FAILED, BAD_INPUT = 1, 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return importlib.import_module(f".commands.{cmd_name}", __package__).command if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BadInput as error:
            for problem in error.problems:
                click.echo(f"error: {problem}", err=True)
            ctx.exit(BAD_INPUT)
        except RunFailed as error:
            click.echo(f"error: {error}", err=True)
            ctx.exit(FAILED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="koopgrid", message="koopgrid %(version)s")
def koopgrid() -> None:
    """Microgrid secondary control in co-simulation.

    \b
    Start with:  koopgrid run ieee13 --out results
    Exit status: 0 finished, 1 the run failed, 2 bad input, 3 an expectation was not met.
    """


def main() -> None:
    tune_process()
    # Being asked to end, as by a CI job's time limit, is the same as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A unit's name may not fit the console's code page.
    try:
        koopgrid(prog_name="koopgrid")
    except SystemExit as end:
        blocking_calls.end_process(end.code if isinstance(end.code, int) else FAILED)
        raise


if __name__ == "__main__":
    main()
