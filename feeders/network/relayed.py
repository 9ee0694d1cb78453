"""The elements that the scenario's relays on voltage and frequency switch."""

from ...scenario.schema import Scenario
from ..engine.circuit import Engine


def relayed_elements(engine: Engine, scenario: Scenario, problems: list[str]) -> list[tuple[str, str]]:
    """Each with the place that names it. It adds to `problems`."""
    return []
