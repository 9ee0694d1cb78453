"""The committed runners that have a federate in ANDES."""

import contextlib
import importlib.util
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from koopgrid.federates.runtime.helics.free_ports import free_port
from support.common import PATIENCE_S

needs_andes = pytest.mark.skipif(
    importlib.util.find_spec("andes") is None, reason="ANDES is not installed: it is in the extra `transmission`"
)


def generate_code():
    """ANDES writes its code at first use, with no lock. Moved into place whole, it is safe for two workers at once."""
    code = Path.home() / ".andes" / "pycode"
    if code.exists():
        return
    code.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=code.parent) as folder:
        made = Path(folder, "pycode")
        script = "import sys, andes; andes.System(default_config=True, pycode_path=sys.argv[1])"
        subprocess.run([sys.executable, "-c", script, made], check=True, timeout=PATIENCE_S)
        with contextlib.suppress(OSError):  # The other worker was first.
            made.rename(code)


def on_a_free_port(source, folder, without=()):
    """A copy of a runner's folder, with the stock broker moved off its default port. Gives the runner's path."""
    generate_code()
    shutil.copytree(source, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("results", "*.log"))
    path, port = folder / "runner.json", free_port("zmq")
    runner = json.loads(path.read_text(encoding="utf-8"))
    assert runner["broker"] is True
    federates = [entry for entry in runner["federates"] if entry["name"] not in without]
    for entry in federates:
        entry["exec"] += f" --broker 127.0.0.1:{port}"
        if entry["exec"].startswith("koopgrid"):
            entry["exec"] += f" --timeout {PATIENCE_S}"
    broker = {"name": "broker", "directory": ".", "exec": f"helics_broker -f{len(federates)} --port={port}"}
    path.write_text(json.dumps(runner | {"broker": False, "federates": [*federates, broker]}), encoding="utf-8")
    return path
