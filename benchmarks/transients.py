"""Time the transient model beside ngspice and DPsim, and against real time. It prints Markdown tables.

    python -m venv dpsim-env && dpsim-env/bin/pip install dpsim==1.4.0
    python benchmarks/transients.py --dpsim dpsim-env/bin/python

It takes about a minute. Times are processor times. A tool that is missing is skipped with a note.
"""

import argparse
import functools
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from koopgrid.federates.process import tune_process

tune_process()  # Before numpy starts its threads.

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
import psutil  # noqa: E402
from timing.tables import Targets, figure, hardware, interleaved, median, print_table, with_range  # noqa: E402

from koopgrid.scenario.reading.reader import read  # noqa: E402
from koopgrid.study.preparation.prepare import prepare  # noqa: E402
from koopgrid.study.running.launch import launch  # noqa: E402

HERE = Path(__file__).parent.absolute()
CASES = [HERE.parent / "tests" / "references" / name for name in ("emt-stable", "emt-oscillates")]
OURS, NGSPICE = "koopgrid", "ngspice, 5 µs"
EMT = {"simulation.fidelity": "emt"}


class Run(NamedTuple):
    cost: float
    """Processor seconds for each simulated second."""
    whole_s: float = np.nan
    table: pd.DataFrame | None = None
    """With the columns of ngspice.csv, or those of P and Q."""


def ours(source: str | Path, settings: dict[str, Any] | None = None) -> Run:
    marks: list[tuple[float, float]] = []

    def mark(simulated_s: float) -> None:
        if simulated_s > 0:  # The steps at time zero load code.
            marks[1:] = []
            marks.append((time.process_time(), simulated_s))

    with tempfile.TemporaryDirectory() as scratch:
        started, out = time.process_time(), Path(scratch, "out")
        summary = launch(prepare(source, settings)[0], out, in_process=True, progress=mark)
        whole_s = time.process_time() - started
        if summary["status"] != "complete":
            sys.exit(f"{source} failed: {summary['cause']}")
        table = pd.read_csv(out / "ders.csv").pivot(index="time_s", columns="der", values=["p_kw", "q_kvar"])
    table.columns = [f"{der}_{quantity}" for quantity, der in table.columns]
    cpu_s, simulated_s = np.subtract(marks[-1], marks[0])
    return Run(float(cpu_s / simulated_s), whole_s, table)


def output_of(*command: str | Path, folder: str) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode:
        sys.exit(f"{command[0]} failed: {done.stderr[-500:]}")
    return done.stdout


@functools.cache
def ngspice(case: Path, step_us: int) -> Run:
    """It is slow, so it runs once. Outside Linux, this is the wall time."""

    def clock() -> float:
        return sum(psutil.Process().cpu_times()[2:4]) if psutil.LINUX else time.perf_counter()

    scenario, times = read(case)[0], reference(case).index
    text = (case / "case.cir").read_text(encoding="utf-8").replace(" 5u ", f" {step_us}u ")
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "case.cir").write_text(text, encoding="utf-8")
        started = clock()
        output_of("ngspice", "-b", "case.cir", folder=scratch)
        cpu_s, rows = clock() - started, np.loadtxt(Path(scratch, "out.txt"))
    columns = {
        f"{der.name}_{quantity}": der.kva * np.interp(times, rows[:, 0], rows[:, 8 * n + column])
        for n, der in enumerate(scenario.der)
        for quantity, column in (("p_kw", 5), ("q_kvar", 7))
    }
    return Run(cpu_s / scenario.duration_s, table=pd.DataFrame(columns, times))


def dpsim(python: str, case: Path, domain: str, step_us: int, units: str) -> Run:
    with tempfile.TemporaryDirectory() as scratch:
        output_of(
            python, HERE / "timing" / "in_dpsim.py", case, domain, str(step_us), units, "out.json", folder=scratch
        )
        found = json.loads(Path(scratch, "out.json").read_text(encoding="utf-8"))
    cost = found["cpu_s"] / read(case)[0].duration_s
    if "rows" not in found:
        return Run(cost)
    rows = np.array(found["rows"])
    return Run(cost, table=pd.DataFrame(rows[:, 1:], rows[:, 0].round(6), reference(case).columns))


def reference(case: Path) -> pd.DataFrame:
    return pd.read_csv(case / "ngspice.csv", index_col="time_s").drop(read(case)[0].event[-1].at_s)


def error_pct(case: Path, table: pd.DataFrame | None) -> str:
    if table is None:
        return "-"
    theirs = reference(case).filter(regex="p_kw|q_kvar")
    errors = (table.loc[theirs.index, theirs.columns] - theirs).abs().max() / (theirs.max() - theirs.min())
    return f"{100 * errors.max():.3f}"


def side_by_side(python: str | None, repeats: int, targets: Targets) -> None:
    tools: dict[str, Callable[[Path], Run]] = {OURS: ours}
    if shutil.which("ngspice"):
        tools |= {f"ngspice, {us} µs": functools.partial(ngspice, step_us=us) for us in (5, 50)}
    else:
        print("ngspice is not on the PATH, so it is skipped.\n")
    if python:
        for units, label in (("droop", "droops in Python"), ("fixed", "fixed sources")):
            for domain, us, kind in (("emt", 50, "three phases"), ("dp", 100, "one phase's phasors")):
                run = functools.partial(dpsim, python, domain=domain, step_us=us, units=units)
                tools[f"DPsim, {kind}, {us} µs, {label}"] = run
    else:
        print("No --dpsim was given, so DPsim is skipped.\n")

    rows: dict[str, list[object]] = {name: [name] for name in tools}
    for case in CASES:
        found = dict(
            zip(tools, interleaved(repeats, *(functools.partial(f, case) for f in tools.values())), strict=True)
        )
        for name, runs in found.items():
            cost = figure(runs[0].cost) if name.startswith("ngspice") else with_range(runs, "cost")
            rows[name] += [cost, error_pct(case, runs[0].table)]
            if name == NGSPICE or name.startswith("DPsim"):
                ratio = median(runs, "cost") / median(found[OURS], "cost")
                targets.at_least(f"`{case.name}`: times as fast as {name}", ratio, 20 if name == NGSPICE else 1)
        print(f"koopgrid's whole run of `{case.name}`, less its imports: {with_range(found[OURS], 'whole_s')} s.\n")
    headings = [heading for case in CASES for heading in (f"`{case.name}`: cost", "Error, %")]
    print_table("Beside ngspice and DPsim", ["Tool", *headings], rows.values())


def real_time(repeats: int, targets: Targets) -> None:
    settings = {
        "Phasors": {},
        "`emt`, ideal sources": EMT,
        "`emt`, filters and inner loops": EMT | {"der.*.inner": {}},
    }
    found = interleaved(repeats, *(functools.partial(ours, "ieee13", each) for each in settings.values()))
    rows = []
    for (name, each), runs in zip(settings.items(), found, strict=True):
        rows.append([name, with_range(runs, "cost"), with_range(runs, "whole_s")])
        if each:
            targets.at_most(f"`ieee13`: cost of {name}", median(runs, "cost"), 1)
    print_table("ieee13 in process", ["Model", "Cost", "Whole run, s"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--dpsim", metavar="PYTHON", help="a Python that has the dpsim package")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each, but of ngspice (3)")
    parser.add_argument("--only", choices=["references", "ieee13"])
    arguments = parser.parse_args()
    python = arguments.dpsim and shutil.which(arguments.dpsim)
    if arguments.dpsim and not python:
        parser.error(f"--dpsim {arguments.dpsim}: no such program")
    if arguments.repeats < 1:
        parser.error("--repeats must be 1 or more")
    print(hardware(), end="\n\n")
    targets = Targets()
    ours(CASES[0])  # It loads the code, and compiles it if need be.
    if arguments.only != "ieee13":
        side_by_side(python and str(Path(python).absolute()), arguments.repeats, targets)
    if arguments.only != "references":
        real_time(arguments.repeats, targets)
    print_table("Targets", ["What", "Measured", "Target", "Met"], targets.rows)


if __name__ == "__main__":
    main()
