"""Running a case in OpenDSS alone, for remake.py.

case.dss has a Storage element for each unit, under the unit's name. It is stepped in time, and `setpoint` events set
its power. OpenDSS counts the energy, and stops an element that is full or empty.
"""

import numpy as np
import opendssdirect as dss
import pandas as pd

STEP_S = 1e-4


def remake(case, scenario, terms):
    dss.Text.Command(f'Redirect "{case / "case.dss"}"')
    dss.Text.Command(f"Set mode=time stepsize={STEP_S}s number=1")
    every, rows = round(scenario["simulation"]["record_s"] / STEP_S), {}
    for step in range(round(scenario["duration_s"] / STEP_S)):
        for event in scenario["event"]:
            if round(event["at_s"] / STEP_S) == step:
                dss.Text.Command(f"Edit Storage.{event['der']} kw={event['p_kw']}")
        dss.Solution.Solve()
        if step % every == 0:
            rows[round(step * STEP_S, 6)] = dict(pair for der in scenario["der"] for pair in readings(der["name"]))
    pd.DataFrame(rows).T.rename_axis("time_s").to_csv(case / terms["output"], lineterminator="\n")


def readings(name):
    dss.Storages.Name(name)
    yield f"{name}_soc_pct", round(100 * dss.Storages.puSOC(), 4)
    yield f"{name}_p_kw", round(-sum(dss.CktElement.Powers()[::2]), 3) + 0.0
    yield f"{name}_v_pu", round(np.mean(dss.CktElement.VoltagesMagAng()[:6:2]) * 3**0.5 / 4160, 7)
