"""The floor: a HELICS federation that makes a study's exchanges, and does none of its work.

A run in this process notes when each federate takes its turn and how many bytes it sends to whom. The bare federates
play that back with zeros, under the HELICS settings and on the processor cores of the real ones.
"""

import contextlib
import dataclasses
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any
from unittest import mock

from koopgrid.federates.job import Job
from koopgrid.federates.roles import Role
from koopgrid.federates.runtime.helics.config import helics_config
from koopgrid.federates.runtime.helics.core_options import common_options, core_settings
from koopgrid.federates.runtime.helics.free_ports import free_port
from koopgrid.federates.runtime.helics.listeners import own_federates, parted
from koopgrid.federates.runtime.helics.wire import RANK_OFFSET_S
from koopgrid.federates.runtime.host_connection import BROKER, LOOPBACK
from koopgrid.federates.runtime.local import run_local
from koopgrid.federates.runtime.placement import cpus_for, plant_cpu
from koopgrid.federates.step import Message, Sink, Step, Wire

from .ours import Timing

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}


class _Tap:
    """Stands between a step object and its wire."""

    def __init__(self, role: Role, step: Step) -> None:
        self.role, self._step = role, step
        self.steps: list[tuple[float, list[Any], list[Any]]] = []
        self.receives = False
        self.taken_bytes = 0

    def next_us(self) -> int | None:
        return self._step.next_us()

    def step(self, now_us: int, wire: Wire) -> None:
        self._wire = wire
        self.steps.append((now_us / 1e6 + (self.role.rank + 1) * RANK_OFFSET_S, [], []))
        self._step.step(now_us, self)

    def publish(self, name: str, data: bytes) -> None:
        self.steps[-1][1].append((name, len(data)))
        self._wire.publish(name, data)

    def send(self, destination: str, data: bytes, arrival_us: int) -> None:
        self.steps[-1][2].append((destination, len(data), arrival_us / 1e6))
        self._wire.send(destination, data, arrival_us)

    def read(self, name: str) -> bytes | None:
        data = self._wire.read(name)
        self.taken_bytes += len(data or b"")
        return data

    def receive(self) -> list[Message]:
        messages, self.receives = self._wire.receive(), True
        self.taken_bytes += sum(len(message.data) for message in messages)
        return messages


class _Nowhere:
    def write(self, file: str, text: str) -> None: ...


def _tapped_run(job: Job) -> list[_Tap]:
    taps, make = [], Role.make

    def tapped(role: Role, job: Job, sink: Sink) -> Step:
        taps.append(_Tap(role, make(role, job, sink)))
        return taps[-1]

    with mock.patch.object(Role, "make", tapped):
        run_local(job, _Nowhere())
    return taps


class Bare:
    def __init__(self, job: Job, folder: Path) -> None:
        self._job, self._folder, self._taps = job, folder, _tapped_run(job)
        folder.mkdir(parents=True, exist_ok=True)

    def run(self) -> Timing:
        """Raises `RuntimeError` unless each federate is handed as many bytes as the real one."""
        command = [sys.executable, "-P", str(Path(__file__).with_name("bare_member.py"))]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
        with contextlib.ExitStack() as stack:
            cpu = stack.enter_context(plant_cpu(self._job))
            files = self._write_parts(dataclasses.replace(self._job, plant_cpu=cpu))
            started, members = time.perf_counter(), []
            for file in files:
                members.append(
                    stack.enter_context(subprocess.Popen([*command, file], env=os.environ | _ONE_THREAD, **pipes))
                )
                stack.callback(members[-1].kill)
            _hear(members[0])
            _cue(members[1:])
            reports = [json.loads(_hear(member)) for member in members[1:]]
            _cue(members)
            codes = [member.wait() for member in members]
            total_s = time.perf_counter() - started
        taken, expected = [report["taken_bytes"] for report in reports], [tap.taken_bytes for tap in self._taps]
        if any(codes) or taken != expected:
            raise RuntimeError(f"the bare federation exited with {codes}, and took {taken} bytes for {expected}")
        return Timing(total_s, min(report["stepping_s"] for report in reports), self._job.scenario.duration_s)

    def _write_parts(self, job: Job) -> list[Path]:
        core = job.scenario.helics.core
        port = free_port(core)
        options = f"--federates={len(own_federates(job))} {common_options(job, LOOPBACK)}"
        options += " --terminate_on_error --global_disconnect"
        parts: list[dict[str, Any]] = [{"core": core, "options": f"{options} --port={port}"}]
        for tap in self._taps:
            config, listener = parted(tap.role, helics_config(tap.role) | core_settings(job, port))
            script = {"steps": tap.steps, "receives": tap.receives, "end_s": (job.end_us + 1) / 1e6}
            parts.append({"config": config, "listener": listener, **script})
        files = [self._folder / f"{n}.json" for n in range(len(parts))]
        names = [BROKER, *(tap.role.name for tap in self._taps)]
        for file, name, part in zip(files, names, parts, strict=True):
            file.write_text(json.dumps(part | {"cpus": cpus_for(name, job)}), encoding="utf-8")
        return files


def _hear(member: subprocess.Popen[str]) -> str:
    assert member.stdout
    if not (line := member.stdout.readline()):
        raise RuntimeError("a process of the bare federation ended early")
    return line


def _cue(members: list[subprocess.Popen[str]]) -> None:
    for member in members:
        print(file=member.stdin, flush=True)
