"""Which of the model's loads each `[[loads]]` table means."""

from ...scenario.schema import Scenario
from ..engine.circuit import Engine


def group_loads(engine: Engine, scenario: Scenario, problems: list[str]) -> list[list[str]]:
    """Lower-case names, for each table. It adds to `problems`."""
    return []
