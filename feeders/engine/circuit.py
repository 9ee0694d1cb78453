"""Building a `Script`'s circuit in an OpenDSS engine of its own."""

import base64
import re
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ...scenario.errors import BadInput
from ..language.policy import MAP_VERBS, SOLVES
from ..language.script import Script
from .bases import set_voltage_bases
from .context import Engine, EngineError, new_engine, staying_in_place
from .levels import set_levels

__all__ = ["Engine", "EngineError", "build", "load"]

CONTROLS_OFF = -1  # a value of `Solution.ControlMode`
MAX_ITERATIONS = 200
"""The engine's defaults are too few for weak or large feeders, and iterations cost only when they are needed."""
LOOSEST_TOLERANCE = 1e-4  # the engine's default
_CONTROLS_UNSETTLED = 485
"""The engine's error for too many control iterations."""
_ON_BUSES = (*MAP_VERBS, "setkvbase")
_BUILDING = (*SOLVES, "calcvoltagebases")
_BOILERPLATE = re.compile(
    r"Error \d+ Reported From.*|ProcessCommand: Exception.*|Error Description:|Probable Cause:|\bT\w+Obj\.\w+"
    r"|Error in command string or circuit data\.|Y matrix build aborted due to.*|Replaced with.*"
)


def load(script: Script, mend: Callable[[Engine, int], None] | None = None) -> Engine:
    """A new engine that holds the circuit, in snapshot mode and not yet solved. Every bus has a voltage base, and
    `Solution.LoadMult` is 1 and acts on every load. The engine is freed with the last reference to it.

    `mend` is called, with the number of the next command, whenever the admittance matrix is about to be built."""
    engine = build(script, mend)
    engine.Solution.Convergence(min(engine.Solution.Convergence(), LOOSEST_TOLERANCE))
    try:
        set_levels(engine, script)
        set_voltage_bases(engine, listed=any(command.startswith("Set voltagebases") for command in script.commands))
    except EngineError as error:
        raise BadInput(_explain(error, script, 0)) from error
    return engine


def build(script: Script, mend: Callable[[Engine, int], None] | None = None) -> Engine:
    """The circuit just as its commands leave it, with its own levels and bases."""
    engine: Any = new_engine()
    # The engine reads our copies of the data files here, and has nowhere else to write.
    with staying_in_place(), tempfile.TemporaryDirectory(prefix="koopgrid-", ignore_cleanup_errors=True) as folder:
        for file in script.data:
            (Path(folder) / file.name).write_bytes(base64.b64decode(file.base64))
        engine.Basic.DataPath(folder)
        engine.Text.Command(f"Set DefaultBaseFrequency={script.hz}")
        _run(engine, script, mend or (lambda engine, n: None))
    return engine


def _run(engine: Engine, script: Script, mend: Callable[[Engine, int], None]) -> None:
    run = engine.Text.Command
    buses_listed = False
    for n, command in enumerate(script.commands):
        try:
            on_buses = command.startswith(_ON_BUSES)
            if on_buses and not buses_listed:
                run("MakeBusList")
            buses_listed = on_buses or command == "calcvoltagebases"
            if command.startswith(_BUILDING):
                mend(engine, n)
            run(command)
        except EngineError as error:
            # Controls that hunt are judged in the study's own solve.
            if error.args[0] != _CONTROLS_UNSETTLED and command.partition(" ")[0] not in MAP_VERBS:
                raise BadInput(_explain(error, script, n)) from error
        if n == 0:
            run(f"Set MaxIterations={MAX_ITERATIONS} MaxControlIter={MAX_ITERATIONS}")
    mend(engine, len(script.commands))


def _explain(error: EngineError, script: Script, n: int) -> str:
    """The engine's message on one line, at the user's line. Some faults of an element only show when the whole circuit
    is built; they go to the line that defines it."""
    text = " ".join(_BOILERPLATE.sub("", str(error.args[1]).replace(script.commands[n], "")).split())
    if n == 0 or not script.commands[n].startswith(("New ", "Edit ", "~")):
        n = defining(_named_in(text), script.commands) or n
    return f"{script.origins[n]}: OpenDSS says: {text[:400]} (error {error.args[0]})"


def _named_in(text: str) -> list[str]:
    names = [name.rstrip(".:,") for name in re.findall(r'\w+\.[^\s"]+', text)]
    return names + [f"{kind}.{name}" for kind, name in re.findall(r'(\w+) "([^"]+)"', text)]


def defining(elements: Iterable[str], commands: tuple[str, ...]) -> int | None:
    """The first command that defines one of the elements."""
    wanted = re.compile(f'New "?({"|".join(map(re.escape, elements))})"? ', re.IGNORECASE)
    return next((n for n, command in enumerate(commands) if wanted.match(command)), None)
