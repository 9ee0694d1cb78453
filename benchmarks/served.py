"""Serve ieee13 to a client on each protocol at once, and print the lag, the processor time and the memory.

python benchmarks/served.py --seconds 300 --busy 1
"""

import argparse
import collections
import contextlib
import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import c104
import psutil
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from koopgrid.protocols.c37118 import frames as c37118_frames
from koopgrid.protocols.points import point_list
from koopgrid.study.preparation.prepare import prepare
from koopgrid.study.running.child_processes import python_command
from koopgrid.study.running.serving import read_endpoints

sys.path.insert(0, str(Path(__file__).parents[1] / "docs" / "examples"))
from dnp3_master import Master

HOST = "127.0.0.1"
LAG_LIMIT_MS = 30
CORES_LIMIT = 0.5
GROWTH_LIMIT_MB = 5
"""Of all the processes together, from a third of the way through to the end."""
POLL_S = 1.0
_INTERROGATION_ENDED = bytes([100, 10])
"""The type and the cause of IEC 104's last answer to one."""
Client = Callable[[int, threading.Event], str]
"""It is given the port, works until the event is set, and says what it did."""


def dnp3(port: int, done: threading.Event) -> str:
    """Unsolicited events, and each second an integrity poll and a set-point."""
    job, polls = prepare("ieee13")[0], 0
    index = next(point.index for point in point_list(job.scenario, job.plan) if point.name == "bess632.p_set_kw")
    with Master(port) as master:
        while not done.wait(POLL_S):
            master.poll()
            if (status := master.set(index, 500 + 50 * (polls % 2))) != "SUCCESS":
                raise RuntimeError(f"a set-point was answered with {status}")
            polls += 1
        return f"{polls} polls and set-points, {len(master.events)} events"


def iec104(port: int, done: threading.Event) -> str:
    """Spontaneous events, and each second a general interrogation."""
    client, heard, asked = c104.Client(), collections.Counter[str](), 0
    link = client.add_connection(HOST, port, c104.Init.MUTED)  # Left to itself, c104 now and then sends no STARTDT.
    link.add_station(1)

    def count(connection: c104.Connection, data: bytes) -> None:
        heard["answers" if data[6:9:2] == _INTERROGATION_ENDED else "others"] += 1

    link.on_receive_raw(count)
    client.start()
    try:
        while not link.is_connected and not done.wait(0.05):
            pass
        link.unmute()
        while not done.wait(POLL_S):
            link.interrogation(1, wait_for_response=False)
            asked += 1
    finally:
        client.stop()
    if heard["answers"] < asked - 1:
        raise RuntimeError(f"only {heard['answers']} of {asked} general interrogations were answered")
    return f"{heard['answers']} interrogations, {heard['others']} other messages"


def modbus(port: int, done: threading.Event) -> str:
    """Model 701 of all six units, each second."""
    units, reads = [SunSpecModbusClientDeviceTCP(n + 1, HOST, port, timeout=30) for n in range(6)], 0
    for unit in units:
        unit.scan()
    while not done.wait(POLL_S):
        for unit in units:
            unit.models[701][0].read()
            reads += 1
    return f"{reads} reads"


def c37118(port: int, done: threading.Event) -> str:
    parser, frames = c37118_frames.Parser(), 0
    with socket.create_connection((HOST, port), 30) as line:
        for order in (c37118_frames.Order.SEND_CONFIG_2, c37118_frames.Order.DATA_ON):
            line.sendall(c37118_frames.Frame(c37118_frames.Kind.COMMAND, 1, 0, order.to_bytes(2, "big")).encode())
        while not done.is_set() and (data := line.recv(65536)):
            frames += sum(frame.kind == c37118_frames.Kind.DATA for frame in parser.feed(data))
    return f"{frames} data frames"


def usage(pid: int) -> dict[str, tuple[float, float]]:
    """Each process's resident MB and CPU seconds."""
    host = psutil.Process(pid)
    children = (child for child in host.children() if child.status() != psutil.STATUS_ZOMBIE)
    processes = {"host": host, **{child.cmdline()[-1]: child for child in children}}
    return {name: (each.memory_info().rss / 1e6, sum(each.cpu_times()[:2])) for name, each in processes.items()}


@contextlib.contextmanager
def busy(count: int) -> Iterator[None]:
    """Other processes, which never rest."""
    with contextlib.ExitStack() as stack:
        for _ in range(count):
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"])).kill)
        yield


def measure(study: list[str], clients: Mapping[str, Client], seconds: float, out: Path, most_cores: float) -> bool:
    """The first word of a client's name is its protocol."""
    protocols = {name: name.split()[0] for name in clients}
    sets = [f"--set=duration_s={seconds}", *(f"--set=dms.{name}_port=0" for name in set(protocols.values()))]
    server = subprocess.Popen([*python_command("study.cli"), "serve", *study, "--out", str(out), *sets])
    done = threading.Event()
    with server, ThreadPoolExecutor(len(clients)) as pool:
        try:
            while not (endpoints := read_endpoints(out)):
                if server.poll() is not None:
                    sys.exit("the server ended before it had started")
                time.sleep(0.05)
            work = {name: pool.submit(clients[name], endpoints["ports"][own], done) for name, own in protocols.items()}
            samples, times_s = [], (seconds / 3, seconds - 2)
            for time_s in times_s:
                time.sleep(max(endpoints["epoch_s"] + time_s - time.time(), 0))
                samples.append(usage(server.pid))
        except BaseException:
            server.terminate()
            raise
        finally:
            done.set()
    print()
    for name, future in work.items():
        print(f"{name}: {future.result()}")
    print(f"\n| Process | MB at {times_s[0]:.0f} s | MB at {times_s[1]:.0f} s | CPU % |\n|---|---|---|---|")
    for name, (mb, cpu_s) in samples[1].items():
        cpu_pct = 100 * (cpu_s - samples[0][name][1]) / (times_s[1] - times_s[0])
        print(f"| {name} | {samples[0][name][0]:.1f} | {mb:.1f} | {cpu_pct:.0f} |")
    growth_mb = sum(mb - samples[0][name][0] for name, (mb, _) in samples[1].items())
    cores = sum(cpu_s - samples[0][name][1] for name, (_, cpu_s) in samples[1].items()) / (times_s[1] - times_s[0])
    served = json.loads((out / "summary.json").read_text(encoding="utf-8"))["served"]
    print(f"\nLag at the 99th percentile: {served['lag_p99_ms']:g} ms (limit {LAG_LIMIT_MS})")
    print(f"Overruns: {served['overruns']} of {served['steps']} steps")
    print(f"Cores kept busy: {cores:.2f} (limit {most_cores:g})")
    print(f"Memory growth: {growth_mb:.1f} MB (limit {GROWTH_LIMIT_MB})")
    within = served["lag_p99_ms"] <= LAG_LIMIT_MS and cores <= most_cores and growth_mb <= GROWTH_LIMIT_MB
    return server.returncode == 0 and within


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # With it no cache is ever warm.
    arguments = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    arguments.add_argument("--seconds", type=float, default=300, help="how long to serve; at least 10")
    arguments.add_argument("--busy", type=int, default=0, metavar="N", help="run N other processes that never rest")
    given, clients = arguments.parse_args(), {"dnp3": dnp3, "iec104": iec104, "modbus": modbus, "c37118": c37118}
    with tempfile.TemporaryDirectory() as folder, busy(given.busy):
        met = measure(["ieee13"], clients, max(given.seconds, 10), Path(folder) / "results", CORES_LIMIT)
    sys.exit(0 if met else 1)
