"""Calls into HELICS that may never return, and ending a process that has one open."""

import contextlib
import os
import queue
import sys
import threading
from collections.abc import Callable
from typing import Any

from . import windows

_open: set["Call"] = set()
no_foreign_code = threading.Event()
"""Set, it says that nothing of the user's waits to be tidied up at exit. Unloading HELICS, which sleeps, is skipped."""
_idle: "queue.SimpleQueue[queue.SimpleQueue[Call]]" = queue.SimpleQueue()
"""The inbox of each thread that has no call. Starting one for every time request would take longer than that does."""


class Call:
    """It starts at once, in a thread. Python cannot take Ctrl-C, or give up, while its main thread is inside HELICS."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self._work = work
        self.result: Any = None
        self.error: Exception | None = None
        self._ended = threading.Event()
        _open.add(self)
        try:
            _idle.get_nowait().put(self)
        except queue.Empty:
            threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self) -> None:
        call, inbox = self, queue.SimpleQueue[Call]()
        while True:
            call._run()
            _idle.put(inbox)
            _open.discard(call)
            call._ended.set()
            call = inbox.get()

    def _run(self) -> None:
        try:
            self.result = self._work()
        except Exception as error:
            self.error = error

    def wait(self, timeout_s: float = 0.0) -> bool:
        """Whether it has returned."""
        return self._ended.wait(max(timeout_s, 0.0))

    def outcome(self) -> Any:
        """Wait for its result, or raise its error."""
        self._ended.wait()
        if self.error:
            raise self.error
        return self.result


def end_process(status: int) -> None:
    """On the way out. Unloading HELICS would wait for a call that is open."""
    if _open or no_foreign_code.is_set():
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError, ValueError):
                stream.flush()
        windows.terminate(status)
        os._exit(status)
