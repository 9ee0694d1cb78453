"""A scenario's starts, pick-ups and islanding relays, as the plain switchings that they are expected to come to."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ...scenario.schema import Scenario
from ...scenario.tables import events
from ...scenario.tables.ders import Source
from ..network.layout import Layout
from ..network.relayed import Names


class Step(NamedTuple):
    event: events.Timed
    place: str = ""
    """Where the scenario asks for it. Empty for what a pick-up opens only to close it again."""
    number: int = -1
    """Of the scenario's event, if it is one."""


def steps(scenario: Scenario, layout: Layout) -> Iterator[Step]:
    delays_s = {der.name.lower(): der.start_delay_s for der in scenario.der}
    for number, event in enumerate(scenario.event):
        place = f"event[{number}]"
        if isinstance(event, events.Start):
            yield Step(events.Return(at_s=event.at_s + delays_s[event.der.lower()], der=event.der))
        elif isinstance(event, events.PickUp):
            yield from _pick_up(scenario, layout, event, place)
        else:
            yield Step(event, place, number)
    yield from _loss_of_mains(scenario)


def end_s(event: events.Timed) -> float:
    if isinstance(event, events.Fault) and event.lasting:
        return math.inf
    return event.at_s + (getattr(event, "duration_s", None) or math.inf)


def _pick_up(scenario: Scenario, layout: Layout, keys: events.PickUp, place: str) -> Iterator[Step]:
    """It is taken to begin in the dark, and never to wait longer than its interval."""
    names, at_s = Names(scenario, layout.switches, []), keys.at_s
    for number, name in enumerate(keys.order):
        targets = names.step("", name)
        der = next((scenario.der[target] for target in targets if isinstance(target, int)), None)
        at_s += 0 if isinstance(der, Source) and not number else keys.interval_s
        if der:
            if keys.open_first and not isinstance(der, Source):
                yield Step(events.Trip(at_s=keys.at_s, der=der.name))
            yield Step(events.Return(at_s=(at_s := at_s + der.start_delay_s), der=der.name))
            at_s += getattr(der, "soft_start_s", 0.0) * (not number)
            continue
        is_tie = number == len(keys.order) - 1 and not keys.back_feed
        for element in (layout.switches[str(target)] for target in targets):
            if keys.open_first:
                yield Step(events.Open(at_s=keys.at_s, element=element), place * is_tie)
            yield Step(events.Close(at_s=at_s, element=element))


def _loss_of_mains(scenario: Scenario) -> Iterator[Step]:
    """Only a run shows whether a relay sees a disturbance. It is taken to open at the first."""
    causes = [event for event in scenario.event if isinstance(event, events.Fault | events.Grid | events.Open)]
    if not (scenario.protection.enabled and causes):
        return
    mended = (event for event in scenario.event if isinstance(event, events.Fault | events.Grid | events.Close))
    over_s = max((end_s(each) if isinstance(each, events.Fault) else each.at_s for each in mended), default=math.inf)
    first_s = min(event.at_s for event in causes)
    for number, relay in enumerate(scenario.protection.loss_of_mains):
        yield Step(events.Open(at_s=first_s, element=relay.breaker), f"protection.loss_of_mains[{number}]")
        if relay.reclose_s is not None and over_s > first_s:
            yield Step(events.Close(at_s=over_s + relay.reclose_s, element=relay.breaker))
