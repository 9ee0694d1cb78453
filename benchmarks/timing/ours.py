"""koopgrid's own runs, each as a fresh command."""

import contextlib
import csv
import json
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import tomli_w

from koopgrid.scenario.keys import to_plain
from koopgrid.scenario.tables.ders import GridForming
from koopgrid.study.preparation.prepare import prepare


def installed(program: str) -> str:
    return shutil.which(program, path=sysconfig.get_path("scripts")) or program


KOOPGRID = installed("koopgrid")


class Timing(NamedTuple):
    total_s: float
    """From the command to its exit."""
    stepping_s: float
    simulated_s: float

    @property
    def per_simulated_s(self) -> float:
        return self.stepping_s / self.simulated_s


def timed(*command: str | Path) -> tuple[float, str]:
    """A command's wall time and output."""
    started = time.perf_counter()
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} failed: {done.stdout[-500:]}{done.stderr[-500:]}")
    return time.perf_counter() - started, done.stdout


def peak_mb(*command: str | Path) -> dict[str, float]:
    """The peak resident memory of each of a command's processes. Watching slows them, so this run is not timed."""
    peaks: dict[psutil.Process, float] = {}
    names: dict[psutil.Process, str] = {}
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as top:
        while top.poll() is None:
            with contextlib.suppress(psutil.Error, OSError):
                for process in (top, *top.children(recursive=True)):
                    if words := process.cmdline():
                        names[process] = words[-1] if "koopgrid.federates.process" in words else "host"
                        peaks[process] = _peak_bytes(process, peaks.get(process, 0))
            time.sleep(0.005)
    if top.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} exited with status {top.returncode}")
    found: dict[str, float] = {}
    for process, peak in peaks.items():
        found[names[process]] = max(found.get(names[process], 0), peak / 1e6)
    return found


def _peak_bytes(process: psutil.Process, seen: float) -> float:
    """The system's own high-water mark where it keeps one, and else the highest that was seen."""
    if sys.platform == "linux":
        _, there, rest = Path(f"/proc/{process.pid}/status").read_text(encoding="utf-8").partition("VmHWM:")
        return 1024 * int(rest.split()[0]) if there else seen
    memory = process.memory_info()
    return max(seen, getattr(memory, "peak_wset", memory.rss))


def _set_keys(plain: Any) -> Any:
    if isinstance(plain, dict):
        return {key: _set_keys(value) for key, value in plain.items() if value is not None}
    return [_set_keys(value) for value in plain] if isinstance(plain, list | tuple) else plain


class Study:
    """A scenario that can be run again and again. One with no changes is run by the name or path given."""

    def __init__(self, source: str | Path, scratch: Path, changes: Mapping[str, Any] | None = None) -> None:
        self.job = prepare(source, changes)[0]
        self._source, self._folder = source, Path(tempfile.mkdtemp(dir=scratch))
        self._out = self._folder / "results"
        if changes:
            self._source = self._folder / "scenario.toml"
            self._source.write_text(tomli_w.dumps(_set_keys(to_plain(self.job.scenario))), encoding="utf-8")

    def over_helics(self) -> Timing:
        total_s, _ = timed(KOOPGRID, "run", self._source, "--out", self._emptied())
        return Timing(total_s, self.summary()["run"]["stepping_s"], self.job.scenario.duration_s)

    def in_process(self) -> Timing:
        script = Path(__file__).with_name("in_process.py")
        total_s, output = timed(sys.executable, "-P", script, self._source, self._emptied())
        return Timing(total_s, *json.loads(output))

    def peak_mb(self, *options: str) -> dict[str, float]:
        return peak_mb(KOOPGRID, "run", self._source, "--out", self._emptied(), *options)

    def summary(self) -> dict[str, Any]:
        """Of the last run, as are the next two."""
        return json.loads((self._out / "summary.json").read_text(encoding="utf-8"))

    def final_rows(self) -> list[dict[str, str]]:
        return list(self._rows())[-len(self.job.scenario.der) :]

    def final_hz(self) -> float:
        """The first grid-forming unit's frequency at the end."""
        name = next(der.name for der in self.job.scenario.der if isinstance(der, GridForming))
        return next(float(row["f_hz"]) for row in self.final_rows() if row["der"] == name)

    def _rows(self) -> Iterator[dict[str, str]]:
        with (self._out / "ders.csv").open(encoding="utf-8", newline="") as file:
            yield from csv.DictReader(file)

    def _emptied(self) -> Path:
        shutil.rmtree(self._out, ignore_errors=True)
        return self._out
