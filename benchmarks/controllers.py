"""Measure what docs/explanation/paper.md states, and print its tables.

    python benchmarks/controllers.py --ieee123 PATH/IEEE123Master.dss --ieee34 PATH/ieee34Mod1.dss [PART ...]

With no PART, all but `tune`, `tune_paper`, `tune_random` and `converged` run. The first three write the PI's gains to
pi_gains.toml, which the other parts read. `random` and `tune_random` need both feeders. `readings`, `paper` and
`tune_paper` are on the paper's systems with their inner loops, and need neither.
"""

import argparse
import dataclasses
import time
import tomllib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

from koopgrid.federates.process import tune_process

tune_process()  # before numpy is imported

import numpy as np  # noqa: E402
import random_islands  # noqa: E402
import random_trial  # noqa: E402
import suite  # noqa: E402
import tomli_w  # noqa: E402

from koopgrid.controller.kinds import find  # noqa: E402
from koopgrid.federates.job import Job  # noqa: E402
from koopgrid.federates.runtime.local import run_local  # noqa: E402
from koopgrid.study.assessment.metrics import MetricsSink  # noqa: E402
from koopgrid.study.batches.cases import Result, run_case, succeeded, variant  # noqa: E402
from koopgrid.study.batches.scores import ERRORS, error_ratio, geometric_mean, score  # noqa: E402
from koopgrid.study.batches.tune import tune  # noqa: E402
from koopgrid.study.batches.workers import Batch  # noqa: E402
from koopgrid.study.preparation.prepare import prepare  # noqa: E402
from koopgrid.study.stability.approach import approach  # noqa: E402

GAINS = Path(__file__).with_name("pi_gains.toml")
SINGLE, RANDOM = "all plants", "random islands"
ABLATIONS = {
    "`koopman`": ("koopman", {}),
    "learning frozen": ("koopman", {"learning": False}),
    "no sine and cosine": ("koopman", {"angle_observables": False}),
    "no P and Q": ("koopman", {"power_observables": False}),
    "gamma 0.9 instead of 1/2": ("koopman", {"gamma": 0.9}),
    "no probing": ("koopman", {"probing": 0.0}),
    "`okid`": ("okid", {}),
    "`edmdc`": ("edmdc", {}),
    "`none`": ("none", {}),
}
AS_PRINTED = {
    "`paper`": ("paper", {}),
    "`paper`, probing 0.2": ("paper", {"probing": 0.2}),
    "`paper`, probing 0.2, gamma fixed at 1/2": ("paper", {"probing": 0.2, "optimise_gamma": False}),
}


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for cells in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(cells) + " |")
    print(flush=True)


def shown(value: float | None, form: str = ".2f") -> str:
    return "-" if value is None else format(value, form)


def restored(results: Sequence[Result]) -> str:
    return f"{sum(map(succeeded, results))} of {len(results)}"


class Bench:
    def __init__(
        self, batch: Batch, master: Path | None, ieee34: Path | None, seeds: int, few_seeds: int, machines: bool = False
    ) -> None:
        self._grounds = random_islands.grounds(ieee34, master, machines) if ieee34 and master else {}
        self._batch, self._master, self._seeds, self._few = batch, master, seeds, min(few_seeds, seeds)
        self._plants = suite.jobs(master)
        self._gains = tomllib.loads(GAINS.read_text(encoding="utf-8"))
        self._known: dict[str, Result] = {}

    def runs(self, job: Job, seeds: int, kind: str, options: dict[str, Any] | None = None) -> list[Result]:
        cases = {(case := variant(job, seed, kind, options)).encode(): case for seed in range(1, seeds + 1)}
        new = {text: case for text, case in cases.items() if text not in self._known}
        self._known.update(zip(new, self._batch.run(list(new.values()), kind), strict=True))
        return [self._known[text] for text in cases]

    def tune(self) -> None:
        groups = {name: [job] for name, job in self._plants.items()}
        for name, jobs in (groups | {SINGLE: list(self._plants.values())}).items():
            self._tune(name, jobs, seeds=1 if name == SINGLE else 2)

    def tune_paper(self) -> None:
        for name, job in (suite.paper_jobs() | suite.paper_jobs(noisy=True)).items():
            self._tune(name, [job], seeds=2)

    def tune_random(self) -> None:
        islands = random_trial.islands(self._batch, self._grounds, random_trial.TUNING_SEEDS)
        self._tune(RANDOM, [island.job for island in islands], seeds=1)

    def _tune(self, name: str, jobs: list[Job], seeds: int) -> None:
        tuning = tune(jobs, self._batch, seeds)
        print(f"{name}: {tuning.runs} runs, restored {restored(tuning.results)}, converged: {tuning.converged}")
        self._gains[name] = tuning.gains
        heading = "# The PI's gains, from `controllers.py tune tune_paper tune_random`.\n\n"
        GAINS.write_text(heading + tomli_w.dumps(self._gains), encoding="utf-8")

    def random(self) -> None:
        islands = random_trial.islands(self._batch, self._grounds, random_trial.PUBLISHED_SEEDS)
        print(f"{len(islands)} islands, after {sum(island.redrawn for island in islands)} draws that were made again\n")
        jobs = [island.job for island in islands]
        ours = random_trial.run(self._batch, jobs, "koopman")
        runs = {"Droop alone": [island.droop for island in islands], "`koopman`": ours}
        for label, gains in random_trial.pi_variants(self._gains[RANDOM]).items():
            runs[f"`pi`, {label}"] = random_trial.run(self._batch, jobs, "pi", gains)
        rows = []
        for label, results in runs.items():
            found = list(map(random_trial.faults, islands, results))
            ratios = [error_ratio(ours, results, keys) for keys in (ERRORS, ERRORS[:1], ERRORS[1:])]
            cells = [shown(score(results, results)[key], "#.3g") for key in ERRORS]
            cells += ["{} ({}, {})".format(*map(shown, ratios))]
            rows.append([label, *cells, *(str(sum(each[fault] for each in found)) for fault in found[0])])
        headings = ["Hz·s", "pu·s", "`koopman` to it (f, V)", *random_trial.faults(islands[0], ours[0])]
        print_table(["Controller", *headings], rows)
        for island, result in zip(islands, ours, strict=True):
            if faults := [fault for fault, found in random_trial.faults(island, result).items() if found]:
                outside = [f"{random_trial.outside_pu(each):.4f}" for each in (result, island.droop)]
                print(f"Seed {island.seed}, {island.feeder}:", "; ".join(faults), "- by {}, droop {}".format(*outside))
        print()

    def converged(self) -> None:
        """What the PI would gain if, with hindsight of the seeds reported, each loop could be made 1.4 times slower or
        faster. A tuner that had stopped early, or fitted its own seeds' noise, would show here."""
        rows, gained = [], []
        for name, job in self._plants.items():
            gains = self._gains[name]
            tuned, *others = (
                self.runs(
                    job, self._few, "pi", gains | {key: by * gains[key] for key in gains if key[-2:] in ("kp", "ki")}
                )
                for by in (1, 1 / 1.4, 1.4)
            )
            best = [min(1.0, *(error_ratio(runs, tuned, [key]) or 1.0 for runs in others)) for key in ERRORS]
            rows.append([name, *map(shown, best)])
            gained += best
        print_table(["Plant", "Frequency error, to the tuner's", "Voltage error"], rows)
        print("All:", shown(geometric_mean(gained), ".3f"), "\n")

    def suite(self) -> None:
        rows, ours, tuned, single = [], [], [], []
        for name, job in self._plants.items():
            runs = [self.runs(job, self._seeds, "koopman")]
            runs += [self.runs(job, self._seeds, "pi", self._gains[key]) for key in (name, SINGLE)]
            rows.append([name, *self._against(*runs)])
            ours, tuned, single = ours + runs[0], tuned + runs[1], single + runs[2]
        headings = ["Plant", "Restored", "Hz·s", "pu·s", "To tuned PI", "(f, V)", "Tuned PI restored"]
        print_table(
            [*headings, "To single PI", "Single PI restored"], [*rows, ["All", *self._against(ours, tuned, single)]]
        )
        print("koopman's fallbacks:", score(ours, ours)["fallbacks"])
        for key in ("final_frequency_error_hz", "final_voltage_error_pu"):
            print(f"koopman's worst {key}:", shown(max(run["metrics"].get(key) or 0 for run in ours), ".4f"))
        print()

    @staticmethod
    def _against(ours: list[Result], tuned: list[Result], single: list[Result] | None = None) -> list[str]:
        loops = ", ".join(shown(error_ratio(ours, tuned, [key])) for key in ERRORS)
        cells = [restored(ours), *(shown(score(ours, ours)[key], "#.3g") for key in ERRORS)]
        cells += [shown(error_ratio(ours, tuned)), loops, restored(tuned)]
        return [*cells, shown(error_ratio(ours, single)), restored(single)] if single else cells

    def ablations(self) -> None:
        self._variants(ABLATIONS, list(self._plants))

    @staticmethod
    def readings() -> None:
        """How fast the worst mode grows on the grid, with the paper's gains and the best feed-forward terms."""
        rows = []
        for label, in_si in (("Per unit", False), ("SI", True)):
            rows.append([label])
            for name in suite.PAPER_BASE_OHM:
                spectra = (approach(job, 0.0, "held").modes for job in suite.paper_readings(name, in_si))
                rows[-1].append(shown(min(max(mode.real_per_s for mode in modes) for modes in spectra), ".1f"))
        print_table(["Gains read as", *(f"`{name}`, 1/s" for name in suite.PAPER_BASE_OHM)], rows)

    def paper(self) -> None:
        for name, job in suite.paper_jobs().items():
            print(name)
            table = ABLATIONS | {"`pi`, tuned": ("pi", self._gains[name])} | AS_PRINTED
            reference, rows = self.runs(job, self._few, "koopman"), []
            for label, (kind, options) in table.items():
                runs = self.runs(job, self._few, kind, options)
                figures = score(runs, reference)
                forms = dict.fromkeys(ERRORS, "#.3g") | {"error_ratio": ".3f", "settling_s": ".2f"}
                forms["prediction_error_pu"] = "#.3g"
                rows.append([label, restored(runs), *(shown(figures[key], form) for key, form in forms.items())])
            headings = ["Restored", "Hz·s", "pu·s", "To `koopman`", "Settling, s", "Prediction error, pu"]
            print_table(["Controller", *headings], rows)
        self._against_tuned(suite.paper_jobs() | suite.paper_jobs(noisy=True))

    def _variants(self, table: dict[str, tuple[str, dict[str, Any]]], plants: list[str]) -> None:
        reference = {name: self.runs(self._plants[name], self._few, "koopman") for name in plants}
        rows = []
        for label, (kind, options) in table.items():
            runs = {name: self.runs(self._plants[name], self._few, kind, options) for name in plants}
            every, theirs = ([run for name in plants for run in group[name]] for group in (runs, reference))
            ratios = [ratio for name in plants if (ratio := error_ratio(runs[name], reference[name])) is not None]
            figures = score(every, theirs)
            cells = [shown(figures["error_ratio"], ".3f"), f"{min(ratios):.2f} to {max(ratios):.2f}"]
            rows.append([label, restored(every), *cells, shown(figures["prediction_error_pu"], "#.3g")])
        print_table(["Variant", "Restored", "Error, to `koopman`", "By plant", "Prediction error, pu"], rows)

    def stress(self) -> None:
        events = [dataclasses.asdict(event) for event in self._plants["ieee13"].scenario.event]
        events = [{key: value for key, value in event.items() if value is not None} for event in events]
        cases = {"ieee13, 20 % of frames lost": {"pmu.loss": 0.2}}
        for unit in ("bess633", "bess632"):
            cases[f"ieee13, {unit} trips at 1.5 s"] = {"event": [*events, {"at_s": 1.5, "kind": "trip", "der": unit}]}
        self._against_tuned({name: prepare("ieee13", settings)[0] for name, settings in cases.items()})

    def _against_tuned(self, jobs: dict[str, Job]) -> None:
        """A case with no gains of its own has `ieee13`'s."""
        rows = []
        for name, job in jobs.items():
            tuned = self.runs(job, self._seeds, "pi", self._gains.get(name, self._gains["ieee13"]))
            rows.append([name, *self._against(self.runs(job, self._seeds, "koopman"), tuned)])
        print_table(["Case", "Restored", "Hz·s", "pu·s", "To tuned PI", "(f, V)", "Tuned PI restored"], rows)

    def quiet(self) -> None:
        """The errors in the two seconds after `ieee13`'s load step, early in the island's life and ten minutes on."""
        rows = []
        for step_s, seeds in ((4, self._seeds), (604, self._few)):
            events = [{"at_s": 0.4, "kind": "open", "element": "Line.650632"}]
            events += [{"at_s": step_s, "kind": "load", "bus": "671", "kw": 500, "kvar": 170}]
            job = prepare("ieee13", {"event": events, "duration_s": step_s + 2})[0]
            judged = prepare(job.scenario, {"controller.start_s": step_s})[0]
            runs = []
            for seed in range(1, seeds + 1):
                run_local(variant(job, seed, "koopman"), sink := MetricsSink(judged))
                runs.append({"metrics": sink.metrics()})
            cells = []
            for key in ERRORS:
                errors = [run["metrics"][key] for run in runs]
                cells.append(f"{geometric_mean(errors):#.3g} ({min(errors):#.3g} to {max(errors):#.3g})")
            sharing = max(run["metrics"]["p_sharing_pu"] for run in runs)
            rows.append([f"{step_s} s", restored(runs), *cells, f"{100 * sharing:.2f} %"])
        print_table(["Load step at", "Restored", "Hz·s", "pu·s", "Widest spread of P"], rows)

    def steps(self) -> None:
        """Processor time, so that other work on the machine counts for little."""
        four = self._plants["ieee13"]
        cases = [("4", "koopman", four, {}), ("4", "paper", self._plants["paper-4bus"], {"probing": 0.2})]
        if self._master:
            cases.insert(1, ("30", "koopman", prepare("ieee13", suite.ieee123(self._master, batteries=30))[0], {}))
        rows = []
        for units, kind, job, options in cases:
            times_ms, runs, moved = [], [], []
            for seed in range(self._few + 1):
                with mock.patch("time.perf_counter", time.thread_time):
                    result = run_case(variant(job, seed, kind, options).encode(), traced=True)
                if seed:  # The first pays for imports.
                    runs.append(result)
                    (at_s, step_ms), (gamma_s, gamma) = result["traces"]["compute_ms"], result["traces"]["gamma"]
                    times_ms += step_ms.tolist()
                    moved += step_ms[np.isin(at_s, gamma_s[1:][np.abs(np.diff(gamma)) > 0])].tolist()
            figures = (*np.percentile(times_ms, (50, 99, 100)), max(moved, default=None))
            alone_ms = replayed_ms(variant(job, 1, kind, options))
            rows.append([f"`{kind}`", units, restored(runs), *map(shown, (*figures, alone_ms))])
        print_table(
            [
                "Kind",
                "Units",
                "Restored",
                "Median, ms",
                "99th percentile",
                "Longest",
                "Longest with gamma's update",
                "Alone",
            ],
            rows,
        )


def replayed_ms(job: Job) -> float:
    """The median step when a run's frames are played to a new controller, with no plant running in between."""
    spies = []

    def spy_on(kind: str, setup: object) -> mock.Mock:
        spies.append((mock.Mock(wraps=find(kind)(setup)), find(kind)(setup)))
        return spies[-1][0]

    with mock.patch("koopgrid.controller.kinds.make", spy_on):
        run_case(job.encode())
    (spy, controller), times_ms, started = spies[0], [], time.thread_time()
    for name, arguments, _ in spy.method_calls:
        getattr(controller, name)(*arguments)
        if name == "act":
            times_ms.append(1e3 * (time.thread_time() - started))
            started = time.thread_time()
    return float(np.median(times_ms))


def main() -> None:
    usual = ["suite", "stress", "ablations", "readings", "paper", "quiet", "steps", "random"]
    every = [*usual, "tune", "tune_paper", "tune_random", "converged"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(every))
    parser.add_argument(
        "--ieee123", type=Path, help="IEEE123Master.dss from OpenDSS. Without it, two plants are left out."
    )
    parser.add_argument("--ieee34", type=Path, help="ieee34Mod1.dss from OpenDSS, for the random islands.")
    parser.add_argument("--machines", action="store_true", help="Give the random islands gensets and a motor's start.")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--few-seeds", type=int, default=5, help="For the ablations and the other kinds.")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(every):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    both = arguments.ieee123 and arguments.ieee34
    if not both and any("random" in part for part in arguments.parts):
        parser.error("the random islands need --ieee123 and --ieee34")
    if arguments.machines and "tune_random" in arguments.parts:
        parser.error("the published gains are tuned without --machines")
    with Batch() as batch:
        bench = Bench(
            batch, arguments.ieee123, arguments.ieee34, arguments.seeds, arguments.few_seeds, arguments.machines
        )
        for part in arguments.parts or [part for part in usual if both or part != "random"]:
            print(f"## {part}\n", flush=True)
            getattr(bench, part)()


if __name__ == "__main__":
    main()
