"""A search, from the units to a finished result folder."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ....scenario.errors import BadInput, RunFailed
from ....scenario.reading import reader
from ...running.launch import launch
from ...storage.summary_file import write_summary
from ...storage.whole_files import write_text
from .. import journal, judgements
from ..scores import csv_text
from ..workers import Batch
from . import words
from .page import ANSWER, write_sizing
from .search import Answer, Search
from .trials import Trial, Trials
from .units import Units

FILES = ("size.csv", journal.FILE, "report.html", "scenario.toml", ANSWER)


def size(
    units: Units, tolerance_pct: float, sets: Sequence[str], folder: Path, batch: Batch, tell: Callable[..., None]
) -> tuple[dict[str, Any], words.Account]:
    """Search in a folder that the caller has locked. Ctrl-C or an error leaves the table so far.

    `sets` are the user's own settings, and `tell` gets each run's number and `Trial`.
    """
    summary: dict[str, Any] = {"status": "interrupted", "command": "size", "cause": None}
    summary |= {"sized": units.axes, "tolerance_pct": tolerance_pct, "answer": None, "nearest": None}
    write_summary(folder, summary, FILES)
    write_text(folder / "scenario.toml", reader.dumps(units.scenario))
    trials = Trials(units, journal.Journal(folder), batch, tell)
    answer = account = refusal = None
    try:
        with batch:  # The workers' memory is given back before the last run.
            found = Search(units, trials, tolerance_pct / 100).answer()
        if found:
            _run_in_full(units, found.trial, folder / ANSWER)
            answer, account = found, words.of_answer(units, found, sets)
            summary["answer"] = _answer(units, found)
        else:
            account = words.of_no_answer(units, list(trials.done.values()), sets)
            nearest = words.nearest(list(trials.done.values()))
            summary["nearest"] = _run(nearest) | {"settings": units.settings(nearest.size)}
        summary["status"] = "complete"
    except KeyboardInterrupt:
        summary["cause"] = "stopped by the user; the same command goes on from here"
    except (RunFailed, BadInput) as error:
        summary |= {"status": "failed", "cause": str(error)}
        refusal = error if isinstance(error, BadInput) else None

    done = list(trials.done.values())
    account = account or words.Account("The search did not finish", summary["cause"], [])
    summary |= {"runs": len(done), "reused": sum("reused" in trial.result for trial in done)}
    if done:
        write_text(folder / "size.csv", csv_text([_row(units, n, trial) for n, trial in enumerate(done, 1)]))
    write_sizing(folder / "report.html", units, done, answer, account)
    summary = write_summary(folder, summary, FILES)
    if refusal:
        raise refusal
    return summary, account


def _run_in_full(units: Units, trial: Trial, out: Path) -> None:
    if isinstance(job := units.job(trial.size), BadInput):
        raise job
    run = launch(job, out, in_process=True)
    if run["status"] == "interrupted":
        raise KeyboardInterrupt
    if not (again := trial._replace(result=run)).enough:
        raise RunFailed(
            f"at {words.size_words(trial.size)} the study was viable once, but in a second run {words.reason(again)}; "
            f"see {out}, and check that a controller of your own gives the same each time"
        )


def _answer(units: Units, answer: Answer) -> dict[str, Any]:
    size = answer.trial.size
    return {
        "kva": size.kva,
        "kwh": size.kwh if units.given.kwh else None,
        "units": {units.ders[number].name: {"kwh": None, **own} for number, own in units.ratings(size).items()},
        "settings": units.settings(size),
        "below": {axis: list(map(_run, trials)) for axis, trials in answer.below.items()},
    }


def _run(trial: Trial) -> dict[str, Any]:
    sizes = {"kva": trial.size.kva, "kwh": trial.size.kwh or None}
    return sizes | {"cause": trial.result["cause"], "findings": trial.findings, "unmet": judgements.unmet(trial.result)}


def _row(units: Units, number: int, trial: Trial) -> dict[str, Any]:
    size, result, stores = trial.size, trial.result, bool(units.given.kwh)
    return {
        **{"run": number, "kva": size.kva, "kwh": size.kwh if stores else None},
        **{"enough": trial.enough, "reason": words.reason(trial), "status": result["status"], "cause": result["cause"]},
        "needed_kva": trial.needs.get("kva"),
        "needed_kwh": trial.needs.get("kwh") if stores else None,
        "empty_at_s": trial.empty_at_s,
        **dict.fromkeys(("viable", "findings")),
        **judgements.columns(result),
    }
