"""Which of the model's loads each `[[loads]]` table means."""

from ...scenario.errors import suggest
from ...scenario.points.selection import matches
from ...scenario.reading.rules import numbered
from ...scenario.schema import Scenario
from ..engine.circuit import Engine


def group_loads(engine: Engine, scenario: Scenario, problems: list[str]) -> list[list[str]]:
    """Lower-case names, as "load.671", for each table. It adds to `problems`."""
    if not scenario.loads:
        return []
    known = dict.fromkeys(map(str.lower, engine.Loads.AllNames() if engine.Loads.Count() else ()))
    groups = []
    for place, table in numbered("loads", scenario.loads):
        chosen = [] if table.names else list(known)
        for given in table.names or ():
            name = given.strip().lower().removeprefix("load.")
            found = [name] if name in known else [each for each in known if matches(name, each)]
            if not found:
                problems.append(f'{place}.names: the model has no load "{given[:60]}"{suggest(name, known)}')
                break
            chosen += found
        groups.append([f"load.{name}" for name in dict.fromkeys(chosen)])
    return groups
