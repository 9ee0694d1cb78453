"""The sequence of events: its table, and its marks on the plots."""

from collections import Counter
from collections.abc import Iterator, Sequence

from ..assessment.wording import instant, names
from ..results.event_log import Logged
from .page import Html, table, tag, zoom_menu

_MAX_LISTED = 500
"""So that a long run's page stays small."""
_MAX_ROUTINE = 50
"""In a long run, more than these would bury the rest."""
_ZOOM_S = (-2.0, 13.0)
"""Around an event."""
_ROUTINE = ("tap", "capacitor", "waiting", "hunting", "tolerance", "refused", "waveforms", "cold-load")
"""Kinds of event that are listed, but would crowd the plots."""
_EFFECTS = ("blackout", "shed", "energised")
"""These follow from a switching at the same instant."""


def in_order(events: Iterator[Logged]) -> list[Logged]:
    return sorted(events, key=lambda event: (event.time_s, event.kind in _EFFECTS))


def labels(events: Sequence[Logged]) -> list[tuple[float, str]]:
    return [(time_s, f"{kind} {target}".strip()) for time_s, kind, target, _ in events if kind not in _ROUTINE]


def events_menu(marks: Sequence[tuple[float, str]], end_s: float) -> Html:
    by_time: dict[float, list[str]] = {}
    for time_s, label in marks[:_MAX_LISTED]:
        by_time.setdefault(time_s, []).append(label)
    spans = (
        (f"{instant(time_s)}: {names(own, most=2)}", max(time_s + _ZOOM_S[0], 0), min(time_s + _ZOOM_S[1], end_s))
        for time_s, own in by_time.items()
    )
    return zoom_menu([("the whole run", 0, end_s), *spans])


def events_table(events: Sequence[Logged], protected: bool, is_long: bool) -> list[Html]:
    """With protection, each row has the time since the last fault began, by which its operations are graded."""
    routine = Counter(event.kind for event in events if event.kind in _ROUTINE)
    crowded = len(events) > _MAX_LISTED or (is_long and routine.total() > _MAX_ROUTINE)
    listed = [event for event in events if not (crowded and event.kind in routine)]
    timed = protected and any(event.kind == "fault" for event in listed)
    rows, fault_s = [], None
    for time_s, kind, target, detail in listed[:_MAX_LISTED]:
        fault_s = time_s if kind == "fault" else fault_s
        since = "" if fault_s is None else f"{1000 * (time_s - fault_s):,.1f}"
        rows.append((_clock(time_s) if is_long else f"{time_s:.3f}", *[since] * timed, kind, target, detail))
    headings = ("Time" if is_long else "Time, s", *["Since the fault, ms"] * timed, "Kind", "Target", "Detail")
    left_out = [f'{count:,} of the kind "{kind}"' for kind, count in routine.items() if crowded]
    left_out += ["the later ones"] * (len(listed) > len(rows))
    more = [tag("p", f"More events are in events.csv: {names(left_out, most=len(left_out))}.")] if left_out else []
    return [table(headings, rows, numeric=range(1 + timed)), *more] if events else []


def _clock(time_s: float) -> str:
    minutes, ms = divmod(round(1000 * time_s), 60_000)
    return f"{minutes // 60}:{minutes % 60:02}:{ms / 1000:06.3f}"
