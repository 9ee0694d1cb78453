"""`ieee13-day`, and hours of it against the fixed-step run: python benchmarks/long_steps.py [--only day evening noon]

A fixed-step hour takes a few minutes, and about 600 MB of disk while it is compared.
"""

import argparse
import sys
import tempfile
import tomllib
from pathlib import Path

import tomli_w
from timing.ours import KOOPGRID, peak_mb, timed
from timing.tables import Targets, hardware, print_table

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from support.long_runs import compare  # noqa: E402

DAY = ROOT / "runs" / "ieee13-day"
HOURS = {"evening": (17.25, 90), "noon": (11.9, 88)}
"""When each starts, and the batteries' charge then. At noon they fill, and the sun is curtailed."""
NOON_EVENTS = [
    {"at_s": 600, "kind": "load", "bus": "671", "kw": 300, "kvar": 100, "duration_s": 2100},
    {"at_s": 3200, "kind": "trip", "der": "pv671"},
]


def write_hour(name: str, folder: Path, seed: int) -> Path:
    """It islands after a second, as the day does."""
    scenario, (hour, soc_pct) = tomllib.loads((DAY / "scenario.toml").read_text(encoding="utf-8")), HOURS[name]
    start_s, (islanding, *events) = round(3600 * hour), scenario["event"]
    events = [each | {"at_s": each["at_s"] - start_s} for each in events if 0 < each["at_s"] - start_s < 3600]
    scenario |= {"duration_s": 3600, "seed": seed, "event": [islanding, *(events or NOON_EVENTS)]}
    for der in scenario["der"]:
        der |= {"soc_pct": soc_pct} if "kwh" in der else {"online": False} if der["kind"] == "genset" else {}
    for profile in scenario["profile"]:
        profile |= {"file": str(DAY / profile["file"]), "start": start_s}
    (file := folder / f"{name}.toml").write_text(tomli_w.dumps(scenario), encoding="utf-8")
    return file


def measure_day(folder: Path, targets: Targets) -> None:
    timed(KOOPGRID, "run", "ieee13", "--in-process", "--out", folder / "warm")
    rows = []
    for name, flags in (("In process", ["--in-process"]), ("Over HELICS", [])):
        wall_s, _ = timed(KOOPGRID, "run", "ieee13-day", *flags, "--out", folder / name)
        peak = max(peak_mb(KOOPGRID, "run", "ieee13-day", *flags, "--out", folder / f"{name} again").values())
        rows.append((name, wall_s, peak, sum(file.stat().st_size for file in (folder / name).rglob("*")) / 1e6))
    print_table("`ieee13-day`", ("Run", "Launch to exit, s", "Largest process, MB", "Results, MB"), rows)
    for what, value, limit in zip(("s", "MB of memory", "MB of results"), rows[0][1:], (60, 300, 50), strict=True):
        targets.at_most(f"`ieee13-day` in process, {what}", value, limit)


def measure_hour(name: str, folder: Path, seed: int, targets: Targets) -> None:
    scenario, walls_s = write_hour(name, folder, seed), {}
    for way in ("true", "false"):
        flags = "--in-process", "--set", f"simulation.adaptive={way}", "--out", folder / way
        walls_s[way], _ = timed(KOOPGRID, "run", scenario, *flags)
    gaps = compare(folder / "true", folder / "false")
    rows = [*zip(("Adaptive, s", "Fixed steps, s"), walls_s.values(), strict=True), *gaps._asdict().items()]
    print_table(f"The {name} hour: its time, and the largest differences", ("Measure", "Value"), rows)
    targets.at_most(f"Charge in the {name} hour, points", gaps.charge_points, 0.5)
    targets.at_most(f"Nadirs in the {name} hour, mHz", gaps.nadir_mhz, 10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=["day", *HOURS], default=["day", *HOURS])
    parser.add_argument("--seed", type=int, default=1, help="of the hours")
    arguments, targets = parser.parse_args(), Targets()
    print(hardware(), end="\n\n")
    for name in arguments.only:
        with tempfile.TemporaryDirectory() as folder:
            if name == "day":
                measure_day(Path(folder), targets)
            else:
                measure_hour(name, Path(folder), arguments.seed, targets)
    print_table("Targets", ("Measure", "Measured", "Target", "Met"), targets.rows)


if __name__ == "__main__":
    main()
