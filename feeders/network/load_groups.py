"""Which of the model's loads a name or a pattern means, and so each `[[loads]]` table."""

from collections.abc import Collection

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
        chosen = [] if table.names else [f"load.{name}" for name in known]
        for given in table.names or ():
            if not (found := named_loads(f"{place}.names", given, known, problems)):
                break
            chosen += found
        groups.append(list(dict.fromkeys(chosen)))
    return groups


def named_loads(place: str, given: str, known: Collection[str], problems: list[str]) -> list[str]:
    """Those that a name or a pattern means, as "load.671". `known` have no class. With none, it adds to `problems`."""
    name = given.strip().lower().removeprefix("load.")
    found = [name] if name in known else [each for each in known if matches(name, each)]
    if not found:
        problems.append(f'{place}: the model has no load "{given[:60]}"{suggest(name, known)}')
    return [f"load.{each}" for each in found]
