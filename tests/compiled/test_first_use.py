"""The first run after installing: where it keeps what it compiles, and how it ends when it is stopped."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from support.common import until

from koopgrid.compiled import numba_insides

RUN = """
import os, signal, sys
from koopgrid.compiled import first_use
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.path.insert(0, os.getcwd())
first_use._compile_all(["endless"] * 9)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a run compiles in its own process")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_the_compilers_end_with_the_run(tmp_path, ending):
    (tmp_path / "sitecustomize.py").write_text(
        "import sys, time, types\n"
        "kernel = sys.modules['koopgrid.compiled.kernel'] = types.ModuleType('kernel')\n"
        "kernel.load_here = lambda _: (open('started', 'w').close(), time.sleep(600))\n",
        "utf-8",
    )
    with subprocess.Popen([sys.executable, "-c", RUN], cwd=tmp_path, stderr=subprocess.DEVNULL) as run:
        try:
            until((tmp_path / "started").exists)
            compilers = psutil.Process(run.pid).children()
            run.send_signal(getattr(signal, ending))
            until(lambda: run.poll() is not None)
            until(lambda: not any(map(is_at_work, compilers)))
        finally:
            run.kill()
    assert compilers


def is_at_work(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_user_with_no_home_gets_no_folder_named_tilde(monkeypatch):
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setattr(os.path, "expanduser", lambda path: path)  # as it does then
    assert all(map(Path.is_absolute, numba_insides.cache_folders()))
