"""Serve a feeder through a map of 5,000 points over ten DNP3 outstations, each polled every second, and print the lag.

python benchmarks/large_map.py IEEE123Master.dss --seconds 60
"""

import argparse
import collections
import csv
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

from served import HOST, POLL_S, Master, measure

from koopgrid.study.running.child_processes import python_command

POINTS, OUTSTATIONS = 5000, 10


def write_map(every: Path, file: Path) -> int:
    """Every point that there is, and then the first ones again. Gives the number of different ones."""
    with every.open(encoding="utf-8", newline="") as source:
        rows = [row for row in csv.DictReader(source) if row["protocol"] == "dnp3"]
    indices = collections.defaultdict(itertools.count)
    with file.open("w", encoding="utf-8", newline="") as target:
        writer = csv.DictWriter(target, list(rows[0]))
        writer.writeheader()
        for n, row in enumerate(itertools.islice(itertools.cycle(rows), POINTS)):
            station = 11 + n * OUTSTATIONS // POINTS
            writer.writerow(row | {"station": station, "index": next(indices[station, row["kind"]])})
    return min(len(rows), POINTS)


def poll(outstation: int, port: int, done: threading.Event) -> str:
    """An integrity poll on each second of the wall clock, so that all ten come at once."""
    took_ms, values = [], 0
    with Master(port, HOST, outstation=outstation) as master:
        while not done.wait(POLL_S - time.time() % POLL_S):
            began_s = time.perf_counter()
            values = len(master.poll())
            took_ms.append(1e3 * (time.perf_counter() - began_s))
        times = f"{statistics.median(took_ms):.0f} ms in the middle and {max(took_ms):.0f} ms at most"
        return f"{len(took_ms)} polls of {values} values, {times}; {len(master.events)} events"


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # With it no cache is ever warm.
    arguments = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    arguments.add_argument("model", help="an OpenDSS master file, for `koopgrid init`")
    arguments.add_argument("--seconds", type=float, default=60, help="how long to serve; at least 10")
    given = arguments.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, koopgrid = Path(name), python_command("study.cli")
        scenario = str(folder / "study" / "scenario.toml")
        for words in (["init", given.model, "--out", folder / "study"], ["points", scenario, "--all", "--out", folder]):
            subprocess.run([*koopgrid, *words], check=True, stdout=subprocess.DEVNULL)
        print(f"{POINTS} addresses of {write_map(folder / 'map.csv', folder / 'large.csv')} points")
        clients = {f"dnp3 {station}": partial(poll, station) for station in range(11, 11 + OUTSTATIONS)}
        study = [scenario, f"--set=dms.point_map={folder / 'large.csv'}"]
        sys.exit(0 if measure(study, clients, max(given.seconds, 10), folder / "results", most_cores=2) else 1)
