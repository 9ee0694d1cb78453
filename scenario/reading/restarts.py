"""Whether a study means to bring dead buses back."""

from ..schema import Scenario
from ..tables.ders import Source, generates
from ..tables.events import PickUp, Start


def plans_restart(scenario: Scenario) -> bool:
    """An outage is then part of the study, as in a black start or a reclosure, and what counts is how it ends."""
    resources = {der.name.lower() for der in scenario.der if generates(der)}
    return (
        scenario.protection.enabled
        or any(isinstance(der, Source) and not der.online for der in scenario.der)
        or any(isinstance(each, PickUp) for each in scenario.event)
        or any(isinstance(each, Start) and each.der.lower() in resources for each in scenario.event)
    )
