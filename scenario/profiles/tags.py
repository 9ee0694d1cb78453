"""Parting a table that has a row for each tag and instant into its series."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..errors import BadInput, suggest
from ..tables.profiles import Profile
from .cells import Rows, grouped
from .headings import Column
from .sheet import Labels, folded, one_of
from .times import Times
from .value_columns import Chosen, is_bare, is_tag, may_be_tag


def rows_by_tag(
    chosen: Chosen, labels: Mapping[int, Labels], times: Times, rows: Rows, profile: Profile, place: str
) -> dict[str, Rows]:
    """The rows of each series that is wanted. One with no tag has an empty name."""
    columns = list(chosen.tags) if len(chosen.values) == 1 or profile.tag else []
    if profile.tag:
        column, tag, rows = _tagged(columns, labels, rows, profile.tag, place)
        if not profile.per_load:
            return {tag: rows}
        columns = [each for each in columns if each is not column and len(chosen.values) == 1]
    for column in columns:
        if not _may_part(column, chosen.values[0], labels[column.number][rows], times, rows):
            continue
        groups = _by_name(labels[column.number], rows)
        if profile.per_load or (len(groups) == 1 and is_tag(column)):
            return groups
        spans = sorted((times.seconds[own].min(), times.seconds[own].max()) for own in groups.values())
        if any(later[0] <= earlier[1] for earlier, later in itertools.pairwise(spans)):
            raise BadInput(f"{place}: it holds several series; set tag to {one_of(groups)}")
    return {"": rows}


def _tagged(
    columns: list[Column], labels: Mapping[int, Labels], rows: Rows, tag: str, place: str
) -> tuple[Column, str, Rows]:
    known: list[str] = []
    for column in columns:
        groups = _by_name(labels[column.number], rows)
        if named := [name for name in groups if folded(name) == folded(tag)]:
            return column, named[0], groups[named[0]]
        known += list(groups)[:1000]
    hint = suggest(tag, known) or "; it has no column of tags, so set column instead"
    raise BadInput(f'{place}: no tag "{tag}"{hint}')


def _may_part(column: Column, values: Column, names: Labels, times: Times, rows: Rows) -> bool:
    """Whether its names could be those of series, and not remarks on one."""
    seconds = times.seconds[rows]
    is_one_curve = times.form == "elapsed" and (np.diff(seconds) > 0).all()
    if is_tag(column) and not (is_one_curve and column.words in ("name", "id", "phase")):
        return True
    if may_be_tag(column) and is_bare(values) and not is_one_curve:
        return True
    # Under any heading, if they tell apart many rows of one instant.
    pairs = pd.DataFrame({"time": seconds, "name": pd.factorize(names)[0]})
    return 2 * pairs.duplicated().sum() < pairs["time"].duplicated().sum() > len(rows) / 4


def _by_name(cells: Labels, rows: Rows) -> dict[str, Rows]:
    """Names that differ only in letter case or spacing are one, as first spelt."""
    codes, names = pd.factorize(cells[rows])
    merged, _ = pd.factorize(np.array([folded(name).rstrip(".") for name in names], object))
    spelt = names[np.unique(merged, return_index=True)[1]]
    return {name.strip(): rows[own] for name, own in zip(spelt, grouped(merged[codes]), strict=True)}
