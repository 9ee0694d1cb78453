"""The sequence of events: its table, and its marks on the plots."""

from collections.abc import Iterator, Sequence

from ..results.event_log import Logged
from .page import Html, table, tag

_MAX_LISTED = 500
"""So that a long run's page stays small."""
_ROUTINE = ("tap", "capacitor", "waiting", "hunting", "tolerance", "refused", "waveforms", "cold-load")
"""Kinds of event that are listed, but would crowd the plots."""
_EFFECTS = ("blackout", "shed", "energised")
"""These follow from a switching at the same instant."""


def in_order(events: Iterator[Logged]) -> list[Logged]:
    return sorted(events, key=lambda event: (event.time_s, event.kind in _EFFECTS))


def labels(events: Sequence[Logged]) -> list[tuple[float, str]]:
    return [(time_s, f"{kind} {target}".strip()) for time_s, kind, target, _ in events if kind not in _ROUTINE]


def events_table(events: Sequence[Logged], protected: bool) -> list[Html]:
    """With protection, each row has the time since the last fault began, by which its operations are graded."""
    listed = events if len(events) <= _MAX_LISTED else [event for event in events if event.kind not in _ROUTINE]
    timed = protected and any(event.kind == "fault" for event in listed)
    rows, fault_s = [], None
    for time_s, kind, target, detail in listed[:_MAX_LISTED]:
        fault_s = time_s if kind == "fault" else fault_s
        since = "" if fault_s is None else f"{1000 * (time_s - fault_s):,.1f}"
        rows.append((f"{time_s:.3f}", *[since] * timed, kind, target, detail))
    headings = ("Time, s", *["Since the fault, ms"] * timed, "Kind", "Target", "Detail")
    more = [tag("p", "The routine events and the later ones are in events.csv.")] if len(events) > len(rows) else []
    return [table(headings, rows, numeric=range(1 + timed)), *more] if events else []
