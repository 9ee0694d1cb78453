"""Modes as plotly figures: in the s-plane, and along a key."""

import math
from collections.abc import Sequence

from ..report.charts import GREY, INK, RED, Spec, colour, limit, plain
from .approach import Mode
from .locus import Point

_AXIS = {"gridcolor": "#eaecf0", "zeroline": False, "linecolor": GREY, "showline": True, "exponentformat": "none"}
_MARGIN = {"l": 66, "r": 16, "t": 12, "b": 48}
_HOVER = "%{text}<extra></extra>"
_NEAR_PER_S = 100.0
"""The droops' modes lie within this of the axis, and those of the lines and filters far outside it."""
_GUIDE_PCT = 5
_SCALE = [[0, "#9fd3e8"], [0.5, "#1f6fb2"], [1, "#2d1160"]]


def near(mode: Mode) -> bool:
    return mode.grows or math.hypot(mode.real_per_s, mode.f_hz) <= _NEAR_PER_S


def s_plane(modes: Sequence[Mode]) -> Spec:
    marker = {"symbol": "x", "size": 9, "color": [RED if mode.grows else colour(0) for mode in modes]}
    return _plane([_dots(modes, [""] * len(modes), marker)], modes)


def root_locus(key: str, points: Sequence[Point], given: Sequence[Mode], only_near: bool) -> Spec:
    shown = [(value, mode) for value, each in points for mode in each.modes if near(mode) or not only_near]
    values, modes = [value for value, _ in shown], [mode for _, mode in shown]
    given = [mode for mode in given if near(mode) or not only_near]
    bar = {"thickness": 12, "outlinewidth": 0, "title": {"text": plain(key), "side": "right"}}
    marker = {"size": 7, "color": values, "colorscale": _SCALE, "colorbar": bar}
    traces = [
        _dots(modes, [f"{key} = {value:g}" for value in values], marker),
        _dots(given, ["As given"] * len(given), {"symbol": "circle-open", "size": 12, "color": INK}),
    ]
    return _plane(traces, [*modes, *given])


def least_damping(key: str, points: Sequence[Point]) -> Spec:
    least = [point.spectrum.modes[0] if point.spectrum.modes else None for point in points]
    trace = {
        "x": [point.value for point in points],
        "y": [mode and mode.damping_pct for mode in least],
        "text": [mode and _words(mode, f"{key} = {p.value:g}") for p, mode in zip(points, least, strict=True)],
        "mode": "lines+markers",
        "line": {"color": colour(0), "width": 1.5},
        "marker": {"size": 7, "color": [RED if mode and mode.grows else colour(0) for mode in least]},
        "hovertemplate": _HOVER,
    }
    axes = {"xaxis": _axis(key), "yaxis": _axis("Damping, %") | {"rangemode": "tozero"}}
    return {"data": [trace], "layout": {**axes, "margin": _MARGIN, "shapes": [limit(0)]}}


def _plane(traces: list[Spec], modes: Sequence[Mode]) -> Spec:
    """Only the upper half, as the lower one mirrors it."""
    left = min([-1.0, *(mode.real_per_s for mode in modes)])
    right = max([0.0, *(mode.real_per_s for mode in modes)])
    room, top = 0.06 * (right - left), 1.1 * max([1.0, *(mode.f_hz for mode in modes)])
    unstable = {"type": "rect", "x0": 0, "x1": right + room, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    guide = {"type": "line", "x0": 0, "y0": 0, "x1": -math.tau * top * math.tan(math.asin(_GUIDE_PCT / 100)), "y1": top}
    layout = {
        "xaxis": _axis("Real part, 1/s") | {"range": [left - room, right + room]},
        "yaxis": _axis("Frequency, Hz") | {"range": [-0.05 * top, top]},
        "shapes": [
            unstable | {"fillcolor": RED, "opacity": 0.1, "line": {"width": 0}},
            guide | {"line": {"color": GREY, "width": 1, "dash": "dash"}},
        ],
        "margin": _MARGIN,
        "showlegend": False,
    }
    return {"data": traces, "layout": layout}


def _dots(modes: Sequence[Mode], labels: Sequence[str], marker: Spec) -> Spec:
    return {
        "x": [mode.real_per_s for mode in modes],
        "y": [mode.f_hz for mode in modes],
        "text": list(map(_words, modes, labels)),
        "mode": "markers",
        "marker": marker,
        "hovertemplate": _HOVER,
    }


def _words(mode: Mode, label: str) -> str:
    figures = f"{mode.real_per_s:.4g}/s at {mode.f_hz:.4g} Hz, {mode.damping_pct:.3g} % damping"
    return "<br>".join(map(plain, filter(None, [label, figures, *mode.participants.split("; ")[:3]])))


def _axis(title: str) -> Spec:
    return {**_AXIS, "title": {"text": plain(title), "standoff": 6}}
