"""The page of `koopgrid modes`: the s-plane, the table of modes, and the root locus."""

from collections.abc import Sequence
from pathlib import Path

from ..assessment.wording import capital
from ..report import page
from . import modes_plots as plots
from .answer import Answer
from .approach import Mode
from .locus import Point

_MOST_ROWS = 200
"""More would not be read on a page, and modes.csv has them all."""
_MOST_DOTS = 10_000
"""A browser is slow to draw more."""
_PLANE = "A mode in the red part grows. The dashed line is 5 % damping."
_FIGURES = ("Real part, 1/s", "Frequency, Hz", "Damping, %", "Participants")
_HEIGHT_PX = 380


def write_modes_page(path: Path, answer: Answer) -> None:
    question, spectrum = answer.question, answer.spectrum
    title, reason = answer.headline()
    tone: page.Tone = "bad" if spectrum.stable is False or answer.hidden else "good" if spectrum.stable else "plain"
    items = [page.tag("li", f"{capital(line)}.") for line in (*answer.findings(), *spectrum.notes)]
    more = [page.tag("ul", *items)] * bool(items) + [page.tag("div", ". ".join(answer.scope()) + ".", class_="aside")]
    sections = {
        "Root locus": _locus(question.axis.key, answer.points, spectrum.modes) if question.axis else [],
        "Modes": _modes(spectrum.modes),
        "Notes": [page.table(["Noted before the run"], [[note] for note in question.notes])] if question.notes else [],
    }
    subtitle = f"{Path(question.job.scenario.feeder.model).name}, at {answer.at_s:g} s, at fidelity {answer.fidelity}"
    page.write_page(path, "Modes", subtitle, [page.banner(title, f"{capital(reason)}.", tone, *more)], sections)


def _modes(modes: Sequence[Mode]) -> list[page.Html]:
    if not modes:
        return []
    slow, parts = list(filter(plots.near, modes)), []
    if 0 < len(slow) < len(modes):
        parts.append(page.figure("slow", "The s-plane, near the axis", _PLANE, plots.s_plane(slow), False, _HEIGHT_PX))
    parts.append(page.figure("plane", "The s-plane", _PLANE, plots.s_plane(modes), False, _HEIGHT_PX))
    rows = [[f"Island\xa0{mode.island}" if mode.island else "Grid", *_cells(mode)] for mode in modes[:_MOST_ROWS]]
    parts.append(page.table(["Area", *_FIGURES], rows, (1, 2, 3)))
    return parts + [page.tag("p", "The rest are in modes.csv.")] * (len(modes) > _MOST_ROWS)


def _locus(key: str, points: Sequence[Point], given: Sequence[Mode]) -> list[page.Html]:
    if not points:
        return []
    modes, parts = [mode for point in points for mode in point.spectrum.modes], []
    slow, note = sum(map(plots.near, modes)), f"Rings mark the scenario as given. {_PLANE}"
    if 0 < slow < len(modes):
        plot = plots.root_locus(key, points, given, only_near=True)
        parts.append(page.figure("slow-locus", "The locus, near the axis", note, plot, False, _HEIGHT_PX))
    if modes and (len(modes) <= _MOST_DOTS or not parts):
        plot = plots.root_locus(key, points, given, only_near=False)
        parts.append(page.figure("locus", "The locus", note, plot, False, _HEIGHT_PX))
    if modes:
        plot = plots.least_damping(key, points)
        parts.append(page.figure("damping", "The least damping", "Below zero, a mode grows.", plot, wide=True))
    words = {True: "Stable", False: "Unstable", None: "Not known"}
    rows = [
        [f"{value:g}", words[each.stable], *(_cells(each.worst) if each.worst else ["", "", "", each.cause or ""])]
        for value, each in points
    ]
    return [*parts, page.table([key, "Standing", *_FIGURES], rows, (0, 2, 3, 4))]


def _cells(mode: Mode) -> list[str]:
    return [f"{mode.real_per_s:.3f}", f"{mode.f_hz:.3f}", f"{mode.damping_pct:.2f}", mode.participants]
