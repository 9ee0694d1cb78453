"""One series of a file in a run's time, without its bad values, and with an account of what was done to it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import BadInput
from .cells import Floats, Rows
from .timeline import Timeline
from .wording import duration

LONG_GAP_STEPS = 5
"""A gap of this many of the file's own steps draws a warning."""


class Series(NamedTuple):
    name: str
    """Its column's heading, or its tag."""
    unit: str | None
    times_s: Floats
    values: Floats
    rows: Rows
    at: Callable[[int], str]
    """A row's place in the file."""
    intervals_s: Callable[[], Floats]
    """The length of each value's interval, for energies."""
    span: str
    filled: int
    """Values that were bad, or whose rows are missing from an even series."""
    warnings: list[str]
    is_stamped: bool


class Reading(NamedTuple):
    """What a profile's file holds."""

    place: str
    series: list[Series]
    """One, unless each load has its own."""
    warnings: list[str]
    weather: str = ""
    """For a weather file, how its irradiance was worked out."""


def make_series(
    name: str, unit: str | None, line: Timeline, values: Floats, start_s: float, at: Callable[[int], str]
) -> Series:
    """`values` has an entry for each row of the file, which is NaN where it is bad."""
    own, all_s = values[line.rows], (line.instants_s - start_s).round(6) if start_s else line.instants_s
    good = np.flatnonzero(np.isfinite(own))
    if not good.size:
        raise BadInput(f'{at(line.rows[0])}: "{name}" has no good value, here or below; choose another column or tag')
    repeats = np.flatnonzero(np.diff(all_s[good]) == 0) + 1
    if (clashes := repeats[own[good[repeats]] != own[good[repeats - 1]]]).size:
        first = int(clashes[0])
        earlier, later = line.rows[good[first - 1 : first + 1]].tolist()
        raise BadInput(
            f"{at(later)}: {line.shown(float(line.instants_s[good[first]]))} has another value "
            f"{abs(later - earlier)} row(s) away; set tag if the table holds several series, or delete one row"
        )
    good = np.delete(good, repeats)
    distinct_s = all_s[np.diff(all_s, prepend=-np.inf) > 0]
    times_s, steps_s = all_s[good], np.diff(distinct_s)
    step_s = float(np.quantile(steps_s, 0.5, method="lower")) if steps_s.size else 0.0
    filled, warnings = len(distinct_s) - len(good), []
    # In a file that gives only the corners of a curve, a wide step is no gap.
    is_even = steps_s.size > 2 and np.isclose(steps_s, step_s, rtol=0.01).mean() > 0.6
    if is_even:
        filled += int(np.maximum(np.round(steps_s / step_s) - 1, 0).sum())
    edges_s = np.concatenate([distinct_s[:1], times_s, distinct_s[-1:]])
    gaps = np.flatnonzero(np.diff(edges_s) >= LONG_GAP_STEPS * step_s * (1 - 1e-9))
    if not is_even and line.times.form == "elapsed":
        gaps = gaps[np.diff(np.searchsorted(distinct_s, edges_s))[gaps] > 1]
    if gaps.size and step_s:
        gap = int(gaps[min(int(np.searchsorted(edges_s[gaps + 1], 0, side="right")), len(gaps) - 1)])
        more = f", one of {len(gaps)} long gaps" if len(gaps) > 1 else ""
        how = "bridged by a straight line" if 0 < gap < len(times_s) else "held level"
        warnings.append(
            f'"{name}" has a gap of {duration(edges_s[gap + 1] - edges_s[gap])} from '
            f"{line.shown(edges_s[gap] + start_s)} (t = {edges_s[gap]:.10g} s), which is {how}{more}"
        )

    def intervals_s() -> Floats:
        if not steps_s.size:
            raise BadInput(f"{at(line.rows[0])}: one energy gives no power, as its interval is unknown; add a row")
        # The shorter step beside a row, since the other may be a gap.
        shorter = np.minimum(np.append(steps_s, np.inf), np.append(np.inf, steps_s))
        usual = pd.Series(shorter).rolling(5, center=True, min_periods=1).quantile(0.5, interpolation="lower")
        return np.asarray(usual, float)[np.searchsorted(distinct_s, times_s)]

    from_text, to_text = map(line.shown, line.instants_s[good[[0, -1]]].tolist())
    span = f"{len(good):,} values" + f", every {duration(step_s)}," * bool(is_even) + f" from {from_text} to {to_text}"
    span += f", with t = 0 at {line.shown(start_s)}" if start_s else ""
    is_stamped = line.times.form != "elapsed"
    return Series(name, unit, times_s, own[good], line.rows[good], at, intervals_s, span, filled, warnings, is_stamped)
