"""For the committed runners that have a federate in ANDES."""

import contextlib
import importlib.util
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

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
