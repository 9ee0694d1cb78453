"""The plants on which the controllers are measured."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from koopgrid.federates.job import Job
from koopgrid.scenario.tables.units.inner import VoltageLoop
from koopgrid.study.preparation.prepare import prepare


def droops(percent: float) -> dict[str, Any]:
    return {f"der.{name}.{key}_droop_pct": percent for name in BATTERIES for key in ("frequency", "voltage")}


BATTERIES = ("bess680", "bess633", "bess632", "bess675")
DIRECT = {"der.*.voltage_mode": "direct"}
PAPER_BASE_OHM = {"paper-4bus": 480**2 / 30e3, "paper-13bus": 480**2 / 150e3}
"""At the converters' terminals."""


def ieee123(master: Path, droop_pct: float = 5, batteries: int = 4) -> dict[str, Any]:
    """The story of `ieee13` on the IEEE 123-node feeder: 6 MVA of batteries, two thirds of it grid-forming."""
    buses = (13, 67, 47, 97, 52, 18, 76, 35, 57, 8, 101, 25, 81, 44, 60)
    buses += (64, 87, 108, 21, 49, 72, 28, 54, 91, 40, 78, 105, 62, 23, 86)
    units = []
    for index, bus in enumerate(buses[:batteries]):
        forming = index < batteries / 2
        kva = (8000 if forming else 4000) / batteries
        unit = {"name": f"bess{bus}", "kind": "grid-forming" if forming else "grid-following", "bus": str(bus)}
        unit |= {"kva": kva, "p_kw": 0.35 * kva, "q_kvar": 0.1 * kva}
        units.append(unit | {"frequency_droop_pct": droop_pct, "voltage_droop_pct": droop_pct})
    units += [{"name": f"pv{bus}", "kind": "pv", "bus": bus, "kva": 250, "p_kw": 200} for bus in ("48", "65")]
    events = [
        {"at_s": 0.4, "kind": "open", "element": "Line.Sw1"},
        {"at_s": 2.0, "kind": "irradiance", "w_m2": 200},
        {"at_s": 2.05, "kind": "load", "bus": "60", "kw": 500, "kvar": 170},
    ]
    return {"feeder.model": str(master.absolute()), "der": units, "event": events}


def plants(master: Path | None) -> dict[str, tuple[str, dict[str, Any]]]:
    """Each plant's bundled run and what is changed in it. With a low droop or a long latency, the run is longer."""
    suite: dict[str, tuple[str, dict[str, Any]]] = {
        "ieee13": ("ieee13", {}),
        "paper-4bus": ("paper-4bus", {}),
        "paper-13bus": ("paper-13bus", {}),
        "ieee13, 1 % droop": ("ieee13", {**droops(1), "duration_s": 6}),
        "ieee13, 10 % droop": ("ieee13", droops(10)),
        "ieee13, 2 % droop, 20 ms": ("ieee13", {**droops(2), "pmu.latency_s": 0.02, "duration_s": 6}),
        "ieee13, 150 ms": ("ieee13", {"pmu.latency_s": 0.15, "duration_s": 6}),
        "ieee13, direct": ("ieee13", DIRECT),
    }
    if master:
        suite["ieee123"] = "ieee13", ieee123(master)
        suite["ieee123, direct, 3 % droop, 100 ms"] = (
            "ieee13",
            ieee123(master, 3) | DIRECT | {"pmu.latency_s": 0.1, "duration_s": 6},
        )
    return suite


def jobs(master: Path | None) -> dict[str, Job]:
    return {name: prepare(*plant)[0] for name, plant in plants(master).items()}


def paper_jobs(noisy: bool = False) -> dict[str, Job]:
    """The paper's systems with their inner loops. The authors' noise on frequency is sixty times a PMU's."""
    settings: dict[str, Any] = {"simulation.fidelity": "emt"}
    if noisy:
        settings |= {"pmu.frequency_noise_hz": 0.336, "pmu.angle_noise_rad": 0.035}
    label = "emt, authors' noise" if noisy else "emt"
    return {f"{name}, {label}": prepare(name, settings)[0] for name in PAPER_BASE_OHM}


def paper_readings(name: str, in_si: bool) -> Iterator[Job]:
    """A system of the paper with no virtual impedance, at each share of the two feed-forward terms.

    Its scenario takes the gains to be per unit on the system's base. `in_si` takes them in A/V and V/A.
    """
    scenario, scale = prepare(name, {})[0].scenario, PAPER_BASE_OHM[name] if in_si else 1.0
    for voltage, current in itertools.product((0, 0.5, 1), (0, 0.25, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1)):
        settings: dict[str, Any] = {"simulation.fidelity": "emt"}
        for der in scenario.der:
            if (loops := der.inner_loops) is None:
                continue
            keys = {"current_kp": loops.current_kp / scale, "current_ki": loops.current_ki / scale}
            keys["voltage_feedforward"] = voltage
            if isinstance(loops, VoltageLoop):
                keys |= {"voltage_kp": loops.voltage_kp * scale, "voltage_ki": loops.voltage_ki * scale}
                keys |= {"current_feedforward": current, "virtual_x_pu": 0}
            settings |= {f"der.{der.name}.inner.{key}": value for key, value in keys.items()}
        yield prepare(name, settings)[0]
