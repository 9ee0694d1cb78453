"""Run a reference case of one genset or diesel in ANDES, and write its andes.csv anew.

    python tests/references/in_andes.py tests/references/genset-fault

The feeder is that of these cases' feeder.dss. A genset is GENROU and AC8B, and a diesel GENCLS. ANDES has no DEGOV1.
Its IEEEG1, with a gain so high that the droop vanishes, is an isochronous governor with one lead and one lag.
"""

import argparse
import math
from pathlib import Path

import andes
import numpy as np
import pandas as pd

from koopgrid.scenario.reading.reader import read

KV, STEP_S = 4.16, 0.0005
LINES_OHM = {("grid", "b1"): 0.1001 + 0.6j, ("b1", "b2"): 0.3 + 0.6j}
LOAD_KVA = 800 + 250j
HUGE = 1e4


def add_feeder(system, scenario, kva):
    """The system's base is the unit's rating."""
    base, base_ohm = {"Sn": kva / 1000}, KV**2 * 1000 / kva

    def add_load(name, bus, load_kva, on):
        keys = {"g": load_kva.real / kva, "b": -load_kva.imag / kva}
        system.add("Shunt", base | keys | {"idx": name, "bus": bus, "Vn": KV, "u": on})

    for bus in ("grid", "b1", "b2"):
        system.add("Bus", {"idx": bus, "Vn": KV})
    system.add("Slack", base | {"bus": "grid", "Vn": KV, "v0": 1.0})
    for (start, end), ohms in LINES_OHM.items():
        keys = {"r": ohms.real / base_ohm, "x": ohms.imag / base_ohm, "Vn1": KV, "Vn2": KV}
        system.add("Line", base | keys | {"idx": start, "bus1": start, "bus2": end})
    add_load("base", "b2", LOAD_KVA, 1)
    for n, event in enumerate(scenario.event):
        if event.kind == "open":
            system.add("Toggle", {"model": "Line", "dev": "grid", "t": event.at_s})
            continue
        load_kva = kva * base_ohm / event.r_ohm + 0j if event.kind == "fault" else complex(event.kw, event.kvar)
        add_load(n, event.bus, load_kva, 0)
        for at_s in (event.at_s, event.at_s + (event.duration_s or math.inf)):
            system.add("Toggle", {"model": "Shunt", "dev": n, "t": min(at_s, HUGE)})


def add_governor(system, gain, lead_s, lag_s, lowest, highest):
    keys = {"K": HUGE * gain, "T3": HUGE, "T2": lead_s, "T1": lag_s, "PMIN": lowest, "PMAX": highest}
    shares = {f"K{n}": float(n == 1) for n in range(1, 9)} | {f"T{n}": 1e-5 for n in range(4, 8)}
    system.add("IEEEG1", keys | shares | {"syn": "unit", "UO": HUGE, "UC": -HUGE})


def add_genset(system, der, common):
    keys = {"xd": der.xd_pu, "xq": der.xq_pu, "xd1": der.xd_transient_pu, "xq1": der.xq_transient_pu or der.xq_pu}
    keys |= {"xd2": der.x_pu, "xq2": der.x_pu, "xl": der.x_pu / 2, "S10": der.saturation_10, "S12": der.saturation_12}
    keys |= {"Td10": der.td0_transient_s, "Td20": der.td0_subtransient_s}
    system.add("GENROU", common | keys | {"Tq10": der.tq0_transient_s, "Tq20": der.tq0_subtransient_s})
    # AC8B tracks its limit with a fixed gain of 2, and we with 1 / kP. So the rest of the gain goes after the limit.
    gain = 2 * der.voltage_kp
    keys = {"TR": der.filter_s, "kP": der.voltage_kp / gain, "kI": der.voltage_ki / gain, "kD": 0}
    keys |= {"VPMAX": der.e_max_pu / gain, "VPMIN": 0, "KA": gain, "TA": 1e-5, "VRMAX": HUGE, "VRMIN": -HUGE}
    system.add("AC8B", keys | {"syn": "unit", "TE": der.exciter_lag_s, "KC": 0, "SE1": 0, "SE2": 0})
    if der.governor_k:
        highest = der.p_max_pu + der.r_pu * (der.p_max_pu**2 + der.q_max_pu**2)
        add_governor(system, der.governor_k, der.governor_t4_s, der.governor_t5_s, -der.motoring_pu, highest)
    return system.GENROU


def add_diesel(system, der, common):
    system.add("GENCLS", common | {"xd1": der.x_pu})
    add_governor(system, der.governor_ki, der.governor_kp / der.governor_ki, der.engine_lag_s, -HUGE, HUGE)
    return system.GENCLS


def build(scenario, v_pu):
    (der,), system = scenario.der, andes.System(no_output=True, default_config=True)
    system.config.mva = der.kva / 1000
    add_feeder(system, scenario, der.kva)
    common = {"bus": der.bus, "Sn": der.kva / 1000, "Vn": KV}
    system.add("PV", common | {"idx": "flow", "p0": der.p_kw / der.kva, "v0": v_pu})
    common |= {"idx": "unit", "gen": "flow", "M": 2 * der.inertia_s, "D": 0, "ra": der.r_pu}
    machine = (add_genset if der.kind == "genset" else add_diesel)(system, der, common)
    system.setup()
    system.PFlow.config.tol = 1e-10
    system.PFlow.run()
    return system, machine


def guess_voltages(system, machine):
    """A start for ANDES's Newton solve. From across a fault's jump it falls to 0 V, which also balances the powers."""
    buses, z = system.Bus, machine.ra.v[0] + 1j * getattr(machine, "xd2", machine.xd1).v[0]
    v = buses.v.v * np.exp(1j * buses.a.v)
    norton = v[1] / z + (complex(machine.Pe.v[0], machine.Qe.v[0]) / v[1]).conj()
    y = np.diag([HUGE, 1 / z, 0])
    for k, (on, r, x) in enumerate(zip(system.Line.u.v, system.Line.r.v, system.Line.x.v, strict=True)):
        y[k : k + 2, k : k + 2] += on / complex(r, x) * np.array([[1, -1], [-1, 1]])
    for bus, on, g, b in zip(*(getattr(system.Shunt, name).v for name in ("bus", "u", "g", "b")), strict=True):
        y[buses.idx2uid(bus), buses.idx2uid(bus)] += on * complex(g, b)
    guess = np.linalg.solve(y, [HUGE, norton, 0])[1:]
    system.dae.y[buses.v.a[1:]], system.dae.y[buses.a.a[1:]] = abs(guess), buses.a.v[1:] + np.angle(guess / v[1:])
    to_rotor = 1j * np.exp(-1j * machine.delta.v[0])
    for d, q, phasor in ((machine.vd, machine.vq, guess[0]), (machine.Id, machine.Iq, norton - guess[0] / z)):
        system.dae.y[d.a], system.dae.y[q.a] = (phasor * to_rotor).real, (phasor * to_rotor).imag
    system.vars_to_models()


def remake(case, *_):
    scenario = read(case)[0]
    (der,) = scenario.der
    # ANDES holds a machine's voltage in its power flow, so the secant method finds the one that gives q_kvar.
    tried = []
    for _ in range(5):
        v_pu = 1 - 0.01 * len(tried) if len(tried) < 2 else np.polyval(np.polyfit(*zip(*tried[-2:], strict=True), 1), 0)
        system, machine = build(scenario, v_pu)
        tried.append((system.PV.q.v[0] - der.q_kvar / der.kva, v_pu))
        if abs(tried[-1][0]) < 1e-7:
            break
    config = system.TDS.config
    config.tstep, config.tol, config.criteria, config.no_tqdm = STEP_S, 1e-5, 0, 1
    faults = [event for event in scenario.event if event.kind == "fault"]
    for config.tf in (
        *(fault.at_s + part * fault.duration_s for fault in faults for part in (0, 1)),
        scenario.duration_s,
    ):
        if not system.TDS.run():
            raise SystemExit("ANDES failed")
        guess_voltages(system, machine)
    found, times_s = system.dae.ts, np.arange(0, scenario.duration_s, scenario.simulation.record_s).round(6)
    columns = {"f_hz": 60 * found.x[:, machine.omega.a[0]], "v_pu": found.y[:, machine.v.a[0]]}
    columns |= {"p_kw": der.kva * found.y[:, machine.Pe.a[0]], "q_kvar": der.kva * found.y[:, machine.Qe.a[0]]}
    table = {f"{der.name}_{name}": np.interp(times_s, found.t, values) for name, values in columns.items()}
    table = pd.DataFrame(table, pd.Index(times_s, name="time_s"))
    table.to_csv(case / "andes.csv", float_format="%.7g", lineterminator="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", type=Path, help="the case's folder")
    remake(parser.parse_args().case.absolute())
