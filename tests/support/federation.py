"""A federation that is not koopgrid's: a stock broker on a free port, and whoever a test puts on it."""

import contextlib
import json
import re
import shutil
import sys
import threading
from pathlib import Path

import helics

from koopgrid.federates.runtime.helics.free_ports import free_port
from koopgrid.federates.runtime.helics.greeting import NO_GREETING
from support.common import PATIENCE_S, until
from support.launched import Launched, finished

STOCK = Path(helics.__file__).parent / "install" / "bin"
LOOPBACK = "--local_interface=127.0.0.1"
PATIENT = f"--timeout={PATIENCE_S}"
"""For a test in which nobody dies, so that a busy machine is not taken for that."""
ROOM = "--maxsize=1048576"
"""A stock tcp broker that falls behind by more than its buffer can stop reading that connection for good."""


class Member(Launched):
    """What it prints can be read while it runs."""

    def __init__(self, *command, **popen):
        super().__init__(*command, **popen)
        self._lines = []
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def output(self):
        return "".join(self._lines)

    def says(self, words):
        until(lambda: words in self.output or not self._reader.is_alive())
        assert words in self.output, self.output

    def end(self):
        self.process.wait(PATIENCE_S)
        self._reader.join(PATIENCE_S)
        until(lambda: not self.processes())
        assert "Traceback" not in self.output, self.output
        return self.process.returncode, self.output

    def _read(self):
        for line in self.process.stdout:
            self._lines.append(line)


class Federation(contextlib.ExitStack):
    def __init__(self, folder, federates, core="zmq"):
        super().__init__()
        self.folder, self.core, self.port = folder, core, free_port(core)
        self.address = f"127.0.0.1:{self.port}"
        self.members = []
        if federates:
            room = [ROOM] if core == "tcp" else []
            self.broker = self._start(
                STOCK / "helics_broker", f"-f{federates}", "-t", core, f"--port={self.port}", LOOPBACK, *room
            )

    def __exit__(self, kind, error, traceback):
        """Whoever is waited for in vain is seldom the one that failed."""
        for member in self.members if error else ():
            error.add_note(f"{member.process.args} has the status {member.process.poll()}:\n{member.output[-2000:]}")
        return super().__exit__(kind, error, traceback)

    def koopgrid(self, command, source, *more, out="out"):
        flags = ("--out", out, "--broker", self.address, "--core", self.core)
        return self._start("koopgrid", command, source, *flags, *more)

    def stock(self, program, config, *more):
        file = self.folder / f"{program}.json"
        file.write_text(json.dumps(config), encoding="utf-8")
        return self._start(
            STOCK / f"helics_{program}", file, "-t", self.core, f"--coreinitstring={self._reach()}", *more
        )

    def peer(self, name="peer", script="peer.py", **plan):
        """See the script for its plan."""
        config = {"name": name, "coreType": self.core, "coreInitString": self._reach()}
        return self._start(sys.executable, Path(__file__).with_name(script), json.dumps(config), json.dumps(plan))

    def _reach(self):
        options = f"--broker_address={self.address} --localport={free_port(self.core)} {LOOPBACK}"
        return f"{options} {NO_GREETING} {ROOM}" if self.core == "tcp" else options

    def _start(self, *command):
        self.members.append(self.enter_context(Member(*command, cwd=self.folder)))
        return self.members[-1]


def on_a_free_port(source, folder, without=(), runner="runner.json"):
    """A copy of a runner's folder, with the stock broker moved off its default port. Gives the runner's path."""
    shutil.copytree(source, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("results", "*.log"))
    path, port = folder / runner, free_port("zmq")
    document = json.loads(path.read_text(encoding="utf-8"))
    assert document["broker"] is True
    federates = [entry for entry in document["federates"] if entry["name"] not in without]
    for entry in federates:
        stock, ours = entry["exec"].startswith("helics_"), re.search(r"koopgrid\S* (join|control)", entry["exec"])
        entry["exec"] += f" --broker{'_address' * stock} 127.0.0.1:{port}"
        entry["exec"] += f" --localport={free_port('zmq')}" if stock else f" {PATIENT}" if ours else ""
    broker = {"name": "broker", "directory": ".", "exec": f"helics_broker -f{len(federates)} --port={port}"}
    path.write_text(json.dumps(document | {"broker": False, "federates": [*federates, broker]}), encoding="utf-8")
    return path


def run_runner(path):
    status, output = finished("helics", "run", "--path", path, on_path=True)
    assert status == 0, output + "".join(log.read_text(encoding="utf-8") for log in path.parent.glob("*.log"))


def recording(path):
    """A stock recorder's text file, as each name's values by time."""
    found = {}
    for line in path.read_text(encoding="utf-8").splitlines()[1:]:
        time_s, name, *_, value = line.split("\t")
        value = json.loads(value.strip('"'))
        found.setdefault(name or _[0], {})[round(float(time_s), 6)] = (
            complex(*value) if isinstance(value, list) else value
        )
    return found
