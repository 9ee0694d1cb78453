"""Plays the DMS over DNP3: polls a served microgrid, islands it, dispatches a battery, and recloses.

    pip install yadnp3
    koopgrid serve ieee13-dms --out served
    python docs/examples/play_dms.py served

Like a real DMS, it knows only the address and the point list.
"""

import argparse
import csv
import json
import sys
import time
from pathlib import Path

from dnp3_master import ONLINE, Master, Reading

KINDS = {"binary_input": "BI", "binary_output": "BO", "analog_input": "AI", "analog_output": "AO"}


class Dms:
    """The master, by point name and in engineering units."""

    def __init__(self, master: Master, point_list: Path) -> None:
        self.master = master
        with point_list.open(encoding="utf-8", newline="") as file:
            self.points = {row["name"]: row for row in csv.DictReader(file)}

    def address(self, name: str) -> tuple[str, int]:
        if name not in self.points:
            sys.exit(f"there is no point {name} in points.csv")
        return KINDS[self.points[name]["kind"]], int(self.points[name]["dnp3_index"])

    def value(self, name: str, reading: Reading | None = None) -> float:
        """NaN unless its quality is good."""
        reading = reading or self.master.latest[self.address(name)]
        return reading.value / float(self.points[name]["scale"]) if reading.flags == ONLINE else float("nan")

    def events(self, name: str, since_ms: int = 0) -> list[Reading]:
        return [event for event in self.master.history(*self.address(name)) if event.time_ms >= since_ms]

    def command(self, name: str, value: float) -> None:
        """Select, then operate."""
        kind, index = self.address(name)
        status = self.master.set(index, value) if kind == "AO" else self.master.switch(index, bool(value))
        if status != "SUCCESS":
            sys.exit(f"{name} = {value:g} was refused: {status}")

    def wait_for(self, name: str, target: float, within: float = 0.0) -> None:
        """Until it has been there for half a second, and is not just passing through."""
        outside_s = time.monotonic()

        def settled() -> bool:
            nonlocal outside_s
            if not abs(self.value(name) - target) <= within:
                outside_s = time.monotonic()
            return time.monotonic() - outside_s > 0.5

        # A change smaller than the deadband makes no event, so this polls.
        self.master.wait(settled, f"{name} to reach {target:g}", poll=True)


def play(dms: Dms, breaker: str, unit: str, kw: float) -> None:
    frequency, power, closed = f"{unit}.f_hz", f"{unit}.p_kw", f"{breaker}.closed"
    count = len(dms.master.poll())
    nominal_hz = float(dms.points[frequency]["high"]) / 2
    print(f"Polled {count} points: {dms.value(frequency):.3f} Hz, and {unit} gives {dms.value(power):.0f} kW")
    if not dms.value(closed):
        sys.exit(f"{breaker} is open already")

    dms.command(f"{breaker}.close", 0)
    dms.wait_for(closed, 0)
    opened_ms = dms.events(closed)[-1].time_ms
    print(f"Islanded: {breaker} is open")

    def swing(event: Reading) -> float:
        return abs(dms.value(frequency, event) - nominal_hz)

    dms.master.wait(lambda: dms.events(frequency, opened_ms), "the frequency to move")
    dms.wait_for(frequency, nominal_hz, within=0.02)
    worst = max(dms.events(frequency, opened_ms), key=swing)
    print(
        f"Restored: {dms.value(frequency):.3f} Hz. The furthest event was {dms.value(frequency, worst):.3f} Hz,"
        f" {worst.time_ms - opened_ms} ms after the breaker's"
    )

    # While the DMS holds a unit's set-point, secondary control balances the island with the others.
    dms.command(f"{unit}.p_set_kw", kw)
    dms.wait_for(power, kw, within=float(dms.points[power]["deadband"]))
    print(f"Dispatched: {unit} gives {dms.value(power):.0f} kW for a set-point of {kw:g}")
    dms.command(f"{unit}.release", 1)

    # The order is accepted at once. The breaker then waits until the island has been steered into step.
    dms.command(f"{breaker}.close", 1)
    dms.wait_for(closed, 1)
    print(f"Reclosed: after {(dms.events(closed)[-1].time_ms - opened_ms) / 1000:.2f} s as an island")


def main() -> None:
    parser = argparse.ArgumentParser(description="Island a served microgrid, dispatch a battery, and reclose.")
    parser.add_argument("folder", type=Path, help="the --out folder of a running `koopgrid serve`")
    parser.add_argument("--breaker", default="Line.650632")
    parser.add_argument("--unit", default="bess675")
    parser.add_argument("--kw", type=float, default=200.0)
    given = parser.parse_args()
    try:
        endpoints = json.loads((given.folder / "endpoints.json").read_text(encoding="utf-8"))
        if "dnp3" not in endpoints["ports"]:
            sys.exit("that run serves no DNP3; set dms.dnp3_port")
        with Master(endpoints["ports"]["dnp3"], endpoints["host"], timeout_s=60) as master:
            play(Dms(master, given.folder / "points.csv"), given.breaker, given.unit, given.kw)
    except OSError as error:
        sys.exit(f"{error}; is `koopgrid serve` running, with --out {given.folder}?")


if __name__ == "__main__":
    main()
