"""The account of energy in the report: the figures that lead it, and a table for each kind of store."""

from collections.abc import Iterator
from typing import Any

from ..assessment.energy_words import has_account, supply_words
from ..assessment.wording import amount, seconds, units
from .page import Html, table


def energy_figures(summary: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    if not has_account(summary):
        return
    figures = summary["verdict"]["figures"]
    served, unserved = supply_words(figures)
    yield "Energy served", served, f"in islands; {unserved}"
    if figures["batteries"]:
        each = min(figures["batteries"], key=lambda each: each["lowest_pct"])
        when = seconds(each["lowest_at_s"] if each["empty_at_s"] is None else each["empty_at_s"])
        yield "Lowest charge", f"{each['lowest_pct']:.1f} %", f"{units([each['name']])}, at {when}"
    if engines := figures["engines"]:
        note = f"for {amount(sum(each['given_kwh'] for each in engines))} kWh"
        if dry := [(each["empty_at_s"], each["name"]) for each in engines if each["empty_at_s"] is not None]:
            note += f"; {units([min(dry)[1]])} ran out at {seconds(min(dry)[0])}"
        yield "Fuel burnt", f"{amount(sum(each['fuel_used_l'] for each in engines))} litres", note


def store_tables(summary: dict[str, Any]) -> list[Html]:
    figures = summary["verdict"]["figures"]
    batteries = [
        (
            *(each["name"], f"{each['lowest_pct']:.1f}", seconds(each["lowest_at_s"]), f"{each['last_pct']:.1f}"),
            *(amount(each[key]) for key in ("given_kwh", "taken_kwh", "lost_kwh")),
            _ran_out(each),
        )
        for each in figures["batteries"]
    ]
    engines = [
        (
            *(each["name"], amount(each["fuel_used_l"])),
            "no limit" if each["fuel_left_l"] is None else amount(each["fuel_left_l"]),
            *(amount(each["given_kwh"]), seconds(3600 * each["running_h"]), _ran_out(each)),
        )
        for each in figures["engines"]
    ]
    parts = (
        (("Battery", "Lowest, %", "At", "Last, %", "Given, kWh", "Taken, kWh", "Losses, kWh", "Ran out"), batteries),
        (("Engine", "Burnt, litres", "Left, litres", "Given, kWh", "Ran for", "Ran out"), engines),
    )
    return [table(headings, rows, numeric=range(1, len(headings))) for headings, rows in parts if rows]


def _ran_out(store: dict[str, Any]) -> str:
    return "no" if store["empty_at_s"] is None else f"at {seconds(store['empty_at_s'])}"
