"""Compiling all the programs that have no object file, side by side, in processes of their own.

That is quicker than one by one as each is first needed, and numba's memory is not left in the run's own process.
"""

import contextlib
import functools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from . import numba_insides
from .catalogue import PROGRAMS, fingerprint

_MOST_AT_ONCE = 4
"""Each takes up to 500 MB."""
_CHILD = """
import gc, os, sys, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
gc.set_threshold(50_000)
from koopgrid.compiled.kernel import load_here
load_here(sys.argv[1])
"""
"""It ends as soon as its input does, so that it does not outlast a run that is interrupted or killed."""


def compile_missing() -> None:
    """Whoever comes second waits for the first. What fails is left to the process that needs it."""
    if sys.platform != "linux":
        return
    import fcntl

    for folder in numba_insides.cache_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with (folder / "kernel.lock").open("w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                _compile_all([module for module in PROGRAMS if not numba_insides.is_cached(fingerprint(module))])
            return


def _compile_all(modules: list[str]) -> None:
    lifeline, our_end = os.pipe()
    pool = ThreadPoolExecutor(min(len(os.sched_getaffinity(0)), _MOST_AT_ONCE))
    try:
        list(pool.map(functools.partial(_compile, lifeline), modules))
    finally:
        os.close(our_end)
        pool.shutdown(cancel_futures=True)
        os.close(lifeline)


def _compile(lifeline: int, module: str) -> None:
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    command = sys.executable, "-P", "-c", _CHILD, module
    subprocess.run(command, env=environment, stdin=lifeline, capture_output=True)
