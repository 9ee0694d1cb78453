"""Random islands of gensets on the IEEE 13-node feeder, under each controller with its default settings.

python benchmarks/genset_islands.py --count 60
"""

import argparse
import concurrent.futures
import random
import statistics
import tempfile
from pathlib import Path
from typing import Any

import tomli_w

from koopgrid.study.batches.cases import run_case
from koopgrid.study.preparation.prepare import prepare

FULL_LOAD_KW = 3466
STEP_S, END_S = 8.0, 20.0
BUSES = ("671", "632", "680", "675")
NOISY = {"voltage_noise_pu": 0.0056, "angle_noise_rad": 0.0056, "frequency_noise_hz": 0.0056, "latency_s": 0.05}


def island(seed: int) -> dict[str, Any]:
    """One to three gensets, and in half of them a battery. It islands, and then a load or a motor comes on."""
    draw = random.Random(seed)
    level, sets = draw.uniform(0.3, 0.8), draw.choice((1, 1, 2, 3))
    load_kw = level * FULL_LOAD_KW
    kva, battery_share = load_kw / draw.uniform(0.35, 0.6), draw.choice((0, draw.uniform(0.15, 0.6)))
    shares = [draw.uniform(1, 2) for _ in range(sets)]
    shares = [(1 - battery_share) * share / sum(shares) for share in shares]
    ders: list[dict[str, Any]] = [
        {
            "name": f"set{n}",
            "kind": "genset",
            "frequency_droop_pct": draw.choice((0, 3, 4, 5) if sets == 1 else (3, 4, 5)),
            "voltage_droop_pct": draw.uniform(3, 6),
            "inertia_s": draw.uniform(0.7, 2),
            "governor_k": draw.uniform(12, 30),
            "dead_time_s": draw.uniform(0.015, 0.05),
            "td0_transient_s": draw.uniform(1.5, 4),
            "voltage_kp": draw.uniform(12, 35),
            "voltage_ki": draw.uniform(12, 35),
        }
        for n in range(sets)
    ]
    if battery_share:
        kind = draw.choice(("grid-forming", "grid-following"))
        ders.append({"name": "battery", "kind": kind, "frequency_droop_pct": 5, "voltage_droop_pct": 5})
        shares.append(battery_share)
    carried = draw.uniform(0.6, 1.1)
    for der, bus, share in zip(ders, BUSES, shares, strict=False):
        der |= {"bus": bus, "kva": share * kva, "p_kw": share * carried * load_kw, "q_kvar": 0.2 * share * load_kw}
    step_kva = draw.uniform(0.05, 0.15) * kva
    step: dict[str, Any] = {"kind": "load", "bus": "671", "kw": step_kva, "kvar": 0.3 * step_kva}
    if draw.random() < 0.5:
        ders.append({"name": "pump", "kind": "motor", "bus": "680", "kva": step_kva, "online": False})
        step = {"kind": "start", "der": "pump"}
    return {
        "duration_s": END_S,
        "seed": seed,
        "feeder": {"model": "ieee13", "load_level": level, "controls": "frozen"},
        "der": ders,
        "event": [{"at_s": 0.5, "kind": "open", "element": "Line.650632"}, {"at_s": STEP_S, **step}],
        "pmu": draw.choice(({}, NOISY)),
        "controller": {"voltage": draw.choice(("average", "average", "customers"))},
    }


def metrics(seed: int, controller: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "scenario.toml")
        file.write_text(tomli_w.dumps(island(seed)), encoding="utf-8")
        return run_case(prepare(file, {"controller.kind": controller})[0].encode())["metrics"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--controllers", nargs="+", default=["none", "pi", "koopman"])
    arguments = parser.parse_args()
    seeds = range(1, arguments.count + 1)
    print("| Controller | Restored | Settling, s | Frequency error, Hz s | Nadir, Hz | Peak, Hz |\n" + "|---" * 6 + "|")
    with concurrent.futures.ProcessPoolExecutor() as pool:
        for controller in arguments.controllers:
            runs = list(pool.map(metrics, seeds, [controller] * len(seeds)))
            cells = [f"`{controller}`", f"{sum(run.get('restored') is True for run in runs)} of {len(runs)}"]
            for key in ("settling_s", "frequency_error_hz_s", "nadir_hz", "peak_hz"):
                values = [run[key] for run in runs if run.get(key) is not None]
                worst = (min if key == "nadir_hz" else max)(values, default=None)
                cells.append(f"{statistics.median(values):.2f} ({worst:.2f})" if values else "")
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
