"""What holds for every process that runs tests."""

import gc
import os
import signal
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

STARTUP = str(Path(__file__).with_name("support") / "startup")


def pytest_configure():
    # A shell's background job, as CI may be, ignores Ctrl-C. Programs that a test starts inherit that, but no handler.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda *_: None)
    # Or each process that reads a scenario looks through all the installed packages for pydantic's plugins.
    os.environ["PYDANTIC_DISABLE_PLUGINS"] = "__all__"
    # Both, since koopgrid gives its own processes this one's path.
    sys.path.insert(0, STARTUP)
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, (STARTUP, os.environ.get("PYTHONPATH"))))


def pytest_collection_finish():
    """As in koopgrid's own programs. Searching all the imported modules for garbage took a sixth of a test's time."""
    gc.freeze()
    gc.set_threshold(50_000)
    # With the cores full, the threads of the linear algebra only spin and wait for each other.
    threadpool_limits(1)
