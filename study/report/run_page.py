"""The report of one run: the verdict and key figures, then the plots that explain them."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...scenario.plan import Account
from ...scenario.schema import Scenario
from ...scenario.tables.ders import generates, is_controllable
from ..assessment.energy_words import has_account
from ..assessment.verdict import nadir_words, settling_words, unsettled
from ..assessment.wording import instant
from ..results.event_log import read_events
from ..results.reader import Results, recorded_job
from ..storage.folder_lock import is_live
from .energy_parts import energy_figures, store_tables
from .page import Html, cards, table, tag, write_page
from .sequence import events_menu, events_table, in_order, labels
from .verdict_parts import findings_section, planner_figures, verdict_banner

if TYPE_CHECKING:
    from .plots import RunPlots

_MAX_EVENTS = 10_000
"""No more are read, so that a long run's page stays small."""
_LEADING_FIGURES = 2
"""The nadir and the settling time stand beside the planner's figures. The others follow their plots."""
_FIDELITIES = {"phasor": "phasor model", "emt": "electromagnetic transients (EMT)"}
_REDUCTION = "for transients, "
"""How the note on a reduced feeder starts."""
_THINNED = (
    "These results are thinned. They have every row around each event, and about one a minute while the plant was at "
    "rest. Each row is a true instant, with its noise."
)


def write_report(path: str | Path) -> Path:
    """Write `report.html` in a result folder, from whatever the run has recorded, and give its path."""
    from .charts import Mark, Timeline
    from .customer_plots import customer_plots
    from .feeder_map import feeder_map, read_buses
    from .plots import RunPlots
    from .wave_plots import wave_plots

    results = Results(path)
    folder, job, metrics = results.path, recorded_job(results), results.metrics
    summary = {**results.summary, "metrics": metrics, "verdict": results.verdict}
    if not results.summary.get("metrics") and is_live(folder):
        summary |= {"status": "running", "cause": "this is what has been recorded so far"}
    events = in_order(itertools.islice(read_events(folder), _MAX_EVENTS))
    marks = list(map(Mark._make, labels(events)))
    end_s = summary["duration_s"] if summary["status"] == "complete" else metrics["end_s"] or job.scenario.duration_s
    timeline, buses = Timeline(end_s, marks), read_buses(folder / "buses.csv")
    plots = RunPlots(folder, job, metrics, timeline)
    feeder, accounted = plots.feeder(), has_account(summary)
    sections = {
        "Findings": findings_section(summary),
        "Expectations": _expectations_table(summary),
        "Profiles": _profiles_table(job.plan.accounts),
        "Energy": [*plots.supply(), *plots.stores(), *store_tables(summary)] if accounted else [],
        "Customers and branches": [
            *customer_plots(folder, job.scenario.verdict, timeline, buses),
            *feeder_map(buses, job, plots.last_feeder_row, summary["verdict"]),
        ],
        "Frequency and voltage": plots.restoration(),
        "Units": [
            *plots.power(with_stores=not accounted),
            *_units_table(job.scenario, plots),
            *_islands_table(metrics),
        ],
        "Waveforms": wave_plots(folder, job),
        "Measurements": plots.measurements(),
        "Commands": plots.commands(),
        "Controller": plots.learning(),
        "Feeder": feeder,
        "Events": events_table(events, job.scenario.protection.enabled, timeline.is_long),
        "Run": [table(("Setting", "Value"), _facts(job.scenario, summary, plots)), _scenario_text(folder)],
    }
    figures = list(_key_figures(metrics, job.takes_long_steps))
    first = [*energy_figures(summary), *planner_figures(summary["verdict"]), *figures[:_LEADING_FIGURES]]
    sections["Frequency and voltage"] += [cards(rest)] if (rest := figures[_LEADING_FIGURES:]) else []
    lead = [verdict_banner(summary), cards(first), *[tag("p", _THINNED, class_="thinned")] * job.takes_long_steps]
    tools = [events_menu(marks, end_s)] if marks and (accounted or timeline.is_long) else []
    write_page(folder / "report.html", _title(job.scenario), _subtitle(job.scenario), lead, sections, *tools)
    return folder / "report.html"


def _title(scenario: Scenario) -> str:
    model = Path(scenario.feeder.model)
    # Most feeders' files are called Master.dss, so it is the folder that names them.
    feeder = f"{model.parent.name}/{model.name}" if model.parent.name else model.name
    return f"{feeder}, controller {Path(scenario.controller.kind).name}"


def _subtitle(scenario: Scenario) -> str:
    controllable, pmu = sum(map(is_controllable, scenario.der)), scenario.pmu
    units = sum(map(generates, scenario.der))
    motors = f", and {count} motor{'s' * (count > 1)}" if (count := len(scenario.der) - units) else ""
    noise = f"{pmu.tve_pct:g} % TVE" if pmu.tve_pct else f"{pmu.voltage_noise_pu:g} pu voltage noise"
    return (
        f"{instant(scenario.duration_s)} · {units} unit{'s' * (units != 1)}, {controllable} controllable{motors} · "
        f"PMUs with {noise} and {pmu.latency_s * 1000:g} ms latency · seed {scenario.seed} · "
        f"{_FIDELITIES[scenario.simulation.fidelity]}"
    )


def _key_figures(metrics: dict[str, Any], thinned: bool) -> Iterator[tuple[str, str, str]]:
    since = f"from {instant(metrics['start_s'])} on"
    if metrics["nadir_hz"] is not None:
        yield "Frequency nadir", *nadir_words(metrics)
    if metrics["settling_s"] is not None:
        yield "Settling time", settling_words(metrics), f"the longest, from {instant(metrics['settling_from_s'])}"
    elif metrics["restored"] is not None:
        yield "Settling time", "none", unsettled(metrics)
    if metrics["nadir_hz"] is not None:
        yield "Voltage at the units", f"{metrics['v_min_pu']:.3f} to {metrics['v_max_pu']:.3f} pu", since
        higher = metrics["run_i_max_pu"] > metrics["i_max_pu"] + 5e-3
        note = f"{since}; {metrics['run_i_max_pu']:.2f} pu before" if higher else "of a unit's rating"
        yield "Highest current", f"{metrics['i_max_pu']:.2f} pu", note
    if metrics["frequency_error_hz_s"] is not None:
        yield "Frequency error", f"{metrics['frequency_error_hz_s']:.3g} Hz·s", f"integrated {since}"
        yield "Voltage error", f"{metrics['voltage_error_pu_s']:.3g} pu·s", f"integrated {since}"
    if metrics["p_sharing_pu"] is not None:
        spreads = f"{metrics['p_sharing_pu']:.3f}, {metrics['q_sharing_pu']:.3f} pu"
        yield "Sharing of P, Q", spreads, "spread between units at the end"
    if metrics["end_s"] is not None:
        yield "Fallbacks", str(metrics["fallbacks"]), "recorded " * thinned + "steps with a failed identification"


def _expectations_table(summary: dict[str, Any]) -> list[Html]:
    rows = [(item["name"], item["outcome"], item["detail"]) for item in summary.get("expectations", ())]
    return [table(("Expectation", "Outcome", "What was seen"), rows)] if rows else []


def _profiles_table(accounts: Sequence[Account]) -> list[Html]:
    rows = [(each.title, each.source, each.span, each.values, each.filled) for each in accounts]
    return [table(("Profile", "Read from", "Span", "Range", "Repairs"), rows)] if rows else []


def _units_table(scenario: Scenario, plots: "RunPlots") -> list[Html]:
    if not plots.units.has("v"):
        return []
    low, high = plots.units.lowest, plots.units.highest

    def extent(key: str, index: int, digits: int, scale: float = 1) -> str:
        ends = low[key][index] * scale, high[key][index] * scale
        return " to ".join(f"{end:z,.{digits}f}" for end in ends) if math.isfinite(ends[0]) else ""

    rows = (
        (
            *(der.name, der.kind, der.bus, "yes" if is_controllable(der) else "no", f"{round(der.kva, 1):,g}"),
            *(extent("p", index, int(der.kva < 100), der.kva), extent("q", index, int(der.kva < 100), der.kva)),
            *(extent("v", index, 3), extent("f", index, 2), f"{high['i'][index]:.2f}"),
        )
        for index, der in enumerate(scenario.der)
    )
    headings = ("Unit", "Kind", "Bus", "Controlled", "kVA", "P, kW", "Q, kvar", "V, pu", "f, Hz", "Highest I, pu")
    return [table(headings, rows, numeric=range(4, 10))]


def _islands_table(metrics: dict[str, Any]) -> list[Html]:
    if len(metrics["islands"]) < 2:
        return []
    figures = ("final_frequency_error_hz", "final_voltage_error_pu", "p_sharing_pu", "q_sharing_pu")
    rows = (
        (
            *(str(island["island"]), ", ".join(island["units"]), "yes" if island["restored"] else "no"),
            *(f"{island[key]:.4f}" for key in figures),
        )
        for island in metrics["islands"]
    )
    headings = ("Island", "Units judged", "Restored", "Error, Hz", "Error, pu", "P spread, pu", "Q spread, pu")
    return [table(headings, rows, numeric=range(3, 7))]


def _facts(scenario: Scenario, summary: dict[str, Any], plots: "RunPlots") -> Iterator[tuple[str, str]]:
    controller, steps = scenario.controller, scenario.simulation
    yield "Status", summary["status"]
    reductions = [note for note in summary.get("notes", ()) if note.startswith(_REDUCTION)]
    yield "Fidelity", "; ".join((_FIDELITIES[steps.fidelity], *reductions))
    yield (
        "Control",
        f"every {controller.period_s * 1000:g} ms from {instant(controller.start_s)}, {controller.voltage} voltage",
    )
    vmin_pu = scenario.feeder.load_vmin_pu
    limit = "their own vminpu, by default 0.95 pu (feeder.load_vmin_pu)" if vmin_pu is None else f"{vmin_pu:g} pu"
    yield "Loads", f"turn into impedances below {limit}"
    yield (
        "PMU frames",
        f"{plots.frames_sent:,} sent, {plots.frames_lost:,} lost" + ", of those recorded" * steps.adaptive,
    )
    yield "Steps", f"{steps.step_s:g} s integration, {steps.exchange_s:g} s exchange, {steps.record_s:g} s record"
    yield "Versions", ", ".join(f"{name} {version}" for name, version in summary.get("versions", {}).items())


def _scenario_text(folder: Path) -> Html:
    text = (folder / "scenario.toml").read_text(encoding="utf-8", errors="replace")
    return tag("details", tag("summary", "The scenario, with every default filled in"), tag("pre", text))
