"""Running a case in ngspice, for remake.py.

The case's case.cir writes out.txt, with each unit's slip, voltage, P and Q, per unit. Where reference.toml names
`waveforms`, netlist.py writes case.cir first, and each unit's phase voltages and currents follow those four.
Where it has `phasors = true`, phasor_netlist.py writes it.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import netlist
import numpy as np
import pandas as pd
import phasor_netlist
from scipy.interpolate import make_interp_spline

WAVES = [f"{symbol}_{phase}_{measure}" for phase in "abc" for symbol, measure in (("v", "volts"), ("i", "amps"))]
BEFORE_S, AFTER_S = 1 / 120, 0.05
"""Around a switching, an unbalanced plant has no phasors to compare."""


def simulate(case, settling_s):
    """A function of time, with the columns of out.txt."""
    if not shutil.which("ngspice"):
        raise SystemExit("this case needs ngspice, which is not on the PATH")
    with tempfile.TemporaryDirectory() as scratch:
        done = subprocess.run(["ngspice", "-b", case / "case.cir"], cwd=scratch, capture_output=True, text=True)
        if "aborted" in done.stderr or not Path(scratch, "out.txt").exists():
            raise SystemExit(f"ngspice failed: {done.stderr[-1000:]}")
        rows = np.loadtxt(Path(scratch, "out.txt"))
    times, first = np.unique(rows[:, 0] - settling_s, return_index=True)
    return make_interp_spline(times, rows[first, 1::2], k=1)


def phasors(result, at_s):
    """Each column's amplitude and angle, from a sine with a quadratic envelope fitted to the cycle around `at_s`."""
    offsets = np.linspace(-BEFORE_S, BEFORE_S, 201)
    waves = np.exp(1j * netlist.W0 * offsets)[:, None] * np.vander(offsets / BEFORE_S, 3, increasing=True)
    fit = np.linalg.lstsq(np.hstack([waves.real, -waves.imag]), result(at_s + offsets), rcond=None)[0]
    return fit[0] + 1j * fit[3]


def table_of(result, scenario, unbalanced):
    """As ders.csv: instantaneous values, or under unbalance the positive sequence's voltage and the phases' power."""
    step_s = scenario.get("simulation", {}).get("record_s", 0.01)
    ders, edges = scenario["der"], netlist.edges_s(scenario)
    times = np.round(step_s * np.arange(1, round(scenario["duration_s"] / step_s) + 1), 6)
    values = result(times).reshape(len(times), len(ders), -1)
    if unbalanced:
        waves = np.array([phasors(result, at_s) for at_s in times]).reshape(values.shape)
        v, i = waves[..., 4::2], waves[..., 5::2]
        power = (v * i.conj()).sum(axis=-1) / 2000 / [der["kva"] for der in ders]
        values[..., 1] = np.abs(v @ np.exp(2j * np.pi / 3 * np.arange(3))) / 3 / netlist.PEAK_V
        values[..., 2], values[..., 3] = power.real, power.imag
        since = times[:, None] - edges
        values[((since > -BEFORE_S) & (since < AFTER_S)).any(axis=1), :, 1:] = np.nan
    table = {"time_s": times}
    for der, (slip, v_pu, p_pu, q_pu, *_) in zip(ders, values.transpose(1, 2, 0), strict=True):
        name, kva = der["name"], der["kva"]
        table |= {f"{name}_f_hz": (60 * (1 + slip)).round(6), f"{name}_v_pu": v_pu.round(7)}
        table |= {f"{name}_p_kw": (kva * p_pu).round(3), f"{name}_q_kvar": (kva * q_pu).round(3)}
    return pd.DataFrame(table)


def waveforms_of(result, scenario):
    """Every 0.1 ms for 15 ms after each switching, and every 0.5 ms from 20 ms before it to 80 ms after."""
    counts = set()
    for edge in np.floor(np.round(netlist.edges_s(scenario) * 1e4, 3)).astype(int):
        counts |= {*range(edge + 1, edge + 151), *range(edge // 5 * 5 - 200, edge + 800, 5)}
    times = np.setdiff1d(np.array(sorted(counts)) / 1e4, netlist.edges_s(scenario))
    values = result(times).reshape(len(times), len(scenario["der"]), -1)[..., 4:].reshape(len(times), -1)
    columns = [f"{der['name']}:{wave}" for der in scenario["der"] for wave in WAVES]
    table = pd.DataFrame(values, pd.Index(times, name="time_s"), columns)
    return table.round({column: 1 if column.endswith("volts") else 2 for column in columns})


def remake(case, scenario, terms):
    writer = phasor_netlist if terms.get("phasors") else netlist if "waveforms" in terms else None
    if writer:
        text = writer.write(scenario, (case / "feeder.dss").read_text(encoding="utf-8"))
        (case / "case.cir").write_text(text, encoding="utf-8", newline="\n")
    result = simulate(case, netlist.SETTLING_S if writer else 0.0)
    unbalanced = writer is netlist and any(event.get("phases", "abc") != "abc" for event in scenario["event"])
    table_of(result, scenario, unbalanced).to_csv(case / terms["output"], index=False, lineterminator="\n")
    if writer is netlist:
        waveforms_of(result, scenario).to_csv(case / terms["waveforms"], lineterminator="\n")
