"""The account of energy in words, for a run that is long enough to have one worth telling."""

from collections.abc import Iterator
from typing import Any

from .wording import amount, seconds

_SHORTEST_S = 60.0
_MOST_STORES = 8


def has_account(summary: dict[str, Any]) -> bool:
    figures = (summary.get("verdict") or {}).get("figures", {})
    told = (
        figures.get("served_kwh") or figures.get("unserved_kwh") or figures.get("batteries") or figures.get("engines")
    )
    return bool(told) and summary["duration_s"] >= _SHORTEST_S


def energy_lines(summary: dict[str, Any]) -> Iterator[str]:
    if not has_account(summary):
        return
    figures = summary["verdict"]["figures"]
    yield "Energy: {} served in islands, {}".format(*supply_words(figures))
    batteries = sorted(figures["batteries"], key=lambda each: each["lowest_pct"])
    stores = [*map(_engine, figures["engines"]), *map(_battery, batteries)]
    yield from (f"  {line}" for line in stores[:_MOST_STORES])
    if len(stores) > _MOST_STORES:
        yield f"  ... and {len(stores) - _MOST_STORES} more, in summary.json"


def supply_words(figures: dict[str, Any]) -> tuple[str, str]:
    """What was served, and what was not."""
    served_kwh, unserved_kwh = figures["served_kwh"] or 0.0, figures["unserved_kwh"]
    if not unserved_kwh:
        return f"{amount(served_kwh)} kWh", "none unserved"
    pct = 100 * unserved_kwh / (served_kwh + unserved_kwh)
    return f"{amount(served_kwh)} kWh", f"{amount(unserved_kwh)} kWh ({amount(pct)} %) unserved"


def _battery(each: dict[str, Any]) -> str:
    lowest = f"lowest {each['lowest_pct']:.1f} % at {seconds(each['lowest_at_s'])}"
    if each["empty_at_s"] is not None:
        lowest = f"empty at {seconds(each['empty_at_s'])}"
    losses = f", {amount(each['lost_kwh'])} kWh of losses" if each["lost_kwh"] else ""
    return f'Battery "{each["name"]}": {lowest}, {each["last_pct"]:.1f} % at the end{losses}'


def _engine(each: dict[str, Any]) -> str:
    line = f'Engine "{each["name"]}": {amount(each["fuel_used_l"])} litres burnt in {seconds(3600 * each["running_h"])}'
    if each["empty_at_s"] is not None:
        return f"{line}, out of fuel at {seconds(each['empty_at_s'])}"
    return line if each["fuel_left_l"] is None else f"{line}, {amount(each['fuel_left_l'])} left"
