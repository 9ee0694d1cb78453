"""A sweep's report: for each controller, a map of where control holds."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

from ..report import charts, page
from .cases import Result, succeeded
from .sweep_grid import Grid

Done = Sequence[tuple[dict[str, Any], Result]]

_MAX_ROWS = 200
"""More would not be read on a page, and sweep.csv has them all."""
_MAX_LABELLED = 150
"""With more cells than this, their counts do not fit in them."""
_SCALE = [[0, "#e8a598"], [0.5, "#f7e8b5"], [1, "#8fcdb6"]]


def write_sweep(path: Path, grid: Grid, done: Done, summary: dict[str, Any]) -> None:
    held = sum(succeeded(result) for _, result in done)
    text = f"{len(grid)} cases, of which {summary['finished']} finished and {summary['failed']} failed to run."
    if summary["cause"]:
        text += f" Unfinished: {summary['cause']}. The same command goes on from here."
    lead = [page.banner(f"Restored in {held} of {len(done)} cases", text, "bad" if summary["cause"] else "plain")]
    keys = list(grid.axes)
    note = "The share of runs that were restored, or were back on the grid"
    note += f", over the seeds and {', '.join(keys[2:])}." if keys[2:] else ", over the seeds."
    maps = []
    for n, kind in enumerate(grid.controllers if keys else ()):
        own = [(label, result) for label, result in done if label["controller"] == kind]
        maps.append(page.figure(f"map{n}", Path(kind).name, note, _map(grid, own), height_px=360))
    causes = Counter(result["cause"] for _, result in done if result["cause"]).most_common(_MAX_ROWS)
    sections = {
        "Where control holds": maps,
        "Points": _points(keys, done),
        "Failed cases": [page.table(["Cases", "Cause"], ([str(n), cause] for cause, n in causes), [0])]
        if causes
        else [],
    }
    page.write_page(path, "Sweep", ", ".join(keys) or "seeds and controllers", lead, sections)


def _map(grid: Grid, done: Done) -> charts.Spec:
    across, up = [*grid.axes, ""][:2]
    columns, rows = ([str(value) for value in grid.axes.get(key, [""])] for key in (across, up))
    outcomes: dict[tuple[str, str], list[bool]] = defaultdict(list)
    for label, result in done:
        outcomes[str(label.get(up, "")), str(label[across])].append(succeeded(result))
    cells = [[outcomes[row, column] for column in columns] for row in rows]
    trace = {
        "type": "heatmap",
        "z": [[sum(cell) / len(cell) if cell else None for cell in line] for line in cells],
        "text": [[f"{sum(cell)} of {len(cell)}" if cell else "" for cell in line] for line in cells],
        "texttemplate": "%{text}" if len(rows) * len(columns) <= _MAX_LABELLED else "",
        "hovertemplate": "%{text} restored<extra></extra>",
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


def _points(keys: list[str], done: Done) -> list[page.Html]:
    groups: dict[tuple[str, ...], list[Result]] = defaultdict(list)
    for label, result in done:
        groups[*(str(label[key]) for key in keys), Path(label["controller"]).name].append(result)

    def middle(results: list[Result], metric: str) -> str:
        values = [value for result in results if (value := result["metrics"].get(metric)) is not None]
        return f"{median(values):#.3g}" if values else "-"

    shown = {"Error, Hz·s": "frequency_error_hz_s", "Error, pu·s": "voltage_error_pu_s", "Settling, s": "settling_s"}
    rows = [
        [*label, f"{sum(map(succeeded, results))} of {len(results)}", *(middle(results, key) for key in shown.values())]
        for label, results in list(groups.items())[:_MAX_ROWS]
    ]
    more = f" These are the first {_MAX_ROWS} of {len(groups)}." if len(groups) > _MAX_ROWS else ""
    return [
        page.tag("p", f"Medians over the seeds that have a value; sweep.csv has every case.{more}"),
        page.table([*keys, "Controller", "Restored", *shown], rows, range(len(keys) + 1, len(keys) + 5)),
    ]
