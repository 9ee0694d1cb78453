"""A search's report: the answer, and each run over power and energy with what went wrong in it."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path

from ...assessment.wording import capital
from ...report import charts, page
from . import words
from .search import Answer
from .trials import Trial
from .units import UNITS, WITHOUT, WORDS, Axis, Size, Units

ANSWER = "answer"
"""The folder of the run at the answer."""

_NEAR = 0.12
_INKS = (charts.RED, "#d9730d", "#8a6fd1", "#1f6fb2", "#c2408a", "#8c564b", "#667085")
_SYMBOLS = ("x", "square", "diamond", "triangle-down", "cross", "triangle-up")


def write_sizing(
    path: Path, units: Units, trials: Sequence[Trial], answer: Answer | None, account: words.Account
) -> None:
    more = [page.tag("ul", *(page.tag("li", line) for line in account.details))]
    if account.options:
        more.append(page.tag("p", "For that study, add: ", page.tag("code", account.options), class_="aside"))
    if answer:
        more.append(page.tag("p", page.tag("a", "The report of that run", href=f"{ANSWER}/report.html")))
    lead = [page.banner(account.title, account.text, "good" if answer else "bad", *more)]
    best = answer.trial.size if answer and answer.trial.size != WITHOUT else None
    if best:
        lead.append(page.cards(_card(units, number, rating) for number, rating in units.ratings(best).items()))
    sections = {"Sizes tried": _figures(units, trials, best), "Runs": [_table(units, trials)] if trials else []}
    page.write_page(path, "Sizing", capital(units.title), lead, sections)


def _card(units: Units, number: int, rating: dict[Axis, float]) -> tuple[str, str, str]:
    der = units.ders[number]
    given = Size(der.kva, getattr(der, "kwh", None) or 0.0)
    return der.name, words.size_words(given._replace(**rating), ", "), f"Given: {words.size_words(given, ', ')}"


def _figures(units: Units, trials: Sequence[Trial], best: Size | None) -> list[page.Html]:
    if not (shown := [(number, trial) for number, trial in enumerate(trials, 1) if trial.size != WITHOUT]):
        return []
    note = "A run that is not viable is marked with its first finding. Point at it for more."
    figures = [page.figure("all", "Every run", note, _plot(units, shown, best, near=False), height_px=420)]
    if best:
        note, plot = f"Within {100 * _NEAR:g} % of it.", _plot(units, shown, best, near=True)
        figures.append(page.figure("near", "Around the answer", note, plot, height_px=420))
    return figures


def _plot(units: Units, runs: Sequence[tuple[int, Trial]], best: Size | None, near: bool) -> charts.Spec:
    """With one thing sized, each outcome has a row."""
    across, up = units.axes[0], units.axes[1] if units.axes[1:] else None
    outcomes = list(dict.fromkeys(["viable", *(words.outcome(trial) for _, trial in runs)]))

    def places(sizes: Sequence[Size], outcome: str) -> charts.Spec:
        heights = [size.on(up) if up else charts.plain(outcome) for size in sizes]
        return {"x": [size.on(across) for size in sizes], "y": heights, "mode": "markers"}

    traces = []
    for n, outcome in enumerate(outcomes):
        own = [(number, trial) for number, trial in runs if words.outcome(trial) == outcome]
        ink, symbol = (
            (_INKS[(n - 1) % len(_INKS)], _SYMBOLS[(n - 1) % len(_SYMBOLS)]) if n else (charts.GREEN, "circle")
        )
        traces.append(
            {
                **places([trial.size for _, trial in own], outcome),
                "name": charts.plain(outcome),
                "marker": {"color": ink, "symbol": symbol, "size": 10},
                "text": [_hover(number, trial) for number, trial in own],
                "hovertemplate": "%{text}<extra></extra>",
            }
        )
    if best:
        ring = {"color": charts.INK, "symbol": "circle-open", "size": 20, "line": {"width": 2}}
        traces.append({**places([best], "viable"), "name": "the answer", "marker": ring, "hoverinfo": "skip"})

    def scale(axis: Axis) -> charts.Spec:
        spec = {"title": {"text": f"{capital(WORDS[axis])}, {UNITS[axis]}"}, "exponentformat": "none"}
        if best and near:
            return spec | {"range": [best.on(axis) * (1 - _NEAR), best.on(axis) * (1 + _NEAR)]}
        return spec | _logarithmic([trial.size.on(axis) for _, trial in runs])

    grid = {"gridcolor": "#eaecf0", "zeroline": False, "linecolor": charts.GREY, "showline": True, "automargin": True}
    layout = {"xaxis": grid | scale(across), "yaxis": grid | (scale(up) if up else {"type": "category"})}
    legend = {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"}
    return {"data": traces, "layout": layout | {"showlegend": True, "legend": legend, "margin": {"t": 40, "r": 16}}}


def _logarithmic(values: Sequence[float]) -> charts.Spec:
    """With its ticks in full: plotly would write 2 and 5 between 100 and 1000."""
    low, high = math.log10(min(values) / 1.7), math.log10(max(values) * 1.7)
    firsts = (1, 2, 5) if high - low < 3.5 else (1,)
    ticks = [first * 10.0**power for power in range(math.floor(low), math.ceil(high)) for first in firsts]
    return {"type": "log", "range": [low, high], "tickvals": ticks, "ticktext": list(map(words.figure, ticks))}


def _hover(number: int, trial: Trial) -> str:
    lines = [f"Run {number}: {words.size_words(trial.size)}", *textwrap.wrap(words.reason(trial), 60, max_lines=5)]
    return "<br>".join(map(charts.plain, lines))


def _table(units: Units, trials: Sequence[Trial]) -> page.Html:
    axes: list[Axis] = [axis for axis in UNITS if units.given.on(axis)]
    rows = (
        [str(n), *(words.figure(trial.size.on(axis)) for axis in axes), words.outcome(trial), words.reason(trial)]
        for n, trial in enumerate(trials, 1)
    )
    return page.table(["Run", *(UNITS[axis] for axis in axes), "Outcome", "Why"], rows, range(1 + len(axes)))
