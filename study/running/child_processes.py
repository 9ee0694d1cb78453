"""The processes that the host starts itself."""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable

from ...federates.runtime.causes import fate
from ...federates.runtime.host_connection import HOST_VARIABLE, Address


def python_command(module: str) -> list[str]:
    """-P keeps a user's "random.py" in the working folder from shadowing anything."""
    return [sys.executable, "-P", "-m", f"koopgrid.{module}"]


_KILLED_S = 10.0


class Child:
    """A member's process. What it prints goes to `log`, line by line, from another thread."""

    def __init__(self, name: str, address: Address, log: Callable[[str], None]) -> None:
        environment = os.environ | {
            HOST_VARIABLE: address.encode(),
            # So that a controller which a script or notebook can import is found there as well.
            "PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in sys.path),  # noqa: PTH100
            "PYTHONIOENCODING": "utf-8",
            "PYTHONUNBUFFERED": "1",
        }
        self.process = subprocess.Popen(
            [*python_command("federates.process"), name],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        self.reader = threading.Thread(target=self._read, args=(log,), daemon=True)
        self.reader.start()

    def fate(self) -> str | None:
        """How it ended, or None if it is still there after a moment."""
        try:
            return fate(self.process.wait(1))
        except subprocess.TimeoutExpired:
            return None

    def end(self, grace_s: float = 0.0) -> None:
        try:
            self.process.wait(grace_s)
        except subprocess.TimeoutExpired:
            self.process.kill()
            # Ctrl-C in the middle of `poll` can leave Popen's lock held, and a wait with no limit then never ends.
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(_KILLED_S)

    def _read(self, log: Callable[[str], None]) -> None:
        assert self.process.stdout
        with self.process.stdout as output:
            while line := output.readline(100_000):
                log(line.decode("utf-8", "replace").rstrip("\r\n") + "\n")
