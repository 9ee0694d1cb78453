"""Plotly figures as plain data: lines against time, with limits and events marked."""

import base64
import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..assessment.wording import LONG_S
from ..storage.rows import Floats

Spec = dict[str, Any]

COLOURS = ("#1f6fb2", "#d9730d", "#1a9672", "#c2408a", "#8a6fd1", "#b39500", "#3fb0d9", "#8c564b", "#6b8e23", "#667085")
INK, GREY, RED, GREEN = "#1d2939", "#98a2b3", "#c0362c", "#12805c"

_MAX_MARKS = 300
"""More would hide the lines."""
_MAX_LABELS = 7
"""As many as fit side by side above a plot."""


class Mark(NamedTuple):
    time_s: float
    label: str


def plain(text: str) -> str:
    """Plotly reads tags and entities in every text. Users' text must also stay out of hover templates."""
    return html.escape(text, quote=False)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def packed(values: Floats, dtype: str = "f4") -> Spec:
    """An array in plotly's binary form, which is smaller and quicker than digits, and can hold NaN."""
    with np.errstate(over="ignore"):
        return {"dtype": dtype, "bdata": base64.b64encode(values.astype(f"<{dtype}").tobytes()).decode("ascii")}


def line(name: str, series: tuple[Floats, Floats], ink: str, **style: Any) -> Spec:
    """A trace. `style` is plotly's for a line: `width`, `dash`, `shape`."""
    return {
        "name": plain(name),
        "x": packed(series[0], "f8"),
        "y": packed(series[1]),
        "mode": "lines",
        "line": {"color": ink, "width": 1.5, **style},
        "hovertemplate": "%{y:.5~g} at %{x:.3~f} s",
        "hoverlabel": {"namelength": -1},
    }


def band(low: float, high: float) -> Spec:
    """Where the lines should be."""
    shape = {"type": "rect", "fillcolor": GREEN, "opacity": 0.11, "line": {"width": 0}}
    return {**shape, "layer": "below", "xref": "paper", "x0": 0, "x1": 1, "y0": low, "y1": high}


def limit(level: float, label: str = "") -> Spec:
    """What the lines should not cross."""
    shape = {"type": "line", "line": {"color": RED, "width": 1, "dash": "dash"}}
    shape["label"] = {"text": plain(label), "textposition": "end", "yanchor": "top", "font": {"size": 10, "color": RED}}
    return {**shape, "xref": "paper", "x0": 0, "x1": 1, "y0": level, "y1": level}


@dataclass(frozen=True)
class Timeline:
    """The time axis and the events that a page's plots share."""

    end_s: float
    marks: Sequence[Mark] = ()

    @property
    def is_long(self) -> bool:
        """The page then shows its times as on a clock."""
        return self.end_s >= LONG_S

    def chart(self, traces: Iterable[Spec], unit: str, shapes: Sequence[Spec] = (), labelled: bool = False) -> Spec:
        labels = self._labels() if labelled else []
        axis = {"gridcolor": "#eaecf0", "zeroline": False, "linecolor": GREY, "showline": True, "type": "linear"}
        layout = {
            "xaxis": {**axis, "range": [0, self.end_s], "ticksuffix": " s"},
            "yaxis": {**axis, "title": {"text": plain(unit), "standoff": 6}, "exponentformat": "none"},
            "yaxis2": {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True},
            "margin": {"l": 66, "r": 16, "t": 36 if labels else 12, "b": 30},
            "showlegend": True,
            "legend": {
                "orientation": "h",
                "x": 0,
                "y": -0.13,
                "yanchor": "top",
                "traceorder": "normal",
                "tracegroupgap": 0,
            },
            "shapes": list(shapes),
            "annotations": labels,
        }
        # Plotly leaves room around markers but not around shapes, so a limit would lie on the plot's edge.
        levels = [shape[end] for shape in shapes for end in ("y0", "y1")]
        room = {"x": [0] * len(levels), "y": levels, "mode": "markers", "opacity": 0, "hoverinfo": "skip"}
        data = [*traces, room | {"showlegend": False}, self._event_lines()]
        return {"data": data, "layout": layout, "linked": True, "clock": self.is_long}

    def _event_lines(self) -> Spec:
        """One trace for all events: as shapes, a few hundred would make every zoom slow."""
        by_time: dict[float, list[str]] = {}
        for time_s, label in self.marks:
            by_time.setdefault(time_s, []).append(label)
        shown = list(by_time.items())[:_MAX_MARKS]
        return {
            "x": [x for time_s, _ in shown for x in (time_s, time_s, None)],
            "y": [0, 1, None] * len(shown),
            "text": [text for _, labels in shown for text in [_stacked(labels, 6, 80)] * 3],
            "yaxis": "y2",
            "mode": "lines+markers",
            "line": {"color": GREY, "width": 1, "dash": "dot"},
            "marker": {"symbol": "triangle-down", "size": [0, 9, 0] * len(shown), "color": "#667085", "opacity": 1},
            "hovertemplate": "%{x} s<br>%{text}<extra></extra>",
            "showlegend": False,
        }

    def _labels(self) -> list[Spec]:
        """Events too close together for a label each share one."""
        groups: list[tuple[float, list[str]]] = []
        for time_s, label in self.marks:
            if not groups or time_s - groups[-1][0] > self.end_s / _MAX_LABELS:
                groups.append((time_s, []))
            groups[-1][1].append(label)
        style = {"showarrow": False, "yref": "paper", "y": 1, "yanchor": "bottom", "yshift": 3, "align": "left"}
        return [
            {
                **style,
                "x": time_s,
                "xanchor": "left" if time_s < 0.9 * self.end_s else "right",
                "text": _stacked(labels, 2, 26),
                "font": {"size": 11, "color": "#475467"},
            }
            for time_s, labels in groups
        ]


def _stacked(labels: Sequence[str], lines: int, width: int) -> str:
    if len(labels) > lines:
        labels = [*labels[: lines - 1], f"and {len(labels) - lines + 1} more"]
    return "<br>".join(plain(label if len(label) <= width else label[: width - 1] + "…") for label in labels)
