"""The cases of tests/references/opender, run here and set beside OpenDER's results."""

import tomllib

import pandas as pd

from support.common import ROOT
from support.plants import event, following, run

FOLDER = ROOT / "tests/references/opender"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text(encoding="utf-8"))
STIFF = """\
New Circuit.stiff bus1=grid basekv=4.16 r1=1e-4 x1=1e-3 r0=1e-4 x0=1e-3
New Line.tie bus1=grid bus2=b r1=1e-4 x1=0 r0=1e-4 x0=0 c1=0 c0=0
New Load.b bus1=b kv=4.16 kw=100 model=2
"""


def compare(title, folder):
    """The powers, and the trips and returns. OpenDER's columns end in `_theirs`, and what one side lacks is NaN."""
    case = CASES[title]
    shared = {"kva": 100, "p_max_pu": 0.85, "kind": "pv"} | {key: case[key] for key in case.keys() & {"enter_service"}}
    ders = [following(name, **shared | keys) for name, keys in case["units"].items()]
    for der in ders:
        der.pop("opender", None)
    events = [event(kind="irradiance" if "w_m2" in step else "grid", **step) for step in case["steps"]]
    steps = {"simulation": {"exchange_s": 0.02, "record_s": 0.1}, "controller": {"kind": "none", "period_s": 0.1}}
    ours = run(folder, ders, events, case["duration_s"], STIFF, **steps)

    def stored(file):
        table = pd.read_csv(FOLDER / file)
        return table[table.case == title]

    def numbered(table):
        return table.assign(n=table.groupby("der").cumcount())

    powers = ours.table("ders").merge(stored("powers.csv"), "right", ["der", "time_s"], suffixes=("", "_theirs"))
    moves = numbered(ours.table("events").query("kind in ('trip', 'return')").rename(columns={"target": "der"}))
    return powers, moves.merge(
        numbered(stored("switchings.csv")), "outer", ["der", "n", "kind"], suffixes=("", "_theirs")
    )
