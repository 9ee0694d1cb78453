"""The verdict in the report: the banner that leads it, the planner's figures, and the table of findings."""

from collections.abc import Iterator
from typing import Any

from ..assessment.verdict import expectations_met, headline, leading, restoration, unmet
from ..assessment.wording import amount, capital, lasting, names, units
from .page import Html, Tone, banner, table, tag

_MOST_IN_BANNER = 5
"""So many fit on the first screen, above the figures."""
_MOST_LISTED = 200


def verdict_banner(summary: dict[str, Any]) -> Html:
    verdict, complete = summary["verdict"], summary["status"] == "complete"
    title, reason = headline(summary)
    if complete and verdict["findings"]:
        title, reason = f"{title}: {reason}", ""
    if missed := complete and unmet(summary):
        title += ", but an expectation was not met" if verdict["viable"] else "; and an expectation was not met"
    items, groups = [], leading(verdict["findings"])
    for finding, text, remedy in groups[:_MOST_IN_BANNER]:
        advice = [tag("span", f"Likely remedy: {remedy}.", class_="remedy")] if remedy else []
        items.append(tag("li", tag("strong", f"{capital(finding['title'])}: "), f"{text}.", *advice))
    # A viable run has room for its warnings.
    warnings = [] if items else leading(verdict["warnings"])[:_MOST_IN_BANNER]
    items += [tag("li", tag("strong", f"Warning, {each['title']}: "), f"{text}.") for each, text, _ in warnings]
    asides = []
    if complete and (control := restoration(summary)) != headline(summary):
        only = ", which speaks only of the controller's targets" * (control.title == "Restored" and bool(groups))
        asides.append(f"{control.title}{only}: {control.reason}")
    if summary.get("expectations"):
        asides.append(f"Expectations: {expectations_met(summary)}")
    counts = (
        (len(verdict["findings"]), "finding"),
        (len(verdict["warnings"]), "warning"),
        (len(verdict["on_grid"]), "condition on the grid"),
        (len(summary.get("notes", ())), "note from before the run"),
    )
    if listed := [f"{count} {_plural(what, count)}" for count, what in counts if count]:
        asides.append(f"Under Findings: {names(listed)}")
    failed = summary["status"] in ("failed", "interrupted") or (complete and verdict["findings"]) or missed
    tone: Tone = "bad" if failed else "good" if verdict["viable"] and verdict["islanded"] else "plain"
    more = [tag("ul", *items)] * bool(items) + [tag("div", ". ".join(asides) + ".", class_="aside")] * bool(asides)
    return banner(title, reason and capital(reason).rstrip(".") + ".", tone, *more)


def planner_figures(verdict: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    figures = verdict["figures"]
    if figures.get("load_kw"):
        share = f"{100 * figures['served_kw'] / figures['load_kw']:.0f} % at the end, at nominal power"
        yield "Load served", f"{amount(figures['served_kw'])} of {amount(figures['load_kw'])} kW", share
    if figures["customer_v_min_pu"] is not None:
        span = f"{figures['customer_v_min_pu']:.3f} to {figures['customer_v_max_pu']:.3f} pu"
        yield "Voltage at the customers", span, "every phase of every load, at the end"
    if figures["unit"] is not None:
        note = f"of rated current at the end, {units([figures['unit']])}"
        yield "Most loaded unit", f"{100 * figures['unit_current_pu']:.0f} %", note
    if figures["branch"] is not None:
        note = f"of normal rating at the end, {figures['branch']}"
        yield "Most loaded branch", f"{100 * figures['branch_loading_pu']:.0f} %", note
    if figures["reserve_kw"] is not None:
        yield "Reserve", f"{amount(figures['reserve_kw'])} kW", "within the units' power and current"
        if figures["store"] is None:
            yield "Energy left", "no limit", "no battery with kwh or engine with fuel_l is being drawn on"
        else:
            yield (
                "Energy left",
                lasting(figures["energy_h"]),
                f"until {units([figures['store']])} is empty, at its final output",
            )


def findings_section(summary: dict[str, Any]) -> list[Html]:
    verdict, parts = summary["verdict"], []
    standings = {"findings": "Not viable", "warnings": "Warning", "on_grid": "On the grid, not counted"}
    rows = [
        (standing, capital(each["title"]), each["text"], each["remedy"])
        for key, standing in standings.items()
        for each in verdict[key]
    ]
    if rows:
        parts.append(table(("Standing", "Kind", "What was seen", "Likely remedy"), rows[:_MOST_LISTED]))
    if len(rows) > _MOST_LISTED:
        parts.append(tag("p", "The rest are in summary.json."))
    if verdict["unjudged"] and summary["status"] == "complete":
        kinds = names(verdict["unjudged"], most=len(verdict["unjudged"]))
        parts.append(tag("p", f"Not judged, as this folder has no record of them: {kinds}. Run the study again."))
    if notes := summary.get("notes"):
        parts.append(table(("Noted before the run, as koopgrid check does",), [(note,) for note in notes]))
    return parts


def _plural(what: str, count: int) -> str:
    noun, space, rest = what.partition(" ")
    return f"{noun}{'s' * (count != 1)}{space}{rest}"
