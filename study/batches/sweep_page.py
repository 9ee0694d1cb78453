"""A sweep's report: for each controller, maps of where the island is viable, is restored and meets its expectations."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from ..report import charts, page
from .cases import Result, succeeded
from .judgements import is_viable, passed, reasons
from .sweep_grid import Grid

Done = Sequence[tuple[dict[str, Any], Result]]

_MAX_ROWS = 200
"""More would not be read on a page, and sweep.csv has them all."""
_MAX_LABELLED = 150
"""With more cells than this, their counts do not fit in them."""
_SCALE = [[0, "#e8a598"], [0.5, "#f7e8b5"], [1, "#8fcdb6"]]


class _Test(NamedTuple):
    """Something that a case did or did not do."""

    word: str
    section: str
    meaning: str
    holds: Callable[[Result], bool]


_VIABLE = _Test("viable", "Where the island is viable", "had no finding", is_viable)
_RESTORED = _Test("restored", "Where control holds", "were restored, or were back on the grid", succeeded)
_PASSED = _Test("passed", "Where expectations are met", "met every expectation", passed)


def write_sweep(path: Path, grid: Grid, done: Done, summary: dict[str, Any]) -> None:
    tests = [_VIABLE, _RESTORED] if summary["passed"] is None else [_VIABLE, _RESTORED, _PASSED]
    title = ", ".join(f"{test.word} in {sum(test.holds(result) for _, result in done)}" for test in tests)
    text = f"{len(grid)} cases, of which {summary['finished']} finished and {summary['failed']} failed to run."
    text += "".join(f" {line}." for line in summary["reasons"])
    if summary["cause"]:
        text += f" Unfinished: {summary['cause']}. The same command goes on from here."
    lead = [page.banner(f"{title.capitalize()} of {len(done)} cases", text, "bad" if summary["cause"] else "plain")]
    keys = list(grid.axes)
    over = f"the seeds and {', '.join(keys[2:])}" if keys[2:] else "the seeds"
    maps: dict[str, list[page.Html]] = defaultdict(list)
    for test, (n, kind) in itertools.product(tests, enumerate(grid.controllers if keys else ())):
        own = [(label, result) for label, result in done if label["controller"] == kind]
        note, plot = f"The share of runs that {test.meaning}, over {over}.", _map(grid, own, test)
        maps[test.section].append(page.figure(f"{test.word}{n}", Path(kind).name, note, plot, height_px=360))
    causes = Counter(result["cause"] for _, result in done if result["cause"]).most_common(_MAX_ROWS)
    sections = {
        **maps,
        "Points": _points(keys, done, tests),
        "Failed cases": [page.table(["Cases", "Cause"], ([str(n), cause] for cause, n in causes), [0])]
        if causes
        else [],
    }
    page.write_page(path, "Sweep", ", ".join(keys) or "seeds and controllers", lead, sections)


def _map(grid: Grid, done: Done, test: _Test) -> charts.Spec:
    across, up = [*grid.axes, ""][:2]
    columns, rows = ([str(value) for value in grid.axes.get(key, [""])] for key in (across, up))
    outcomes: dict[tuple[str, str], list[bool]] = defaultdict(list)
    for label, result in done:
        outcomes[str(label.get(up, "")), str(label[across])].append(test.holds(result))
    cells = [[outcomes[row, column] for column in columns] for row in rows]
    trace = {
        "type": "heatmap",
        "z": [[sum(cell) / len(cell) if cell else None for cell in line] for line in cells],
        "text": [[f"{sum(cell)} of {len(cell)}" if cell else "" for cell in line] for line in cells],
        "texttemplate": "%{text}" if len(rows) * len(columns) <= _MAX_LABELLED else "",
        "hovertemplate": f"%{{text}} {test.word}<extra></extra>",
        "colorscale": _SCALE,
        "colorbar": {"tickformat": ".0%", "thickness": 12, "outlinewidth": 0},
        **{"zmin": 0, "zmax": 1, "xgap": 2, "ygap": 2},
    }

    def axis(key: str, ticks: list[str]) -> charts.Spec:
        labels = {"tickvals": list(range(len(ticks))), "ticktext": [charts.plain(tick) for tick in ticks]}
        return {
            "title": {"text": charts.plain(key), "standoff": 14},
            "automargin": True,
            "showgrid": False,
            "zeroline": False,
            **labels,
        }

    return {"data": [trace], "layout": {"xaxis": axis(across, columns), "yaxis": axis(up, rows), "margin": {"t": 12}}}


def _points(keys: list[str], done: Done, tests: Sequence[_Test]) -> list[page.Html]:
    groups: dict[tuple[str, ...], list[Result]] = defaultdict(list)
    for label, result in done:
        groups[*(str(label[key]) for key in keys), Path(label["controller"]).name].append(result)

    def middle(results: list[Result], metric: str) -> str:
        values = [value for result in results if (value := result["metrics"].get(metric)) is not None]
        return f"{median(values):#.3g}" if values else "-"

    shown = {"Error, Hz·s": "frequency_error_hz_s", "Error, pu·s": "voltage_error_pu_s", "Settling, s": "settling_s"}
    rows = [
        [
            *label,
            *(f"{sum(map(test.holds, results))} of {len(results)}" for test in tests),
            *(middle(results, key) for key in shown.values()),
            ". ".join(reasons(results)),
        ]
        for label, results in list(groups.items())[:_MAX_ROWS]
    ]
    more = f" These are the first {_MAX_ROWS} of {len(groups)}." if len(groups) > _MAX_ROWS else ""
    headings = [*keys, "Controller", *(test.word.capitalize() for test in tests), *shown, "Why not"]
    return [
        page.tag("p", f"Medians over the seeds that have a value; sweep.csv has every case.{more}"),
        page.table(headings, rows, range(len(keys) + 1, len(headings) - 1)),
    ]
