"""Real `koopgrid` and `helics` commands, for tests that look at them from outside."""

import contextlib
import os
import subprocess
import sysconfig
import time
import uuid
from pathlib import Path

import psutil

from support.common import PATIENCE_S, until

SCRIPTS = Path(sysconfig.get_path("scripts"))
NO_STALL_LIMIT = "--set=helics.stall_timeout_s=1e6"
"""With it, a run that ends has noticed its fault, and did not merely wait for the limit."""


class Launched:
    """A command and all that it starts, known by a mark in their environment and followed even as orphans."""

    def __init__(self, program, *arguments, on_path=False, **popen):
        self._mark = uuid.uuid4().hex
        path = [str(SCRIPTS)] if on_path else []
        path += [part for part in os.environ["PATH"].split(os.pathsep) if Path(part) != SCRIPTS]
        self.process = subprocess.Popen(
            [SCRIPTS / program, *map(str, arguments)],
            env=os.environ | {"KOOPGRID_TEST": self._mark, "PATH": os.pathsep.join(path)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            **popen,
        )
        self._seen = []

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for process in self.processes():
            with contextlib.suppress(psutil.Error):
                process.kill()
        self.process.wait()
        self.process.stdout.close()

    def processes(self):
        found = []
        for process in psutil.Process().children(recursive=True) + self._seen:
            with contextlib.suppress(psutil.Error):
                if process not in found and process.environ().get("KOOPGRID_TEST") == self._mark:
                    found.append(process)
        self._seen = found
        return found

    def member(self, name):
        def find():
            for process in reversed(self.processes()):
                with contextlib.suppress(psutil.Error):
                    if name in process.cmdline()[1:]:
                        return process
            return None

        return until(find)

    def wait_for_rows(self, folder):
        """Wait until the run is past the islanding."""
        ders = folder / "ders.csv"
        until(lambda: self.process.poll() is not None or (ders.is_file() and ders.stat().st_size > 100_000))
        assert self.process.poll() is None, self.process.stdout.read()
        self.processes()

    def end(self):
        """The exit status and the output, once no process of the run is left."""
        deadline = time.monotonic() + PATIENCE_S
        output = None
        while output is None:
            self.processes()  # An orphan can be found only if it was seen while its parent lived.
            with contextlib.suppress(subprocess.TimeoutExpired):
                output = self.process.communicate(timeout=0.25)[0]
            assert time.monotonic() < deadline, f"still running: {self.processes()}"
        while left := self.processes():
            assert time.monotonic() < deadline, f"left behind: {left}"
            time.sleep(0.02)
        return self.process.returncode, output


def is_gone(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def finished(program, *arguments, **options):
    with Launched(program, *arguments, **options) as run:
        return run.end()
