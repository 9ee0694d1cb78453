"""The process that stands in for a guest: it starts the guest's program, keeps its log, and never leaves it behind.

To the host it is a member like any other, so a guest is watched alike under `koopgrid run` and `helics run`.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path

from ...scenario.errors import RunFailed
from ...scenario.tables.helics import Guest
from ..job import Job
from . import windows
from .causes import fate, title
from .helics.core_options import core_settings
from .host_connection import HostConnection

_PR_SET_PDEATHSIG = 1


def find_program(guest: Guest) -> str:
    """A file in the guest's folder, or else a bare name on PATH. Raises `RunFailed` if there is none."""
    name = guest.command[0].replace("{python}", sys.executable)
    if not os.path.isdir(guest.folder):  # noqa: PTH112  (unlike Path.is_dir, it takes any string)
        raise RunFailed(f"there is no folder {guest.folder}")
    beside = str(Path(guest.folder, name.replace("\\", "/")))
    found = shutil.which(beside) or (Path(name).name == name and shutil.which(name))
    if not found:
        raise RunFailed(
            f'no program "{name}" can be run from {guest.folder} or PATH; '
            'give each argument by itself, and start a script as ["{python}", "mine.py"]'
        )
    if found.lower().endswith((".bat", ".cmd")):
        raise RunFailed(f"{found} would go through a shell; name the program that it starts")
    return found


def attend(guest: Guest, job: Job, host: HostConnection) -> None:
    # Like the broker, it has no steps that the others need wait for.
    host.waiting = True
    process = _start(guest, job, host)
    host.before_exit = lambda: _kill(process)
    last_words = [""]

    def keep_log() -> None:
        assert process.stdout
        while line := process.stdout.readline(100_000):
            text = line.decode("utf-8", "replace").rstrip("\r\n")
            last_words[0] = text.strip()[:200] or last_words[0]
            host.write(f"logs/{guest.name}.log", text + "\n")

    reader = threading.Thread(target=keep_log, daemon=True)
    reader.start()
    host.report("finished")
    status = process.wait()
    _kill(process)  # Whatever it started itself.
    reader.join(1)
    if status:
        said = f' after printing "{last_words[0]}"' if last_words[0] else ""
        host.fail(f"{title(guest.name)} {fate(status)}{said}; see logs/{guest.name}.log")
    host.report(exited=True)
    host.expect("leave")


def _start(guest: Guest, job: Job, host: HostConnection) -> "subprocess.Popen[bytes]":
    settings = core_settings(job, host.expect("port"), host.own_ip, host.host_ip)
    core_type, core_init = settings["coreType"], settings["coreInitString"]
    arguments = [
        part.replace("{core_type}", core_type).replace("{core_init}", core_init).replace("{python}", sys.executable)
        for part in guest.command[1:]
    ]
    environment = os.environ | {
        "HELICS_CORE_TYPE": core_type,
        "HELICS_CORE_INIT_STRING": core_init,
        "KOOPGRID_NAME": guest.name,
        "KOOPGRID_DURATION_S": repr(job.scenario.duration_s),
        "PYTHONUNBUFFERED": "1",
    }
    try:
        return subprocess.Popen(
            [find_program(guest), *arguments],
            cwd=guest.folder,
            env=environment,
            start_new_session=True,
            preexec_fn=_die_with_us(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
    except OSError as error:
        raise RunFailed(f"{guest.command[0]} could not be started: {error.strerror}") from error


def _die_with_us() -> Callable[[], object] | None:
    """`helics run` kills this process outright, which leaves it no chance to end the guest."""
    if sys.platform != "linux":
        windows.take_descendants_along()
        return None
    import ctypes

    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))


def _kill(process: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(OSError):
        if sys.platform != "win32":
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()
