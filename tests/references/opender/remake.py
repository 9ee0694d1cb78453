"""Play cases.toml to EPRI's OpenDER, and write its results anew. It needs no koopgrid.

pip install opender==2.2.0
python tests/references/opender/remake.py
"""

import csv
import logging
import tomllib
from pathlib import Path

import opender

HERE = Path(__file__).parent
STEP_S, STEPS_A_ROW = 0.002, 250
RATINGS = {"NP_VA_MAX": 100e3, "NP_P_MAX": 85e3, "NP_P_MAX_OVER_PF": 85e3, "NP_P_MAX_UNDER_PF": 85e3}
OFF = {"PF_MODE_ENABLE": False, "MC_ENABLE": False}
"""What OpenDER has on unless it is told otherwise."""


def play(case, unit):
    """At each step: the time, P, Q, and whether it is in service."""
    is_battery = "kind" in unit
    settings = opender.DERCommonFileFormatBESS() if is_battery else opender.DERCommonFileFormat()
    entry = case.get("enter_service", {"delay_s": 300, "ramp_s": 300})
    wanted = RATINGS | {"ES_DELAY": entry["delay_s"], "ES_RAMP_RATE": entry["ramp_s"]} | OFF | unit.get("opender", {})
    for name, value in wanted.items():
        assert hasattr(settings, name), name
        setattr(settings, name, value)
    der = (opender.DER_BESS if is_battery else opender.DER_PV)(settings)
    opender.DER.t_s = STEP_S
    now, steps = {"v_pu": 1.0, "f_hz": 60.0, "w_m2": 1000}, {round(s["at_s"] / STEP_S): s for s in case["steps"]}
    for n in range(round(case["duration_s"] / STEP_S)):
        now |= steps.get(n, {})
        power = {"p_dem_kw": unit["p_kw"]} if is_battery else {"p_dc_kw": unit["p_kw"] * now["w_m2"] / 1000}
        der.update_der_input(v_pu=now["v_pu"], f=now["f_hz"], **power)
        der.run()
        yield round(n * STEP_S, 6), der.p_out_kw, der.q_out_kvar, der.der_status != "Trip"


def remake():
    powers, switchings = [("case", "der", "time_s", "p_kw", "q_kvar")], [("case", "der", "time_s", "kind")]
    for title, case in tomllib.loads((HERE / "cases.toml").read_text(encoding="utf-8")).items():
        for name, unit in case["units"].items():
            was_on = True
            for n, (time_s, p_kw, q_kvar, is_on) in enumerate(play(case, unit)):
                if is_on != was_on:
                    switchings.append((title, name, time_s, "return" if is_on else "trip"))
                was_on = is_on
                if n % STEPS_A_ROW == STEPS_A_ROW * 3 // 5:  # Between the steps.
                    powers.append((title, name, time_s, round(p_kw, 2) + 0, round(q_kvar, 2) + 0))
    for file, rows in (("powers.csv", powers), ("switchings.csv", switchings)):
        with (HERE / file).open("w", encoding="utf-8", newline="") as out:
            csv.writer(out, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # It warns of each setting outside the standard's range.
    remake()
