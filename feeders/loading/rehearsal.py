"""The program that builds and solves a model for the first time, so that the engine can only take this process down.

It answers each pickled `Request` on its input with an `Outcome` on its output.
"""

import contextlib
import os
import pickle
import signal
import sys
import threading
import time
from typing import NamedTuple

from ...scenario.errors import BadInput, RunFailed
from ...scenario.tables.feeder import Feeder
from ..engine.admittances import unsolvable
from ..engine.circuit import CONTROLS_OFF, Engine, defining, load
from ..engine.jumpers import jumpers
from ..engine.solver import Solver, solve_as_given
from ..language.script import Script
from ..language.syntax import quoted

OUT_OF_TIME = 70
"""The exit status when a model has used up its processor time."""
_IDLE_S = 30.0
_POLL_S = 0.1


class Request(NamedTuple):
    script: Script
    feeder: Feeder
    limit_s: float
    """Of processor time, which a busy machine does not use up."""
    limit_bytes: int


class Jumper(NamedTuple):
    before: int
    """The number of the command ahead of which the edit goes."""
    element: str
    edit: str


class Outcome(NamedTuple):
    jumpers: tuple[Jumper, ...] = ()
    problems: tuple[str, ...] = ()
    """The model is refused, at a place that is known."""
    failure: str = ""
    """What went wrong at a place that is not known."""


def rehearse(script: Script, feeder: Feeder) -> Outcome:
    found: list[Jumper] = []

    def mend(engine: Engine, before: int) -> None:
        for element, properties in jumpers(engine):
            found.append(Jumper(before, element, f"Edit {quoted(element)} {properties}"))
            engine.Text.Command(found[-1].edit)

    try:
        _solve(load(script, mend), script, feeder)
    except BadInput as error:
        return Outcome(problems=tuple(error.problems))
    except Exception as error:
        return Outcome(failure=f"OpenDSS fails ({' '.join(str(error).split())[:200] or type(error).__name__})")
    return Outcome(tuple(found))


def _solve(engine: Engine, script: Script, feeder: Feeder) -> None:
    """A power flow that merely does not converge is left for the study to explain."""
    engine.Text.Command("ReprocessBuses")  # as adding a unit will, which can bring an element's stray nodes to light
    try:
        solve_as_given(engine, feeder)
        solved = True
    except BadInput:
        solved = False
    if found := unsolvable(engine):
        name, text = found
        raise BadInput(f"{script.origins[defining([name], script.commands) or 0]}: {name}: {text}")
    if solved:  # Some faults only show when results are read, controls are asked, or the matrix is built again.
        engine.Circuit.AllElementLosses()
        if engine.Solution.ControlMode() != CONTROLS_OFF:
            engine.Solution.SampleControlDevices()
        with contextlib.suppress(RunFailed):
            Solver(engine)


class _Watchdog:
    """Ends the process when a model has had its time, or none has come for a while."""

    def __init__(self) -> None:
        self.rest()
        threading.Thread(target=self._watch, daemon=True).start()

    def allow(self, limit_s: float) -> None:
        self._until = time.process_time, time.process_time() + limit_s, OUT_OF_TIME

    def rest(self) -> None:
        self._until = time.monotonic, time.monotonic() + _IDLE_S, 0

    def _watch(self) -> None:
        while True:
            time.sleep(_POLL_S)
            clock, deadline, status = self._until
            if clock() > deadline:
                os._exit(status)


def _confine(limit_bytes: int) -> None:
    if sys.platform != "win32":
        import resource

        for what, limit in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_DATA, limit_bytes)):
            with contextlib.suppress(ValueError, OSError):  # a lower limit is in force already
                resource.setrlimit(what, (limit, resource.getrlimit(what)[1]))


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer.
    answers = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # The engine may print.
    watchdog, outcome = _Watchdog(), Outcome()  # The first answer says that the program has started.
    with contextlib.suppress(EOFError, OSError):
        while True:
            answers.write(pickle.dumps(outcome))
            script, feeder, limit_s, limit_bytes = pickle.load(sys.stdin.buffer)
            watchdog.allow(limit_s)
            _confine(limit_bytes)
            outcome = rehearse(script, feeder)
            watchdog.rest()
    os._exit(0)
