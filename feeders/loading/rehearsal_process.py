"""The child process in which models are rehearsed. One serves many models, as starting it takes longer than most do."""

import atexit
import contextlib
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading

from . import rehearsal
from .rehearsal import OUT_OF_TIME, Outcome, Request

_PROGRAM = f"from {rehearsal.__name__} import main; main()"


class CannotStart(Exception):
    """This Python cannot start another that finds koopgrid."""


class _Child:
    def __init__(self) -> None:
        self._folder = tempfile.mkdtemp(prefix="koopgrid-")  # A crash leaves its temporary files behind.
        environment = {"TMPDIR": self._folder, "PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))}
        environment |= {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | environment,
            )
        except OSError as error:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise CannotStart from error

    def ask(self, request: Request | None) -> Outcome | None:
        """None if the process has ended. With no request, it waits for the word that the process has started."""
        assert self._process.stdin
        assert self._process.stdout
        try:
            if request:
                self._process.stdin.write(pickle.dumps(request))
                self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def end(self) -> int:
        self._process.kill()
        with contextlib.suppress(OSError), self._process:  # closes the pipes
            pass
        status = self._process.wait()
        shutil.rmtree(self._folder, ignore_errors=True)
        return status


class Rehearsals:
    def __init__(self) -> None:
        self._forget()
        atexit.register(self._end)
        if sys.platform != "win32":
            os.register_at_fork(after_in_child=self._forget)

    def run(self, request: Request) -> Outcome:
        """Raises CannotStart."""
        with self._lock:
            try:
                used = self._child is not None
                outcome = self._ask(request)
                # A used process may have ended for want of work, or have been damaged by an earlier model.
                return self._ask(request) if used and outcome.failure else outcome
            except BaseException:  # After Ctrl-C, its answer would be taken for the next model's.
                self._end()
                raise

    def _ask(self, request: Request) -> Outcome:
        if self._child is None:
            self._child = _Child()
            if self._child.ask(None) is None:
                raise CannotStart
        outcome = self._child.ask(request)
        if outcome is None:
            return Outcome(failure="OpenDSS never finishes" if self._end() == OUT_OF_TIME else "OpenDSS crashes")
        if outcome.failure:
            self._end()
        return outcome

    def _end(self) -> int:
        child, self._child = self._child, None
        return child.end() if child else 0

    def _forget(self) -> None:
        self._lock = threading.Lock()
        self._child: _Child | None = None
