"""The page of a comparison: its table, then the first seed's run with each controller."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...scenario.tables.ders import is_controllable
from ..assessment.metrics import FREQUENCY_BAND_HZ, VOLTAGE_BAND_PU
from ..report.charts import INK, Mark, Spec, Timeline, band, colour, line
from ..report.page import Html, banner, figure, table, tag, write_page
from .comparison import Comparison
from .judgements import found

_MAX_UNITS = 8
"""More lines than this cannot be told apart."""
_LEARNED = (
    ("prediction_error_pu", "Prediction error", "Of the units' voltages, one step ahead. It includes the noise.", "pu"),
    ("gamma", "Gamma", "ERA's split of the singular values. Only the paper kind moves it.", ""),
    ("compute_ms", "Run time", "Of each step, while other runs shared the machine.", "ms"),
)


class _Run(NamedTuple):
    label: str
    ink: str
    result: dict[str, Any]


def write_comparison(path: Path, comparison: Comparison) -> None:
    scenario, seeds = comparison.job.scenario, comparison.seeds
    plots = _Plots(comparison)
    headings, rows = comparison.table()
    lead = [banner("Some runs failed", "\n".join(comparison.failures()), "bad")] if comparison.failures() else []
    sections = {
        "Scores": [
            table(headings, rows, numeric=range(1, len(headings))),
            *(tag("p", text) for text in (*comparison.reasons(), comparison.legend())),
        ],
        "Together": plots.together(),
        "Each controller": plots.each(),
        "Identification": plots.learning(),
    }
    span = f"seeds {seeds[0]} to {seeds[-1]}; the plots show seed {seeds[0]}" if len(seeds) > 1 else f"seed {seeds[0]}"
    subtitle = f"{scenario.duration_s:g} s · {scenario.pmu.latency_s * 1000:g} ms latency · {span}"
    write_page(path, f"Controllers on {Path(scenario.feeder.model).name}", subtitle, lead, sections)


class _Plots:
    def __init__(self, comparison: Comparison) -> None:
        self._scenario = scenario = comparison.job.scenario
        marks = sorted(Mark(event.at_s, event.kind) for event in scenario.event if event.at_s <= scenario.duration_s)
        self._timeline = Timeline(scenario.duration_s, marks)
        self._runs: list[_Run] = [
            _Run(comparison.label(kind), colour(index), runs[0])
            for index, (kind, runs) in enumerate(comparison.results.items())
            if "traces" in runs[0]
        ]
        hz = comparison.job.plan.nominal_hz
        at_units = comparison.job.scenario.controller.voltage != "customers"
        self._quantities = (
            ("v_pu", "voltage", "pu", [band(1 - VOLTAGE_BAND_PU, 1 + VOLTAGE_BAND_PU)] if at_units else []),
            ("f_hz", "frequency", "Hz", [band(hz - FREQUENCY_BAND_HZ, hz + FREQUENCY_BAND_HZ)]),
        )

    def together(self) -> list[Html]:
        made = []
        for key, name, unit, shapes in self._quantities if self._runs else ():
            lines = [line(run.label, run.result["traces"][f"mean_{key}"], run.ink) for run in self._runs]
            chart = self._timeline.chart(_first_on_top(lines), unit, shapes, labelled=True)
            note = "The mean of the controllable units' true values. "
            note += "Green is the band for restored." if shapes else "The controller holds the customers', not these."
            made.append(figure(key, name.capitalize(), note, chart, height_px=360))
        return made

    def each(self) -> list[Html]:
        shown = [(index, der.name) for index, der in enumerate(self._scenario.der) if is_controllable(der)]
        some = f" The first {_MAX_UNITS} of {len(shown)} units are drawn." if len(shown) > _MAX_UNITS else ""
        made = []
        for number, run in enumerate(self._runs):
            note = run.result["metrics"]["outcome"].replace("-", " ").capitalize()
            note += (f"; not viable: {', '.join(kinds)}." if (kinds := found(run.result)) else ".") + some
            for key, name, unit, shapes in self._quantities:
                series = run.result["traces"][key]
                lines = [line(der, series[at], colour(place)) for place, (at, der) in enumerate(shown[:_MAX_UNITS])]
                if key == "v_pu" and self._scenario.controller.voltage == "average":
                    lines.append(line("mean", run.result["traces"]["mean_v_pu"], INK, width=2))
                chart = self._timeline.chart(lines, unit, shapes)
                made.append(figure(f"{key}-{number}", f"{run.label}: {name}", note, chart, height_px=250))
        return made

    def learning(self) -> list[Html]:
        made = []
        for key, title, note, unit in _LEARNED:
            lines = []
            for run in self._runs:
                time_s, values = run.result["traces"][key]
                if np.isfinite(values).any():
                    lines.append(line(run.label, (time_s, values), run.ink))
            if lines:
                chart = self._timeline.chart(_first_on_top(lines), unit)
                chart["layout"]["yaxis"] |= {"range": [0, 1]} if key == "gamma" else {"type": "log", "dtick": 1}
                made.append(figure(key, title, note, chart))
        return made


def _first_on_top(lines: list[Spec]) -> list[Spec]:
    return [trace | {"legendrank": rank} for rank, trace in enumerate(lines, 1)][::-1]
