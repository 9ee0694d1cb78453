"""Long records cut down to what a plot can show, without losing a peak."""

from collections.abc import Sequence

import numpy as np

from ..storage.rows import Floats

_BUCKETS = 1000
"""About one for each pixel of a plot's width."""
_BEFORE_EVENT_S, _AFTER_EVENT_S = 0.2, 4.8
"""What a transient needs, with a little of the state before it."""
_LEAD_S, _FIRST_S, _TAIL_S = (-2.0, -1.0, -0.2, -0.015, -1e-6), 0.02, 30.0
"""In a long run the even spans show nothing of a recovery, so those after an event grow until it is over."""


def bucket_edges(end_s: float, events_s: Sequence[float]) -> Floats:
    """Even spans of time, and up to as many again around the events, where people zoom in."""
    edges = [np.linspace(0, end_s, _BUCKETS + 1)]
    times_s = sorted(set(events_s))
    each = min(_BUCKETS // max(len(times_s), 1), _BUCKETS // 2)
    if end_s / _BUCKETS < _AFTER_EVENT_S:
        edges += [np.linspace(time_s - _BEFORE_EVENT_S, time_s + _AFTER_EVENT_S, each) for time_s in times_s]
    elif each > len(_LEAD_S):
        around_s = np.concatenate([_LEAD_S, np.geomspace(_FIRST_S, _TAIL_S, each - len(_LEAD_S))])
        edges += [time_s + around_s for time_s in times_s]
    return np.unique(np.concatenate(edges))


class Thinner:
    """Keeps, for each series and span of time, the lowest and the highest value, each at its own instant."""

    def __init__(self, edges_s: Floats, series: int) -> None:
        self._edges_s = edges_s
        # The first axis is for the lowest value and the negated highest, so that one minimum finds both.
        self._least = np.full((2, len(edges_s) + 1, series), np.inf)
        self._times_s = np.full_like(self._least, np.nan)

    def add(self, time_s: Floats, values: Floats) -> None:
        """Take a row of `values` for each instant. One that is not finite leaves a gap, if it is alone in its span."""
        if not len(time_s):
            return
        order = np.argsort(time_s, kind="stable")
        time_s, values = time_s[order], values[order]
        buckets, starts, sizes = np.unique(
            np.searchsorted(self._edges_s, time_s), return_index=True, return_counts=True
        )
        finite = np.isfinite(values)
        for side, sign in enumerate((1, -1)):
            signed = np.where(finite, sign * values, np.inf)
            least = np.minimum.reduceat(signed, starts)
            at_s = np.minimum.reduceat(np.where(signed == least.repeat(sizes, axis=0), time_s[:, None], np.inf), starts)
            held, held_s = self._least[side, buckets], self._times_s[side, buckets]
            better = (least < held) | np.isnan(held_s)
            self._least[side, buckets] = np.where(better, least, held)
            self._times_s[side, buckets] = np.where(better, at_s, held_s)

    def series(self, index: int) -> tuple[Floats, Floats]:
        """Times and values, in order of time. A gap is NaN."""
        time_s = self._times_s[..., index].ravel()
        values = (self._least[..., index] * np.array([[1], [-1]])).ravel()
        seen = ~np.isnan(time_s)
        time_s, first = np.unique(time_s[seen], return_index=True)
        values = values[seen][first]
        return time_s, np.where(np.isfinite(values), values, np.nan)
