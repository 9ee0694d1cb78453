"""Calls into HELICS that may never return, and ending a process that has one open."""

import os
import sys
import threading
from collections.abc import Callable
from typing import Any

from . import windows

_open: set["Call"] = set()


class Call(threading.Thread):
    """It starts at once. Python cannot take Ctrl-C, or give up, while its main thread is inside HELICS."""

    def __init__(self, work: Callable[[], Any]) -> None:
        super().__init__(daemon=True)
        self._work = work
        self.result: Any = None
        self.error: Exception | None = None
        self._ended = threading.Event()
        _open.add(self)
        self.start()

    def run(self) -> None:
        try:
            self.result = self._work()
        except Exception as error:
            self.error = error
        _open.discard(self)
        self._ended.set()

    def wait(self, timeout_s: float = 0.0) -> bool:
        """Whether it has returned. Unlike `join`, this stays right after Ctrl-C."""
        return self._ended.wait(max(timeout_s, 0.0))


def end_if_any(status: int) -> None:
    """On the way out. Unloading HELICS would wait for such a call, or pull the ground from under it."""
    if _open:
        sys.stdout.flush()
        sys.stderr.flush()
        windows.terminate(status)
        os._exit(status)
