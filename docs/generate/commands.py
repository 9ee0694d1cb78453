"""The page of commands, from their own definitions."""

import inspect
import os
import re
import subprocess
import sys
from collections.abc import Iterator

import click

from koopgrid.study.cli import koopgrid

from . import NOTICE

HEAD = f"""\
# Commands

{NOTICE.format("the commands' definitions")}

Every command has `--help`, and `koopgrid --version` prints the version.
"""

SHARED = """\
## What they share

`SCENARIO` is a TOML file, a folder with a `scenario.toml`, or the name of a bundled study.

`--set` changes any [scenario key](scenario.md) for one command, and can be repeated. A unit is picked by its name, and
an event by its place in the file, counted from 0:

```sh
koopgrid run ieee13 --set pmu.latency_s=0.1 --set der.bess680.kva=1500 --set "event[0].at_s=1"
```

`--seed` is short for setting `seed`, and `--controller` for `controller.kind`. A progress bar shows only on a terminal.

## Exit status

| Status | Meaning |
|---|---|
| 0 | It finished, whether or not the island was restored |
| 1 | It [failed or was interrupted](../how-to/failures.md) |
| 2 | Bad input. Every problem is listed, and nothing was started. |
| 3 | It finished, but an [expectation](expectations.md) was not met, or `tune` or `size` found no answer |

If one of their runs fails, `compare` goes on and exits 1, and `sweep` goes on and exits 0.
"""

_SEE = {
    "run": "[Results](results.md)",
    "serve": "[Test a DMS](../how-to/dms.md)",
    "points": "[Points](points.md)",
    "init": "[Bring your own feeder](../how-to/own-feeder.md)",
    "report": "[The report](results.md#the-report)",
    "comtrade": "[COMTRADE](results.md#comtrade)",
    "compare": "[Compare controllers](../how-to/comparing.md)",
    "tune": "[Tune the PI](../how-to/comparing.md#tune-the-pi)",
    "sweep": "[Sweep a grid of values](../how-to/sweeps.md)",
    "size": "[Size a battery or a genset](../how-to/sizing.md)",
    "modes": "[Check an island's stability](../how-to/stability.md)",
    "export": "[Run under HELICS](../how-to/helics.md)",
    "host": "[Use several machines](../how-to/helics.md#use-several-machines)",
}


def page() -> str:
    context = click.Context(koopgrid)
    commands = {name: koopgrid.get_command(context, name) for name in koopgrid.list_commands(context)}
    overview = ["| Command | What it does |\n|---|---|"]
    for name, command in commands.items():
        overview.append(f"| [`{name}`](#koopgrid-{name}) | {command.get_short_help_str(limit=200)} |")
    sections = (line for name, command in commands.items() for line in _command(name, command))
    return "\n".join([HEAD, *overview, "", SHARED, *sections, *_federate()])


def _command(name: str, command: click.Command) -> Iterator[str]:
    context = click.Context(command)
    usage = " ".join(command.collect_usage_pieces(context))
    about = re.sub(r"(?<![`\w])(--[a-z-]+|\[[a-z]+\])", r"`\1`", inspect.cleandoc(command.help))
    yield f"## koopgrid {name}\n\n```text\nkoopgrid {name} {usage}\n```\n\n{about}\n"
    if options := [parameter for parameter in command.params if isinstance(parameter, click.Option)]:
        yield "| Option | Default | Meaning |\n|---|---|---|"
        yield from (_option(option) for option in options)
        yield ""
    if name in _SEE:
        yield f"See {_SEE[name]}.\n"


def _option(option: click.Option) -> str:
    value = "" if option.is_flag else f" {option.metavar or 'N'}"
    default = "required" if option.required else f"`{option.default}`" if option.show_default else ""
    meaning = re.sub(r"(--[a-z-]+|\S+=\S+)", r"`\1`", option.help)
    return f"| `{option.opts[0]}{value}` | {default} | {meaning} |"


def _federate() -> Iterator[str]:
    """This one is built with argparse, which gives its definitions only as text."""
    plain = os.environ | {"COLUMNS": "1000", "NO_COLOR": "1"}
    text = subprocess.check_output([sys.executable, "-m", "koopgrid.federates.process", "--help"], text=True, env=plain)
    usage, about = text.split("\n\n")[:2]
    yield f"## koopgrid-federate\n\n```text\n{usage.removeprefix('usage: ')}\n```\n\n{about}\n"
    yield "| Argument | Meaning |\n|---|---|"
    for argument, meaning in re.findall(r"^  (\w+|--\S+ \S+)\s{2,}(.*)$", text, re.MULTILINE):
        yield f"| `{argument}` | {meaning} |"
    yield ""
