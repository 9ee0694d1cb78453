"""`python in_dpsim.py CASE DOMAIN STEP_US UNITS OUT`: a reference island in DPsim, with its time and rows as JSON.

It needs DPsim and nothing of koopgrid. The circuit is that of the case's case.cir: each unit's voltage behind its
own impedance and its line's, and a resistive load with a switched step. DOMAIN is `emt` for instantaneous
values on three phases, or `dp` for dynamic phasors on one, which only a balanced case allows. With UNITS `droop`, this
file moves the voltages between DPsim's steps. With `fixed`, they stand still and DPsim runs by itself.
"""

import cmath
import json
import math
import re
import sys
import time
import tomllib
from pathlib import Path
from typing import Any

import dpsimpy
import numpy as np

W0, BASE_V = 120 * math.pi, 4160.0
PEAK = math.sqrt(2 / 3)
"""Of a phase, over the RMS between phases, which DPsim's phasors are given in."""
TURNS = np.exp(-2j * math.pi / 3 * np.arange(3))
PARK = (TURNS.conj() * 2 / 3)[None]


class Circuit:
    def __init__(self, emt: bool) -> None:
        self.emt, self.nodes, self.parts = emt, [], []
        self.domain = dpsimpy.emt if emt else dpsimpy.dp
        self.kinds, self.ground = self.domain.ph3 if emt else self.domain.ph1, self.domain.SimNode.gnd

    def node(self, volts: complex) -> Any:
        node = self.domain.SimNode(
            f"n{len(self.nodes)}", dpsimpy.PhaseType.ABC if self.emt else dpsimpy.PhaseType.Single
        )
        node.set_initial_voltage(volts)
        self.nodes.append(node)
        return node

    def add(self, kind: str, ends: list[Any], *values: Any) -> Any:
        part = getattr(self.kinds, kind)(f"p{len(self.parts)}", dpsimpy.LogLevel.off)
        part.set_parameters(*(value * np.eye(3) if self.emt and type(value) is float else value for value in values))
        part.connect(ends)
        self.parts.append(part)
        return part


class Unit:
    """A droop unit in direct voltage mode. Its states go by the second-order Adams-Bashforth rule."""

    def __init__(self, circuit: Circuit, der: dict[str, Any], line: complex, e: complex, hub: Any, moves: bool) -> None:
        self.emt, self.va, self.lags_s = circuit.emt, 1000 * der["kva"], (der["filter_s"], der["voltage_lag_s"])
        self.mp, self.mq = der["frequency_droop_pct"] / 100, der["voltage_droop_pct"] / 100
        own = complex(der["r_pu"], der["x_pu"]) * BASE_V**2 / self.va
        self.line_share, self.own_r, self.line_r = line.imag / (own + line).imag, own.real, line.real
        self.s_set, self.e_set = complex(der["p_kw"], der["q_kvar"]) / der["kva"], abs(e) / BASE_V
        self.s, self.e, self.angle, self.before = self.s_set, self.e_set, cmath.phase(e), (0j, 0.0, 0.0)
        self.volts, total = e, own + line

        # The two impedances in series are one here, which spares DPsim two nodes a unit.
        inner, middle = circuit.node(e), circuit.node(e - (e - BASE_V) * total.real / total)
        ends = [circuit.ground, inner]
        if not self.emt:
            source = circuit.add("VoltageSource", ends, e)
        elif moves:
            source = circuit.add("ControlledVoltageSource", ends, (PEAK * e * TURNS).real[:, None])
        else:
            source = circuit.add("VoltageSource", ends, (e * TURNS)[:, None], np.float64(60))
        circuit.add("Resistor", [middle, inner], total.real)
        inductor = circuit.add("Inductor", [hub, middle], total.imag / W0)
        self.set_source, self.get_current = source.attr("V_ref").set, inductor.attr("i_intf").get

    def step(self, hub_volts: complex, back: complex, ahead: complex, h: float) -> tuple[complex, complex]:
        """Gives the terminal's voltage and power, per unit, and sets the voltage for the next step."""
        i = (PARK @ self.get_current()).item() * back if self.emt else self.get_current().item()
        across = self.volts - hub_volts - (self.own_r + self.line_r) * i
        v = hub_volts + self.line_r * i + self.line_share * across
        s, error = v * i.conjugate() / self.va, self.s_set - self.s
        ds, de = (s - self.s) / self.lags_s[0], (self.e_set + self.mq * error.imag - self.e) / self.lags_s[1]
        da, (ds0, de0, da0) = W0 * self.mp * error.real, self.before
        self.slip, self.before = self.mp * error.real, (ds, de, da)
        self.s += h * (1.5 * ds - 0.5 * ds0)
        self.e += h * (1.5 * de - 0.5 * de0)
        self.angle += h * (1.5 * da - 0.5 * da0)
        self.volts = cmath.rect(self.e * BASE_V, self.angle)
        self.set_source((self.volts * ahead * TURNS).real[:, None] if self.emt else self.volts)
        return v / BASE_V, s


def build(case: Path, emt: bool, h: float, moves: bool) -> tuple[Any, Any, list[Unit], dict[str, Any]]:
    scenario, feeder = tomllib.loads((case / "scenario.toml").read_text()), (case / "feeder.dss").read_text()
    circuit, units, step = Circuit(emt), [], scenario["event"][-1]
    hub = circuit.node(complex(BASE_V))
    for der in scenario["der"]:
        line = complex(*map(float, re.findall(rf"bus1={der['bus']} bus2=hub r1=(\S+) x1=(\S+)", feeder)[0]))
        v, power = complex(BASE_V), 1000 * complex(der["p_kw"], der["q_kvar"])
        for _ in range(30):
            v = BASE_V + line * (power / v).conjugate()
        e = v + complex(der["r_pu"], der["x_pu"]) * BASE_V**2 / (1000 * der["kva"]) * (power / v).conjugate()
        units.append(Unit(circuit, der, line, e, hub, moves))
    circuit.add("Resistor", [circuit.ground, hub], BASE_V**2 / (1000 * float(re.findall(r"kw=(\S+)", feeder)[0])))
    switch = circuit.add("Switch", [circuit.ground, hub], 1e12, BASE_V**2 / (1000 * step["kw"]), False)

    dpsimpy.Logger.set_log_dir(".")
    simulation = dpsimpy.Simulation("island", dpsimpy.LogLevel.off)
    simulation.set_system(dpsimpy.SystemTopology(60, circuit.nodes, circuit.parts))
    simulation.set_domain(dpsimpy.Domain.EMT if emt else dpsimpy.Domain.DP)
    simulation.set_time_step(h)
    simulation.set_final_time(scenario["duration_s"])
    event = dpsimpy.event.SwitchEvent3Ph if emt else dpsimpy.event.SwitchEvent
    simulation.add_event(event(step["at_s"], switch, True))
    return simulation, hub, units, scenario


def main(case: Path, domain: str, h: float, moves: bool) -> dict[str, Any]:
    emt = domain == "emt"
    simulation, hub, units, scenario = build(case, emt, h, moves)
    started, rows = time.process_time(), []
    if not moves:
        simulation.run()
        return {"cpu_s": time.process_time() - started}
    simulation.start()
    get_hub, every = hub.attr("v").get, round(scenario["simulation"]["record_s"] / h)
    back = ahead = 1 + 0j
    if emt:
        for unit in units:
            unit.set_source((unit.volts * cmath.rect(PEAK, W0 * h) * TURNS).real[:, None])
    for n in range(1, round(scenario["duration_s"] / h) + 1):
        if emt:
            back, ahead = cmath.rect(1 / PEAK, -W0 * h * n), cmath.rect(PEAK, W0 * h * (n + 1))
        simulation.next()
        hub_volts = (PARK @ get_hub()).item() * back if emt else get_hub().item()
        seen = [unit.step(hub_volts, back, ahead, h) for unit in units]
        if n % every == 0:
            rows.append([n * h])
            for unit, (v, s) in zip(units, seen, strict=True):
                rows[-1] += [60 * (1 + unit.slip), abs(v), s.real * unit.va / 1000, s.imag * unit.va / 1000]
    return {"cpu_s": time.process_time() - started, "rows": rows}


if __name__ == "__main__":
    found = main(Path(sys.argv[1]), sys.argv[2], 1e-6 * int(sys.argv[3]), sys.argv[4] == "droop")
    Path(sys.argv[5]).write_text(json.dumps(found), encoding="utf-8")
