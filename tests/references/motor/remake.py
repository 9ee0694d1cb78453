"""Run this folder's case in ANDES, and write andes.csv anew:  python tests/references/motor/remake.py"""

import tomllib
from pathlib import Path

import andes
import numpy as np
import pandas as pd
from scipy.optimize import brentq

HERE = Path(__file__).parent
KV, SOURCE_OHM = 4.16, 0.1 + 0.8j
RINGING_S = 0.1


def load_at_full_speed(motor):
    """The motor's rating is where it draws 1 pu."""
    rs, xs, xm, rr, xr = motor["circuit"].values()

    def impedance(slip):
        return rs + 1j * xs + 1 / (1 / (1j * xm) + 1 / (rr / slip + 1j * xr))

    slip = brentq(lambda slip: abs(impedance(slip)) - 1, 1e-4, 0.1)
    return motor["load_torque_pu"] * (impedance(slip).real - rs) / (1 - slip) ** 2


def simulate(scenario):
    [motor], (start, fault) = scenario["der"], scenario["event"]
    mva, load = motor["kva"] / 1000, load_at_full_speed(motor)
    base_ohm, rating = KV**2 / mva, {"Sn": mva, "Vn": KV}
    system = andes.System(default_config=True, no_output=True)
    system.config.mva = mva
    for bus in ("source", "pump"):
        system.add("Bus", {"idx": bus, "Vn": KV})
    system.add("Slack", {"bus": "source", "v0": 1.0, **rating})
    line = {"r": SOURCE_OHM.real / base_ohm, "x": SOURCE_OHM.imag / base_ohm, "Sn": mva, "Vn1": KV, "Vn2": KV}
    system.add("Line", {"bus1": "source", "bus2": "pump", **line})
    circuit = dict(zip(("rs", "xs", "xm", "rr1", "xr1"), motor["circuit"].values(), strict=True))
    # Its load torque is c1 + c2 + c3 - (c2 + 2 c3) slip + c2 slip^2.
    fan = {"c1": -load / 2, "c2": load, "c3": load / 2}
    system.add("Motor3", {"idx": "m", "bus": "pump", "u": 0, "Hm": motor["inertia_s"], **circuit, **fan, **rating})
    system.add("Toggle", {"model": "Motor3", "dev": "m", "t": start["at_s"]})
    times = {"tf": fault["at_s"], "tc": fault["at_s"] + fault["duration_s"]}
    system.add("Fault", {"bus": "pump", "rf": fault["r_ohm"] / base_ohm, "xf": 0.0, **times})
    system.setup()
    system.PFlow.run()
    config = system.TDS.config
    config.tf, config.tstep, config.tol, config.no_tqdm, config.criteria = scenario["duration_s"], 2.5e-4, 1e-8, 1, 0
    system.TDS.init()
    model = system.Motor3
    system.dae.x[model.slip.a], system.dae.x[model.e1d.a], system.dae.x[model.e1q.a] = 1.0, 0.0, 0.0
    system.vars_to_models()
    if not system.TDS.run():
        raise SystemExit("ANDES failed")
    series = system.dae.ts
    return series.t, {
        "pump_v_pu": series.y[:, system.Bus.v.a[1]],
        "pump_p_kw": -motor["kva"] * series.y[:, model.p.a[0]],
        "pump_q_kvar": -motor["kva"] * series.y[:, model.q.a[0]],
        "pump_speed_pu": 1 - series.x[:, model.slip.a[0]],
    }


if __name__ == "__main__":
    scenario = tomllib.loads((HERE / "scenario.toml").read_text(encoding="utf-8"))
    solved_s, columns = simulate(scenario)
    times_s = np.arange(0, scenario["duration_s"], scenario["simulation"]["record_s"]).round(6)
    table = pd.DataFrame({name: np.interp(times_s, solved_s, values) for name, values in columns.items()}, times_s)
    start, fault = scenario["event"]
    for edge_s in (start["at_s"], fault["at_s"], fault["at_s"] + fault["duration_s"]):
        table.loc[edge_s : edge_s + RINGING_S - 1e-6, ["pump_v_pu", "pump_p_kw", "pump_q_kvar"]] = np.nan
    table = table.round({"pump_v_pu": 5, "pump_p_kw": 2, "pump_q_kvar": 2, "pump_speed_pu": 5})
    table.to_csv(HERE / "andes.csv", index_label="time_s", lineterminator="\n")
