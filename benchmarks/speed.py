"""Measure what docs/explanation/performance.md states, and print its tables. Run it on a quiet machine.

python benchmarks/speed.py --ieee123 123Bus/IEEE123Master.dss --ieee8500 8500-Node/Master.dss
"""

import argparse
import contextlib
import functools
import importlib.util
import math
import os
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from timing.bare import Bare
from timing.faults import FAULTS, ending
from timing.joined import alone, joined
from timing.ours import KOOPGRID, Study, Timing, peak_mb, timed
from timing.peer import DROOP_ALONE, Peer
from timing.spread import spread_units, survey_of
from timing.tables import Targets, hardware, interleaved, median, print_table, with_range

PARTS = ("floor", "joined", "gridlabd", "large", "duration", "growth", "faults")
COST = "per_simulated_s"
COST_HEADING = "Wall s a simulated s"
NO_CONTROL = {"controller.kind": "none"}


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """For every process that is started meanwhile."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


class Bench:
    """One method for each of `PARTS`."""

    def __init__(self, masters: dict[str, Path | None], scratch: Path, repeats: int) -> None:
        self.targets = Targets()
        self._masters, self._scratch, self._repeats = masters, scratch, repeats
        self._long_repeats = math.ceil(repeats / 2)
        self._ieee13 = Study("ieee13", scratch)
        self._ieee13.over_helics()  # fills the caches

    def floor(self) -> None:
        study = self._ieee13
        bare = Bare(study.job, self._scratch / "bare")
        bare.run()

        def compare(where: str) -> tuple[list[Timing], list[Timing]]:
            runs = interleaved(3 * self._repeats, bare.run, study.over_helics, study.in_process)
            names = ("Bare HELICS federation", "koopgrid over HELICS", "koopgrid in process")
            rows = [
                (name, with_range(each, COST), with_range(each, "total_s"))
                for name, each in zip(names, runs, strict=True)
            ]
            print_table(f"`ieee13` with `koopman`, {where}", ("Run", COST_HEADING, "Launch to exit, s"), rows)
            ratio = median(runs[1], COST) / median(runs[0], COST)
            self.targets.at_most(f"`ieee13` over HELICS / bare federation, stepping {where}", ratio, 1.5)
            return runs[0], runs[1]

        if hasattr(os, "sched_setaffinity") and len(os.sched_getaffinity(0)) > 1:
            with one_core():
                compare("on one core")
        floor, ours = compare("on every core")
        peaks = study.peak_mb() | {"in process": max(study.peak_mb("--in-process").values())}
        print_table("Peak memory on `ieee13`, MB", list(peaks), [list(peaks.values())])

        at_most = self.targets.at_most
        at_most("The same, from command to finished report", median(ours, "total_s") / median(floor, "total_s"), 3)
        at_most("`ieee13` over HELICS, wall s a simulated s", median(ours, COST), 1)
        at_most("`ieee13`, largest process, MB", max(peaks.values()), 300)

    def joined(self) -> None:
        rows, cores = [], ("zmq", "tcp")
        for duration_s, repeats in ((4, 3 * self._repeats), (40, 2 * self._repeats)):
            measures = [functools.partial(joined, self._scratch, duration_s, core) for core in cores]
            runs = interleaved(repeats, functools.partial(alone, self._scratch, duration_s), *measures)
            ratios = [median(each, "total_s") / median(runs[0], "total_s") for each in runs[1:]]
            rows.append((duration_s, *(with_range(each, "total_s") for each in runs), *ratios))
            for core, ratio in zip(cores, ratios, strict=True):
                self.targets.at_most(f"{duration_s} s joined on {core} / in process, launch to exit", ratio, 1.2)
        headings = ("Simulated s", "In process", "Joined on zmq", "Joined on tcp", "Ratio, zmq", "Ratio, tcp")
        print_table("`ieee13` joined at a period of 0.1 s: launch to exit, s", headings, rows)

    def gridlabd(self) -> None:
        if not importlib.util.find_spec("gridlabd"):
            print("Skipped the comparison with GridLAB-D: pip install gridlabd==6.0.0\n")
            return
        rows = []
        for name, key, duration_s, target in (("IEEE 13", "ieee13", 4.0, 30), ("IEEE 123", "ieee123", 3.0, 300)):
            if source := self._scenario(key, f"GridLAB-D on {name}"):
                study = Study(source, self._scratch, DROOP_ALONE | {"duration_s": duration_s})
                peer = Peer(study.job, self._scratch / f"peer-{key}")
                repeats = self._repeats if key == "ieee13" else self._long_repeats
                theirs, ours = interleaved(repeats, peer.run, study.in_process)
                ratio, hz = median(theirs, COST) / median(ours, COST), (theirs[-1].final_hz, study.final_hz())
                costs = with_range(theirs, COST), with_range(ours, COST)
                rows.append((name, *costs, ratio, *(f"{each:.4f}" for each in hz)))
                self.targets.at_least(f"GridLAB-D / koopgrid in process, {name}", ratio, target)
                self.targets.at_most(f"Their final island frequencies apart, {name}, mHz", 1000 * abs(hz[0] - hz[1]), 2)
        headings = ("Feeder", "GridLAB-D", "koopgrid in process", "Ratio", "GridLAB-D, final Hz", "koopgrid, final Hz")
        print_table(f"Droop alone, against GridLAB-D with SuperLU: {COST_HEADING.lower()}", headings, rows)

    def large(self) -> None:
        if not (source := self._scenario("ieee8500", "the 8500-node study")):
            return
        study = Study(source, self._scratch)
        init = (KOOPGRID, "init", str(self._masters["ieee8500"]), "--out", self._scratch / "again", "--force")
        inits, ours, local = interleaved(
            self._long_repeats, lambda: timed(*init)[0], study.over_helics, study.in_process
        )
        units, outcome = len(study.job.scenario.der), study.summary()["metrics"]["outcome"]
        init_s, init_mb, peaks = statistics.median(inits), max(peak_mb(*init).values()), study.peak_mb()
        rows = [
            ("`koopgrid init`", "", init_s, init_mb, ""),
            (
                f"{units} units with `koopman`",
                with_range(ours, COST),
                median(ours, "total_s"),
                max(peaks.values()),
                outcome,
            ),
            ("The same in process", with_range(local, COST), median(local, "total_s"), "", ""),
        ]
        headings = ("Run", COST_HEADING, "Launch to exit, s", "Largest process, MB", "Outcome")
        print_table("The 8500-node feeder over HELICS", headings, rows)
        self.targets.at_most(f"8500 nodes and {units} units over HELICS, wall s a simulated s", median(ours, COST), 1)
        self.targets.at_most("The same in process", median(local, COST), 0.2)
        self.targets.at_most("8500 nodes, `init`, s", init_s, 10)
        self.targets.at_most(
            "8500 nodes, largest process of `init` and the run, MB", max(init_mb, *peaks.values()), 1000
        )

    def duration(self) -> None:
        short = self._ieee13
        long = Study("ieee13", self._scratch, {"duration_s": 10 * short.job.scenario.duration_s})
        measures = (short.over_helics, long.over_helics, short.in_process, long.in_process)
        runs, rows = interleaved(self._long_repeats, *measures), []
        for mode, options, pair in (("over HELICS", (), runs[:2]), ("in process", ("--in-process",), runs[2:])):
            figures = []
            for study, each in zip((short, long), pair, strict=True):
                duration_s, largest_mb = study.job.scenario.duration_s, max(study.peak_mb(*options).values())
                figures.append((median(each, COST) * duration_s, median(each, "total_s"), largest_mb))
                rows.append((mode.capitalize().replace("helics", "HELICS"), f"{duration_s:g}", *figures[-1]))
            limits = {"stepping": 11, "launch to exit": 11, "largest process": 1.2}
            for (what, limit), once, tenfold in zip(limits.items(), *figures, strict=True):
                self.targets.at_most(f"Ten times the duration {mode}, {what}", tenfold / once, limit)
        headings = ("Run", "Simulated s", "Stepping, s", "Launch to exit, s", "Largest process, MB")
        print_table("Growth with duration: `ieee13` with `koopman`", headings, rows)

    def growth(self) -> None:
        cases: list[tuple[str, int, Study]] = []
        for name, key in (("IEEE 13", "ieee13"), ("IEEE 123", "ieee123"), ("IEEE 8500", "ieee8500")):
            if source := self._scenario(key, f"growth to {name}"):
                study = Study(source, self._scratch, NO_CONTROL)
                survey = survey_of(study.job)
                cases.append((name, survey.nodes, study))
                for count in (30, 100) if key == "ieee8500" else ():
                    changes = NO_CONTROL | {"der": spread_units(study.job, survey, count)}
                    cases.append((name, survey.nodes, Study(source, self._scratch, changes)))
        rows = []
        for name, nodes, study in cases:
            repeats = self._long_repeats if nodes < 1000 else math.ceil(self._long_repeats / 3)
            local, federated = interleaved(repeats, study.in_process, study.over_helics)
            costs, final = (median(local, COST), median(federated, COST)), study.final_rows()
            hz = [float(row["f_hz"]) for row in final]
            rows.append(
                (name, nodes, len(final), *costs, median(federated, "total_s"), f"{min(hz):.3f} to {max(hz):.3f}")
            )
            if len(final) == 100:
                islanded = sum(row["online"] == "1" and int(row["island"]) > 0 for row in final)
                self.targets.at_least(
                    "8500 nodes with droop alone, units carrying the island at the end", islanded, 100
                )
        costs = (f"{COST_HEADING}, in process", "Over HELICS", "Launch to exit over HELICS, s")
        print_table("Growth with nodes and units: droop alone", ("Feeder", "Nodes", "Units", *costs, "Final Hz"), rows)

    def faults(self) -> None:
        rows = []
        for name, fault in FAULTS.items():
            endings = [ending(fault, self._scratch) for _ in range(self._long_repeats)]
            statuses = ", ".join(map(str, sorted({each.status for each in endings})))
            rows.append((name, with_range(endings, "after_s"), statuses))
            self.targets.at_most(f"{name}, s until the run has ended", max(each.after_s for each in endings), 10)
            if fault.under_helics_run:  # It kills all a second later, and calls that success unless one has failed.
                self.targets.at_most(f"{name}, runs that exit 0", sum(each.status == 0 for each in endings), 0)
        print_table("Ending after a fault", ("Fault", "Seconds, past any stall limit", "Exit status"), rows)

    def _scenario(self, key: str, purpose: str) -> str | Path | None:
        """The bundled study, or the one that `koopgrid init` writes."""
        if key not in self._masters:
            return key
        master, file = self._masters[key], self._scratch / key / "scenario.toml"
        if not master:
            print(f"Skipped {purpose}: give --{key}.\n")
            return None
        if not file.exists():
            timed(KOOPGRID, "init", master, "--out", file.parent)
        return file


def main() -> None:
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # With it no cache is ever warm.
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--ieee123", type=Path, metavar="MASTER", help="the IEEE 123-node feeder's master file")
    parser.add_argument("--ieee8500", type=Path, metavar="MASTER", help="the IEEE 8500-node feeder's master file")
    parser.add_argument("--only", choices=PARTS, action="append", help="measure this part alone; may be repeated")
    parser.add_argument("--repeats", type=int, default=5, metavar="N", help="runs of each short case (default 5)")
    arguments = parser.parse_args()
    masters = {"ieee123": arguments.ieee123, "ieee8500": arguments.ieee8500}
    if missing := [str(master) for master in masters.values() if master and not master.is_file()]:
        parser.error(f"no file {' or '.join(missing)}")
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")

    print(hardware(), "Figures are medians, with the range in brackets.\n", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(masters, Path(scratch), arguments.repeats)
        for part in arguments.only or PARTS:
            getattr(bench, part)()
    print_table("Targets", ("Measure", "Measured", "Target", "Met"), bench.targets.rows)


if __name__ == "__main__":
    main()
