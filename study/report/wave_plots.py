"""Each unit's phase voltages and currents around the events of a transient run: a plot for each window."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...federates.job import Job
from ..results.waveforms import Channel, Window, channels, read_windows
from ..storage.rows import Floats
from .charts import GREY, Mark, Spec, Timeline, colour, packed, plain
from .page import Html, figure, table, tag
from .thinning import Thinner
from .unit_record import MAX_LINES

MAX_WINDOWS = 12
MAX_NUMBERS = 600_000
"""In all the plots together, which is 3.2 MB in base64."""

_NUMBERS_A_SPAN = 4
"""A thinned line has the lowest and the highest value of each span of time, and the instants of both."""
_CLOSE_CYCLES = (-1, 4)
"""Around an event, where half of a thinned line's points go."""
_MAX_MARKS = 20


def wave_plots(folder: Path, job: Job) -> list[Html]:
    windows = read_windows(folder, job)
    return _WavePlots(job, windows).parts() if windows else []


class _WavePlots:
    def __init__(self, job: Job, windows: Sequence[Window]) -> None:
        self._ders, self._windows, self._cycle_ms = job.scenario.der, windows, 1000 / job.plan.nominal_hz
        self._channels = channels(job)
        self._bases = {
            "v": np.array([math.sqrt(2) * site.base_v for site in job.plan.pmus[: len(self._ders)]]),
            "i": np.array([2000 * der.kva / der.phase_count for der in self._ders]),
        }
        self._bases["i"] /= self._bases["v"]
        by_channel = np.array([np.fmax.reduce(np.abs(window.values), initial=0) for window in windows])
        # By window and unit, on the peaks of the nominal voltage and the rated current.
        self._peaks_pu = {
            quantity: np.column_stack(
                [by_channel[:, self._of(unit, quantity)].max(axis=1) for unit in range(len(base))]
            )
            / base
            for quantity, base in self._bases.items()
        }

    def parts(self) -> list[Html]:
        severity = np.maximum(self._peaks_pu["i"], self._peaks_pu["v"])
        shown = {at: _highest(severity[at], MAX_LINES) for at in _highest(severity.max(axis=1), MAX_WINDOWS)}
        lines = sum(2 * self._ders[unit].phase_count for units in shown.values() for unit in units)
        words = "Instantaneous values at the terminals. Choose a unit in a plot's menu, and drag to zoom."
        if len(shown) < len(self._windows):
            words += f" Of {len(self._windows)} windows, the {len(shown)} with the highest peaks are drawn."
        if len(self._ders) > MAX_LINES:
            words += f" Each plot has the {MAX_LINES} units with the highest peaks."
        words += " All the samples are in waveforms.csv, and koopgrid comtrade exports them."
        figures = [self._figure(at, units, MAX_NUMBERS // lines) for at, units in shown.items()]
        return [tag("p", words), *figures, self._peaks_table()]

    def _of(self, unit: int, quantity: str) -> list[int]:
        return [at for at, each in enumerate(self._channels) if (each.unit, each.quantity) == (unit, quantity)]

    def _figure(self, at: int, units: Sequence[int], numbers: int) -> Html:
        window, peaks_pu = self._windows[at], self._peaks_pu["i"][at]
        columns = [column for unit in units for quantity in "vi" for column in self._of(unit, quantity)]
        owners, first = [self._channels[column].unit for column in columns], max(units, key=peaks_pu.__getitem__)
        marks = [
            Mark(round(1000 * event.time_s - window.trigger_us / 1000, 3), f"{event.kind} {event.target}".strip())
            for event in window.events[:_MAX_MARKS]
        ]
        time_ms = (window.start_us - window.trigger_us + window.step_us * np.arange(len(window.values))) / 1000
        note = f"Sampled at {1000 / window.step_us:.3g} kHz. Current is positive out of the unit."
        if len(time_ms) <= numbers:
            even = {"x0": time_ms[0].item(), "dx": window.step_us / 1000}
            points = [{**even, "y": packed(window.values[:, column])} for column in columns]
        else:
            points = self._thinned(time_ms, window.values[:, columns], marks, numbers // _NUMBERS_A_SPAN)
            note += " Thinned to the lowest and highest value in each span of time."
        traces = [
            _trace(self._channels[column]) | line | {"visible": owner == first}
            for column, owner, line in zip(columns, owners, points, strict=True)
        ]
        chart = _chart(traces, (time_ms[0].item(), time_ms[-1].item()), marks)
        always = [True] * (len(chart["data"]) - len(traces))
        rescaled = {"yaxis.autorange": True, "yaxis3.autorange": True}
        buttons = [
            {
                "label": plain(f"{_short(self._ders[unit].name)}, up to {peaks_pu[unit]:.2f} pu of current"),
                "method": "update",
                "args": [{"visible": [owner == unit for owner in owners] + always}, rescaled],
            }
            for unit in units
        ]
        menu = {"x": 0, "xanchor": "left", "y": 1, "yanchor": "bottom", "pad": {"b": 38}, "bgcolor": "white"}
        chart["layout"]["updatemenus"] = [{**menu, "buttons": buttons, "active": units.index(first)}]
        cause = ", ".join([mark.label for mark in marks if mark.time_s == 0][:3])
        title = f"At {_seconds(window.trigger_us)} s" + f": {cause}" * bool(cause)
        return figure(f"wave-{at + 1}", title, note, chart, wide=True, height_px=460)

    def _thinned(self, time_ms: Floats, values: Floats, marks: Sequence[Mark], spans: int) -> list[Spec]:
        events_ms = {0.0, *(mark.time_s for mark in marks)}
        before_ms, after_ms = (cycles * self._cycle_ms for cycles in _CLOSE_CYCLES)
        close = [np.linspace(ms + before_ms, ms + after_ms, spans // 2 // len(events_ms)) for ms in events_ms]
        edges_ms = np.unique(np.concatenate([np.linspace(time_ms[0], time_ms[-1], spans // 2), *close]))
        thinner = Thinner(edges_ms, values.shape[1])
        for start in range(0, len(time_ms), 4096):
            thinner.add(time_ms[start : start + 4096], values[start : start + 4096])
        return [{"x": packed(x), "y": packed(y)} for x, y in map(thinner.series, range(values.shape[1]))]

    def _peaks_table(self) -> Html:
        """Of every unit over every window, drawn or not."""

        def cells(unit: int, quantity: str) -> tuple[str, str, str]:
            at = int(self._peaks_pu[quantity][:, unit].argmax())
            window, peak_pu = self._windows[at], self._peaks_pu[quantity][at, unit]
            sample = np.fmax.reduce(np.abs(window.values[:, self._of(unit, quantity)]), axis=1, initial=0).argmax()
            peak_us = window.start_us + int(sample) * window.step_us
            return f"{peak_pu * self._bases[quantity][unit]:,.1f}", f"{peak_pu:.2f}", f"{peak_us / 1e6:.4f}"

        rows = ((der.name, *cells(unit, "v"), *cells(unit, "i")) for unit, der in enumerate(self._ders))
        headings = (
            "Highest voltage, V",
            "pu of nominal peak",
            "At, s",
            "Highest current, A",
            "pu of rated peak",
            "At, s",
        )
        return table(("Unit", *headings), rows, numeric=range(1, 7))


def _chart(traces: Sequence[Spec], span_ms: tuple[float, float], marks: Sequence[Mark]) -> Spec:
    """Voltages above currents, on one axis of time. It does not zoom with the plots of the whole run."""
    chart = Timeline(max(span_ms[1], 0), marks).chart(traces, "V", labelled=True)
    chart["data"][-1]["hovertemplate"] = "%{x} ms<br>%{text}<extra></extra>"
    layout = chart["layout"]
    layout["xaxis"] |= {"range": list(span_ms), "ticksuffix": " ms", "anchor": "y3", "exponentformat": "none"}
    layout["yaxis3"] = layout["yaxis"] | {"domain": [0, 0.48], "title": {"text": "A", "standoff": 6}}
    layout["yaxis"]["domain"] = [0.52, 1]
    layout["margin"]["t"] = 76
    layout["legend"]["y"] = -0.08
    line = {"type": "line", "line": {"color": GREY, "width": 1, "dash": "dot"}, "yref": "paper", "y0": 0, "y1": 0.52}
    layout["shapes"] = [{**line, "x0": time_ms, "x1": time_ms} for time_ms in sorted({mark.time_s for mark in marks})]
    return chart | {"linked": False, "clock": False}


def _trace(channel: Channel) -> Spec:
    is_voltage = channel.quantity == "v"
    name = f"phase {channel.phase}" if channel.phase else f"the unit's phase {channel.letter}"
    return {
        "name": name,
        "mode": "lines",
        "line": {
            "color": colour("abc".index(channel.phase.lower() or channel.letter)),
            "width": 1.3,
            "simplify": False,
        },
        "yaxis": "y" if is_voltage else "y3",
        "legendgroup": name,
        "showlegend": is_voltage,
        "hovertemplate": f"%{{y:.5~g}} {'V' if is_voltage else 'A'} at %{{x:.2~f}} ms",
    }


def _highest(values: Floats, most: int) -> list[int]:
    """The places of the highest ones, in their own order."""
    return sorted(np.argsort(-values, kind="stable")[:most].tolist())


def _short(name: str) -> str:
    return name if len(name) <= 40 else name[:39] + "…"


def _seconds(time_us: int) -> str:
    return f"{time_us / 1e6:.6f}".rstrip("0").rstrip(".")
