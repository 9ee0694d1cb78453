"""The model's own PVSystem, Storage and Generator elements, as the keys of a `[[der]]` table."""

from collections.abc import Collection
from typing import Any

from ...scenario.errors import BadInput
from ...scenario.keys import kind_of, tables_in
from ...scenario.tables.ders import Der
from ...scenario.tables.feeder import Feeder
from ..engine.circuit import Engine, load
from ..engine.solver import solve_as_given
from ..engine.topology import bus_of
from ..loading.loader import read_model
from ..network.connections import find_element

DER_CLASSES = ("pvsystem", "storage", "generator")


def adopt_units(feeder: Feeder, tables: list[Any]) -> list[str]:
    """Fill in what the tables with an `adopt` key leave out, and give their problems."""
    try:
        engine = load(read_model(feeder))
        solve_as_given(engine, feeder)
    except BadInput:
        engine = None  # The model's own problems are reported when the scenario is checked against it.
    problems, taken = [], set()
    for number, table in enumerate(tables):
        if not isinstance(table, dict) or not isinstance(table.get("adopt"), str):
            continue
        keys = {"kind": "pv", "name": f"der{number}", "kva": 1e6}
        if engine is not None:
            keys["bus"] = engine.Circuit.AllBusNames()[0]  # These stand in, so that one mistake gives one message.
            try:
                name = find_element(engine, table["adopt"], DER_CLASSES)
                if name in taken:
                    raise BadInput(f'"{table["adopt"]}" is adopted by an earlier unit; take one of them out')
                taken.add(name)
                keys = _keys(engine, name, table.get("kind"))
                if "bus" in table and "grounding" in _takes(keys["kind"]):
                    del keys["phases"]  # A source that is moved to another bus has three, unless it says otherwise.
            except BadInput as error:
                problems.append(f"der[{number}].adopt: {error}")
        tables[number] = {"bus": "", **keys, **table}
    return problems


def _takes(kind: Any) -> Collection[str]:
    """A kind that does not exist gets the fewest keys, and is reported with the table's other problems."""
    return next((table.__dataclass_fields__ for table in tables_in(Der) if kind_of(table) == kind), {})


def _keys(engine: Engine, name: str, kind: Any) -> dict[str, Any]:
    engine.Circuit.SetActiveElement(name)
    element, (family, _, own) = engine.CktElement, name.partition(".")
    if not element.Enabled():
        raise BadInput(f'"{name}" is disabled in the model; enable it with feeder.after')

    def number(property_name: str) -> float:
        return float(engine.Properties.Value(property_name))

    phases = 3 if element.NumPhases() >= 3 else 1
    nodes = dict.fromkeys(str(node) for node in element.NodeOrder() if node)
    kva, (p_kw, q_kvar) = number("kva"), (-power for power in element.TotalPowers()[:2])
    if family == "storage" and engine.Properties.Value("state").lower().startswith("i"):
        p_kw = 0.0  # What an idle one draws is its losses, which a unit does not have.
    kind = kind or {"pvsystem": "pv", "generator": "diesel" if phases == 3 else "pv"}.get(family, "grid-following")
    if kind == "motor":
        raise BadInput(f'"{name}" generates, so a motor cannot take its place; choose another kind')
    takes = _takes(kind)
    battery = "kwh" in takes
    keys = {"kind": kind, "name": own[:64], "bus": ".".join((bus_of(element.BusNames()[0]), *nodes)), "kva": kva}
    keys |= {"p_kw": round(min(max(p_kw, -kva * battery), kva), 3), "q_kvar": round(min(max(q_kvar, -kva), kva), 3)}
    if "phases" in takes:
        keys["phases"] = phases
    if family == "storage" and battery:
        keys |= {"kwh": number("kwhrated"), "soc_pct": min(100 * number("kwhstored") / number("kwhrated"), 100)}
    if family == "pvsystem" and "irradiance_w_m2" in takes:
        keys["irradiance_w_m2"] = min(max(1000 * number("irradiance"), 1), 2000)
    return keys
