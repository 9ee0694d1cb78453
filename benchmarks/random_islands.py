"""Ordinary islands, drawn at random from a seed, on the IEEE 13, 34 and 123-node feeders."""

import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from koopgrid.feeders.engine.circuit import load
from koopgrid.feeders.loading.loader import read_model
from koopgrid.feeders.network.layout import Layout
from koopgrid.feeders.planning.survey import Survey
from koopgrid.scenario.schema import Scenario
from koopgrid.scenario.tables.feeder import Feeder

OPENS_S, STEP_S, DURATION_S = 0.5, 4.5, 9.0
KINDS = {"grid-forming": 0.35, "grid-following": 0.35, "pv": 0.2, "diesel": 0.1}
"""The odds for each unit but the first, which is a grid-forming battery or, one time in seven, a diesel."""
MOTOR_SHARE = 0.5
"""Of the step of load. Its inrush is then up to 45 % of the island's load."""
NOISE = {"voltage_noise_pu": 0.0056, "angle_noise_rad": 0.0056, "frequency_noise_hz": 0.0056, "jitter_s": 0.002}


class Ground(NamedTuple):
    model: str
    breaker: str
    machines: bool = False
    """Whether its diesels are gensets, and its step of load is a motor's start. The published figures have neither."""


def grounds(ieee34: Path, ieee123: Path, machines: bool = False) -> dict[str, Ground]:
    return {
        "IEEE 13": Ground("ieee13", "Line.650632", machines),
        "IEEE 34": Ground(str(ieee34.absolute()), "Line.L1", machines),
        "IEEE 123": Ground(str(ieee123.absolute()), "Line.Sw1", machines),
    }


@functools.cache
def _surveyed(ground: Ground) -> tuple[list[str], complex]:
    """The island's three-phase buses at its main voltage, and its load."""
    scenario = Scenario(feeder=Feeder(model=ground.model, breakers=(ground.breaker,)))
    engine = load(read_model(scenario.feeder))
    layout = Layout(engine, scenario, [])
    survey, island = Survey(engine, layout.topology), layout.ties[0].island_zone
    inside = [n for n, zone in enumerate(layout.zones) if zone == island]
    main_v = max(survey.gauge.bases_v[n] for n in inside)
    buses = [n for n in inside if survey.gauge.three_phase[n] and survey.gauge.bases_v[n] > 0.9 * main_v]
    return [layout.topology.buses[n] for n in buses], complex(survey.load[inside].sum())


def _as_genset(diesel: dict[str, Any]) -> dict[str, Any]:
    """A regulator's measurement is never as slow as a converter's droop filter may be."""
    return {key: value for key, value in diesel.items() if key != "filter_s"} | {"kind": "genset"}


def draw(ground: Ground, seed: int, attempt: int = 0) -> dict[str, Any]:
    """What to change in the bundled `ieee13`. It islands, and then a load comes on."""
    random = np.random.default_rng([seed, attempt])
    buses, full = _surveyed(ground)
    level = random.uniform(0.3, 1.0)
    demand = level * full
    kinds = ["diesel" if random.random() < 1 / 7 else "grid-forming"]
    kinds += random.choice(list(KINDS), random.integers(0, 7), p=list(KINDS.values())).tolist()
    sizes = random.uniform(0.5, 1.5, len(kinds)) * [{"grid-following": 0.5, "pv": 0}.get(kind, 1) for kind in kinds]
    sizes /= sizes.sum()
    rating_kva, dispatched = random.uniform(1.5, 2.3) * abs(demand), random.uniform(0.4, 1.0)
    sun_kw = [random.uniform(0.03, 0.12) * demand.real * (kind == "pv") for kind in kinds]
    units = []
    for n, (kind, size) in enumerate(zip(kinds, sizes.tolist(), strict=True)):
        unit: dict[str, Any] = {"name": f"{kind}{n}", "kind": kind, "bus": str(random.choice(buses))}
        if kind == "pv":
            units.append(unit | {"kva": 1.2 * sun_kw[n], "p_kw": sun_kw[n]})
            continue
        output = dispatched * size * complex(demand.real - sum(sun_kw), 0.5 * demand.imag)
        unit |= {"kva": size * rating_kva, "p_kw": output.real, "q_kvar": output.imag}
        unit |= {f"{axis}_droop_pct": random.uniform(1, 8) for axis in ("frequency", "voltage")}
        unit["filter_s"] = float(np.exp(random.uniform(np.log(0.01), np.log(0.2))))
        if kind == "diesel":
            unit["controllable"] = n == 0 or bool(random.random() < 0.5)
        elif kind == "grid-forming" and random.random() < 0.25:
            unit["voltage_mode"] = "direct"
        units.append(unit)
    step = random.uniform(0.05, 0.15) * demand
    bus = str(random.choice(buses))
    load = {"kind": "load", "bus": bus, "kw": step.real, "kvar": step.imag}
    if ground.machines:
        units = [_as_genset(unit) if unit["kind"] == "diesel" else unit for unit in units]
        units.append({"name": "motor", "kind": "motor", "bus": bus, "kva": MOTOR_SHARE * abs(step), "online": False})
        load = {"kind": "start", "der": "motor"}
    return {
        "feeder.model": ground.model,
        "feeder.load_level": level,
        "seed": seed,
        "duration_s": DURATION_S,
        "der": units,
        "event": [
            {"at_s": OPENS_S, "kind": "open", "element": ground.breaker},
            {"at_s": STEP_S, **load},
        ],
        "pmu": NOISE | {"latency_s": random.uniform(0.02, 0.3), "command_latency_s": random.uniform(0, 0.3)},
        "controller": {"voltage": "customers", "start_s": OPENS_S, "period_s": float(random.choice([0.03, 0.1]))},
    }
