"""Time and memory to read long profiles, each in a new process: python benchmarks/long_profiles.py [--years 1 10]"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

MINUTES_A_YEAR = 525_600


class Style(NamedTuple):
    write: Callable[[Any, Path], Any]
    keys: dict[str, str] = {}  # noqa: RUF012


def _plain(rows: Any, path: Path) -> None:
    seconds = (rows["Time"] - rows["Time"][0]).dt.total_seconds().astype(int)
    rows.assign(Time=seconds, kW=rows["kW"] / 3466).to_csv(
        path, header=["time_s", "load"], index=False, float_format="%.6f"
    )


def _stamped(rows: Any, form: str, marks: str | None = None) -> Any:
    values = (
        rows["kW"] if marks is None else rows["kW"].map(lambda kw: f"{kw:,.3f}".translate({44: marks[0], 46: marks[1]}))
    )
    return rows.assign(Time=rows["Time"].dt.strftime(form), kW=values)


def _historian(rows: Any, path: Path) -> None:
    table = _stamped(rows, "%d-%b-%y %H:%M:%S %Z").astype(object).assign(Tag="F12.KW", Status="Good")
    table.loc[::1000, ["kW", "Status"]] = ["I/O Timeout", "Bad"]
    table.rename(columns={"kW": "Value"})[["Tag", "Time", "Value", "Status"]].to_csv(path, index=False)


STYLES = {
    "Seconds and multipliers": Style(_plain),
    "ISO stamps with offsets": Style(lambda rows, path: rows.to_csv(path, index=False)),
    "US local time, newest first, 1,733.000": Style(
        lambda rows, path: _stamped(rows, "%m/%d/%Y %I:%M:%S %p", ",.")[::-1].to_csv(path, index=False),
        {"timezone": "America/Denver"},
    ),
    "German local time, 1.733,000": Style(
        lambda rows, path: _stamped(rows, "%d.%m.%Y %H:%M", ".,").to_csv(path, index=False, sep=";"),
        {"timezone": "America/Denver"},
    ),
    "A historian's tags and marks": Style(_historian, {"tag": "F12.KW"}),
    "Excel": Style(
        lambda rows, path: rows.assign(Time=rows["Time"].dt.tz_localize(None)).to_excel(path, index=False),
        {"timezone": "America/Denver"},
    ),
}


def write(name: str, years: int, path: Path) -> None:
    import numpy as np
    import pandas as pd

    count = years * MINUTES_A_YEAR
    times = pd.date_range("2015-01-01", periods=count, freq="min", tz="America/Denver")
    kw = np.random.default_rng(1).uniform(1000, 3400, count).round(3)
    STYLES[name].write(pd.DataFrame({"Time": times, "kW": kw}), path)


def read(name: str, path: Path) -> None:
    """Prints the seconds for the whole of loading `ieee13` with it, imports too, and the process's peak memory."""
    started = time.perf_counter()
    from koopgrid.study.preparation.prepare import prepare

    job, _ = prepare("ieee13", {"profile": [{"kind": "load", "file": str(path), **STYLES[name].keys}]})
    seconds, peak_mb = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(json.dumps([seconds, peak_mb, job.plan.accounts[0].span]))


def child(*words: object) -> str:
    return subprocess.run(
        [sys.executable, __file__, *map(str, words)], check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print("| File | Years | Size, MB | Time, s | Peak memory, MB |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for name in STYLES:
            path = Path(folder, "load.xlsx" if name == "Excel" else "load.csv")
            for years in (each for each in options.years if name != "Excel" or each == 1):
                child("write", name, years, path)
                runs = sorted(json.loads(child("read", name, path)) for _ in range(options.repeats))
                seconds, peak_mb, span = runs[len(runs) // 2]
                assert int(span.split()[0].replace(",", "")) > 0.998 * years * MINUTES_A_YEAR, span
                print(
                    f"| {name} | {years} | {path.stat().st_size / 1e6:.0f} | {seconds:.1f} | {peak_mb:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", name, years, path]:
            write(name, int(years), Path(path))
        case ["read", name, path]:
            read(name, Path(path))
        case _:
            main()
