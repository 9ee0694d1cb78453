"""The thinned columns of a table that has a row for each unit and instant."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..storage.rows import Floats, Parser, blocks
from .charts import GREY, Spec, colour, line
from .thinning import Thinner

MAX_LINES = 10
"""With more units than this, a plot shows their highest, mean and lowest."""


class UnitRecord:
    def __init__(self, edges_s: Floats, names: Sequence[str]) -> None:
        self._edges_s, self._names = edges_s, names
        self._drawn: dict[str, list[int]] = {}
        self.thinners: dict[str, Thinner] = {}
        self.lowest: dict[str, Floats] = {}
        self.highest: dict[str, Floats] = {}

    def add(self, key: str, time_s: Floats, values: Floats, drawn: list[int] | None = None) -> None:
        """`drawn` names the columns that get a line, if not all. The extremes are kept of each."""
        self.lowest[key] = np.fmin(self.lowest.get(key, np.nan), np.fmin.reduce(values, axis=0))
        self.highest[key] = np.fmax(self.highest.get(key, np.nan), np.fmax.reduce(values, axis=0))
        self._drawn[key] = drawn = list(range(values.shape[1])) if drawn is None else drawn
        if not drawn:
            return
        values = values[:, drawn]
        if len(drawn) > MAX_LINES:
            values = np.column_stack([np.fmax.reduce(values, axis=1), mean(values), np.fmin.reduce(values, axis=1)])
        if key not in self.thinners:
            self.thinners[key] = Thinner(self._edges_s, values.shape[1])
        self.thinners[key].add(time_s, values)

    def has(self, key: str) -> bool:
        return key in self.thinners and bool(np.isfinite(self.lowest[key][self._drawn[key]]).any())

    def lines(self, key: str) -> list[Spec]:
        if key not in self.thinners:
            return []
        thinner, drawn = self.thinners[key], self._drawn[key]
        if len(drawn) > MAX_LINES:
            return [
                line("highest unit", thinner.series(0), GREY, width=1),
                line("lowest unit", thinner.series(2), GREY, width=1) | {"fill": "tonexty", "fillcolor": "#1f6fb222"},
                line("mean of the units", thinner.series(1), colour(0)),
            ]
        return [
            # Where lines coincide the first unit is on top, and the legend keeps the scenario's order.
            line(self._names[index], thinner.series(place), colour(index)) | {"legendrank": index}
            for place, index in reversed(list(enumerate(drawn)))
            if np.isfinite(self.lowest[key][index])
        ]


def instants(path: Path, who: str, columns: Sequence[str], names: Sequence[str]) -> Iterator[tuple[Floats, Floats]]:
    """Blocks of times, and of values by column, instant and name. Where there is no row they are NaN."""
    parser = Parser(path, ("time_s", who, *columns), names)

    def spread(rows: Floats) -> tuple[Floats, Floats]:
        time_s, instant = np.unique(rows[:, 0], return_inverse=True)
        grid = np.full((len(columns), len(time_s), len(names)), np.nan)
        grid[:, instant, rows[:, 1].astype(np.intp)] = rows[:, 2:].T
        return time_s, grid

    held = np.empty((0, len(parser.columns)))
    for rows in filter(len, map(parser.parse, blocks(path))):
        # The block's last instant may go on in the next.
        rows = np.concatenate([held, rows])
        last = rows[:, 0] == rows[-1, 0]
        held = rows[last]
        if not last.all():
            yield spread(rows[~last])
    if len(held):
        yield spread(held)


def mean(values: Floats) -> Floats:
    """Of each row, leaving out NaN, with no warning for a row of nothing else."""
    count = np.isfinite(values).sum(axis=1)
    return np.where(np.isfinite(values), values, 0).sum(axis=1) / np.where(count > 0, count, np.nan)
