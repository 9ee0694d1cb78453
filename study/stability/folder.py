"""Answering a question into a folder: modes.csv, locus.csv, the page and the summary."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ...federates import tables
from ...scenario.reading import reader
from ..storage.summary_file import write_summary
from ..storage.whole_files import write_text
from .answer import Answer
from .approach import Mode
from .locus import Point, crossings
from .modes_page import write_modes_page
from .question import Question

MODES_FILE, LOCUS_FILE, PAGE = "modes.csv", "locus.csv", "report.html"
COLUMNS = ("real_per_s", "f_hz", "damping_pct", "participants")
STOPPED = "stopped by the user"


def claim(folder: Path, question: Question) -> None:
    """Mark a folder that has just been locked as ours, which it then stays if the process is killed."""
    _write_summary(folder, question, {"status": "interrupted", "cause": None})
    write_text(folder / "scenario.toml", reader.dumps(question.job.scenario))


def record(folder: Path, answer: Answer, points: Iterable[Point], advance: Callable[[], None]) -> str | None:
    """Take the points into the answer, and write it. Gives the cause if it is not whole. Ctrl-C leaves those so far."""
    question, spectrum = answer.question, answer.spectrum
    write_text(folder / MODES_FILE, tables.heading(COLUMNS) + "".join(map(_line, spectrum.modes)))
    try:
        for point in points:
            answer.points.append(point)
            advance()
        found = any(each.modes for each in (spectrum, *(point.spectrum for point in answer.points)))
        status, cause = ("complete", None) if found else ("failed", spectrum.cause)
    except KeyboardInterrupt:
        status, cause = "interrupted", STOPPED
    if question.axis:
        lines = (f"{value},{_line(mode)}" for value, each in answer.points for mode in each.modes or [None])
        write_text(folder / LOCUS_FILE, tables.heading((question.axis.key, *COLUMNS)) + "".join(lines))
    write_modes_page(folder / PAGE, answer)
    figures = {
        "at_s": answer.at_s,
        "fidelity": answer.fidelity,
        "stable": spectrum.stable,
        "crossings": [[one.value, other.value] for one, other in crossings(answer.points)],
        "notes": [*question.notes, *spectrum.notes],
    }
    _write_summary(folder, question, {"status": status, "cause": cause, **figures})
    return cause


def _write_summary(folder: Path, question: Question, summary: dict[str, Any]) -> None:
    files = [MODES_FILE, PAGE, "scenario.toml"] + [LOCUS_FILE] * bool(question.axis)
    write_summary(folder, {"command": "modes", **summary}, files)


def _line(mode: Mode | None) -> str:
    return ",,,\n" if mode is None else "{:.4f},{:.4f},{:.3f},{}\n".format(*mode[:3], tables.cell(mode.participants))
