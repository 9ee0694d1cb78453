"""A study joined to a stock broker, with a stock recorder listening."""

import json
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from koopgrid.federates.runtime.helics.free_ports import free_port

from .ours import KOOPGRID, installed, timed

_PUBLISHED = '--set=publish=[{point="bess680.*"}, {point="grid.s_kva"}]'
_LOOPBACK = "--local_interface=127.0.0.1"
_SETTLE_S = 1.0
"""For the broker and the recorder to start, which is not the study's time."""


class Took(NamedTuple):
    total_s: float


def alone(scratch: Path, duration_s: float) -> Took:
    time.sleep(_SETTLE_S)  # So that both start on a processor that has been idle.
    out, duration = tempfile.mkdtemp(dir=scratch), f"--set=duration_s={duration_s}"
    return Took(timed(KOOPGRID, "run", "ieee13", "--in-process", "--out", out, duration, _PUBLISHED)[0])


def joined(scratch: Path, duration_s: float, core: str) -> Took:
    folder, port = Path(tempfile.mkdtemp(dir=scratch)), free_port(core)
    heard = [{"key": f"koopgrid/{point}", "type": "double"} for point in ("bess680.f_hz", "bess680.v_pu")]
    (folder / "recorder.json").write_text(json.dumps({"subscriptions": heard}), encoding="utf-8")
    address = f"127.0.0.1:{port}"
    reach = f"--coreinitstring=--broker_address={address} {_LOOPBACK}"
    recorder = ("recorder.json", reach, f"--stop={duration_s + 1}s", "-o", "heard.txt")
    with (
        subprocess.Popen([installed("helics_broker"), "-f2", "-t", core, f"--port={port}", _LOOPBACK]),
        subprocess.Popen([installed("helics_recorder"), "-t", core, *recorder], cwd=folder),
    ):
        time.sleep(_SETTLE_S)
        flags = ("--out", folder / "out", "--period=0.1", "--core", core, "--broker", address)
        return Took(timed(KOOPGRID, "join", "ieee13", *flags, f"--set=duration_s={duration_s}", _PUBLISHED)[0])
