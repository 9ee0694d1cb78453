"""Run a reference case in the other tool, and write its output anew.

    pip install gridlabd==6.0.0
    python tests/references/remake.py tests/references/p-limit

For GridLAB-D, case.glm records each unit to raw_UNIT.csv and its bus to raw_BUS.csv. Time zero is clock 00:00:10.
A case whose reference.toml has tool = "ngspice" needs that program instead; see in_ngspice.py.
For tool = "OpenDSS", see in_opendss.py. A case for ANDES names its own script.
"""

import argparse
import contextlib
import shutil
import tempfile
import tomllib
from pathlib import Path

import in_ngspice
import in_opendss
import numpy as np
import pandas as pd

BASE_V = 4160 / 3**0.5
POSITIVE_SEQUENCE = np.exp(2j * np.pi / 3 * np.arange(3)) / 3


def run_gridlabd(folder):
    import gridlabd

    with contextlib.chdir(folder):
        simulator = gridlabd.GridLabD()
        failed = simulator.load("case.glm") or simulator.run()
        errors = [each["message"] for each in simulator.get_messages() if each["type"] in ("ERROR", "FATAL")]
        simulator.exit_gld()
    if failed:
        raise SystemExit("GridLAB-D failed: " + "; ".join(errors))


def recorded(path, times_us):
    """A recorder's last row at each of these times."""
    rows = pd.read_csv(path, comment="#", header=None, index_col=0)
    seconds = rows.index.str.extract(r":(\d+(?:\.\d+)?) ", expand=False).astype(float)
    rows.index = np.round((seconds - 10) * 1e6).astype(int)
    return rows[~rows.index.duplicated(keep="last")].loc[times_us].to_numpy(float)


def remake(case):
    scenario = tomllib.loads((case / "scenario.toml").read_text(encoding="utf-8"))
    terms = tomllib.loads((case / "reference.toml").read_text(encoding="utf-8"))
    if terms.get("tool") == "ANDES":
        raise SystemExit(f"run the script that {case / 'reference.toml'} names")
    if other := {"ngspice": in_ngspice, "OpenDSS": in_opendss}.get(terms.get("tool")):
        other.remake(case, scenario, terms)
        return
    every_us = round(scenario.get("simulation", {}).get("record_s", 0.01) * 1e6)
    times_us = np.arange(0, round(scenario["duration_s"] * 1e6), every_us)
    table = {"time_s": times_us / 1e6}
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(case, Path(scratch, "case"))
        run_gridlabd(folder)
        for der in scenario["der"]:
            name = der["name"]
            f_hz, p_w, q_var = recorded(folder / f"raw_{name}.csv", times_us).T[:3]
            volts = recorded(folder / f"raw_{der['bus']}.csv", times_us)
            v_pu = np.abs((volts[:, ::2] + 1j * volts[:, 1::2]) @ POSITIVE_SEQUENCE) / BASE_V
            table |= {f"{name}_f_hz": f_hz.round(6), f"{name}_v_pu": v_pu.round(7)}
            table |= {f"{name}_p_kw": (p_w / 1000).round(3), f"{name}_q_kvar": (q_var / 1000).round(3)}
    pd.DataFrame(table).to_csv(case / "gridlabd.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", type=Path, help="the case's folder")
    remake(parser.parse_args().case.absolute())
