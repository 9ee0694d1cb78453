"""The scenario's units, and the model's own generators, PV systems and storage."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ....scenario.tables.ders import Battery, Der, Pv, generates, running_load
from ...network.connections import Connection
from .document import Choice
from .elements import Element, properties
from .loads import add_phases
from .network import Network

_ENDLESS_HOURS = 1000
"""CIM needs a capacity for a battery that never runs out. This is longer than any run."""


class Plant(NamedTuple):
    """In kW, kvar and kWh. Power is positive when generating."""

    family: str
    kva: float
    kv: float
    power: complex
    p_range: tuple[float, float]
    q_range: tuple[float, float]
    kwh: float = 0.0
    stored_kwh: float = 0.0


def add_units(network: Network, ders: Sequence[Der], places: Sequence[Connection]) -> None:
    """An adopted unit takes its element's place, and so its identifiers. One that is offline has an open switch."""
    keys = [der.adopt.strip().lower() if der.adopt else f"unit.{der.name.lower()}" for der in ders]
    for element in network.elements("generator", "pvsystem", "storage"):
        if element.key not in keys:
            _add(network, element, _of_model(element.family, properties(network.engine, element.key)))
    for der, at, key in zip(ders, places, keys, strict=True):
        end = network.end(at.bus, (*at.phases, at.neutral))
        element = Element(key, der.name, len(at.phases), (end,), (not der.online,) * len(end.nodes))
        _add(network, element, _of_scenario(der, at))
        network.units[der.name.lower()] = network.ports[key][0]


def _of_scenario(der: Der, at: Connection) -> Plant:
    kva, kv = der.kva, at.base_v / 1e3 * (math.sqrt(3) if len(at.phases) > 1 else 1)
    least, most = der.lowest_q_pu, der.q_max_pu
    ranges = (der.lowest_p_pu * kva, der.p_max_pu * kva), (least * kva, most * kva)
    plant = Plant("pvsystem" if isinstance(der, Pv) else "generator", kva, kv, complex(der.p_kw, der.q_kvar), *ranges)
    if not generates(der):
        return plant._replace(family="motor", power=-running_load(der))
    if isinstance(der, Battery):
        kwh = der.kwh or _ENDLESS_HOURS * kva
        return plant._replace(family="storage", kwh=kwh, stored_kwh=kwh * der.soc_pct / 100)
    return plant


def _of_model(family: str, own: dict[str, Any]) -> Plant:
    kva, kv = own["kva"], own["kv"]
    if family == "generator":
        return Plant(family, kva, kv, complex(own["kw"], own["kvar"]), (0.0, kva), (own["minkvar"], own["maxkvar"]))
    q_range = -own["kvarmaxabs"], own["kvarmax"]
    if family == "pvsystem":
        power = complex(min(own["pmpp"] * own["irradiance"], kva), own["kvar"])
        return Plant(family, kva, kv, power, (0.0, min(own["pmpp"], kva)), q_range)
    power, p_range = complex(own["kw"], own["kvar"]), (-own["kwrated"], own["kwrated"])
    return Plant(family, kva, kv, power, p_range, q_range, own["kwhrated"], own["kwhstored"])


def _add(network: Network, element: Element, plant: Plant) -> None:
    add, key, name = network.document.add, (element.key, "unit"), element.name
    taken = -1e3 * plant.power  # CIM counts every power as a load's.
    rated = {"ratedS": 1e3 * plant.kva, "ratedU": 1e3 * plant.kv, "p": taken.real, "q": taken.imag}
    if plant.family == "motor":
        motor = {"asynchronousMachineType": Choice("AsynchronousMachineKind", "motor")}
        network.equipment("AsynchronousMachine", element, RotatingMachine=rated, AsynchronousMachine=motor)
        return
    reactive = {"minQ": 1e3 * plant.q_range[0], "maxQ": 1e3 * plant.q_range[1]}
    lowest, highest = (1e3 * each for each in plant.p_range)
    inside = {"EquipmentContainer": network.feeder}
    if plant.family == "generator":
        own = {"minOperatingP": lowest, "maxOperatingP": highest}
        machine = {**rated, "GeneratingUnit": add("GeneratingUnit", key, name, Equipment=inside, GeneratingUnit=own)}
        network.equipment("SynchronousMachine", element, RotatingMachine=machine, SynchronousMachine=reactive)
        return
    kind = "PowerElectronicsConnection"
    converter = network.equipment(kind, element, PowerElectronicsConnection=rated | reactive)
    add_phases(network, kind, element, converter, taken)
    own = {kind: converter, "minP": lowest, "maxP": highest}
    if plant.family == "pvsystem":
        add("PhotoVoltaicUnit", key, name, Equipment=inside, PowerElectronicsUnit=own)
        return
    state = Choice("BatteryStateKind", "charging" if taken.real > 0 else "discharging" if taken.real else "waiting")
    battery = {"ratedE": 1e3 * plant.kwh, "storedE": 1e3 * plant.stored_kwh, "batteryState": state}
    add("BatteryUnit", key, name, Equipment=inside, PowerElectronicsUnit=own, BatteryUnit=battery)
