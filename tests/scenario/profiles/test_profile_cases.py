"""The files in `cases`, on the IEEE 13-node feeder, against their answers."""

import tomllib
from pathlib import Path

import pytest
from support.common import simulate

from koopgrid.scenario.errors import BadInput
from koopgrid.study.preparation.prepare import prepare

FOLDER = Path(__file__).parent / "cases"
CASES = tomllib.loads((FOLDER / "answers.toml").read_text(encoding="utf-8"))["case"]
PV = {"name": "pv", "kind": "pv", "bus": "671", "kva": 100, "p_kw": 100}


def settings(case):
    profile = {**case["profile"], "file": str(FOLDER / case["profile"]["file"])}
    quiet = {"event": [], "der": [PV], "controller": {"kind": "none", "period_s": 0.1}}
    return {"profile": [profile], "duration_s": 4.0, "simulation.exchange_s": 0.05, "simulation.record_s": 0.5} | quiet


def named(key):
    return pytest.mark.parametrize("case", [each for each in CASES if key in each], ids=lambda c: c["profile"]["file"])


@named("values")
def test_a_run_has_the_answer_s_values(case):
    run = simulate("ieee13", settings(case))
    if case["profile"]["kind"] == "load":
        seen = run.table("islands").set_index("time_s").demand_kw / 3466
    else:
        seen = run.table("ders").set_index("time_s").p_set_kw * 10
    assert seen[[0, 1, 2, 3, 4]].tolist() == pytest.approx(case["values"], rel=1e-5, abs=1e-6)


@named("refusal_names")
def test_a_refusal_names_the_key(case):
    with pytest.raises(BadInput, match=rf"^profile\[0\].*{case['profile']['file']}.*set {case['refusal_names']}"):
        prepare("ieee13", settings(case))
