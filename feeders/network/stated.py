"""The power that the model states for its loads and its own generation."""

from ..engine.circuit import Engine
from ..engine.shapes import stated_power


def stated_kva(engine: Engine, elements: tuple[str, ...]) -> float:
    """Of these, named as "load.671", for a multiplier of 1. With none, of all the loads."""
    if not elements:
        return sum(abs(stated_power(engine, engine.Loads)) for _ in engine.Loads)
    total = 0.0
    for kind, _, name in (element.partition(".") for element in elements):
        family = {"load": engine.Loads, "pvsystem": engine.PVsystems}.get(kind, engine.Generators)
        family.Name(name)
        total += engine.PVsystems.Pmpp() if kind == "pvsystem" else abs(stated_power(engine, family))
    return total
