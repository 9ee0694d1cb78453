"""How soon a run ends after a fault. The tests check that it does, for the right cause, and time nothing."""

import contextlib
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import psutil

from .ours import KOOPGRID, installed, timed

STALL_LIMIT_S = 2
_LONG = ("ieee13", "--set=duration_s=3600")
_UNDER_WAY_BYTES = 100_000
_GIVE_UP_S = 120


class Fault(NamedTuple):
    victim: str | None
    """A member's name, or None for the command itself."""
    strike: Callable[[psutil.Process], None]
    stalls: bool = False
    under_helics_run: bool = False


class Ending(NamedTuple):
    after_s: float
    """From the fault until no process is left, less the stall limit where it has to run out."""
    status: int


FAULTS = {
    "A federate is killed": Fault("feeder", psutil.Process.kill),
    "The broker is killed": Fault("broker", psutil.Process.kill),
    "A federate is suspended": Fault("pmu", psutil.Process.suspend, stalls=True),
    "The broker is suspended": Fault("broker", psutil.Process.suspend, stalls=True),
    "A federate is killed under `helics run`": Fault("converters", psutil.Process.kill, under_helics_run=True),
    "The command is asked to end": Fault(None, lambda process: process.send_signal(signal.SIGTERM)),
    "The command is killed": Fault(None, psutil.Process.kill),
}


def ending(fault: Fault, scratch: Path) -> Ending:
    folder = Path(tempfile.mkdtemp(dir=scratch))
    with psutil.Popen(_command(fault, folder), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as top:
        try:
            ders = folder / "results" / "ders.csv"
            _wait(lambda: ders.is_file() and ders.stat().st_size > _UNDER_WAY_BYTES, "the run to get under way")
        except BaseException:
            _kill([top, *top.children(recursive=True)])
            raise
        processes = [top, *top.children(recursive=True)]
        try:
            victim = next(each for each in processes if fault.victim in (None, *each.cmdline()[1:]))
            struck = time.perf_counter()
            fault.strike(victim)
            _wait(lambda: all(map(_has_ended, processes)), "its processes to end")
            return Ending(time.perf_counter() - struck - fault.stalls * STALL_LIMIT_S, top.wait())
        finally:
            _kill(processes)


def _command(fault: Fault, folder: Path) -> list[str | Path]:
    if fault.under_helics_run:
        timed(KOOPGRID, "export", *_LONG, "--out", folder)
        return [installed("helics"), "run", "--path", folder / "runner.json"]
    limit = [f"--set=helics.stall_timeout_s={STALL_LIMIT_S}"] if fault.stalls else []
    return [KOOPGRID, "run", *_LONG, *limit, "--out", folder / "results"]


def _wait(condition: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + _GIVE_UP_S
    while not condition():
        if time.monotonic() > deadline:
            raise RuntimeError(f"waited {_GIVE_UP_S} s for {what}")
        time.sleep(0.01)


def _has_ended(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
