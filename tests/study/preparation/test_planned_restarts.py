"""What `check` foresees of motors, starts and relays, on a feeder of 600 kW and 100 kvar."""

import pytest
from support.common import cli
from support.plants import MODEL, OPEN, event, forming, write

from koopgrid.scenario.errors import BadInput
from koopgrid.study.preparation.prepare import prepare

PUMP = {"name": "pump", "kind": "motor", "bus": "b", "shaft_kw": 270, "efficiency_pct": 90}
"""It takes 300 kW."""
GENSET = {"name": "gen", "kind": "genset", "bus": "a", "kva": 1200, "online": False, "start_delay_s": 3}
SAG = event(1, "grid", v_pu=0.2)
RELAY = {"enabled": True, "loss_of_mains": [{"breaker": "Line.tie"}]}
BASES = "Set VoltageBases=[4.16]\nCalcVoltageBases\n"


def study(folder, ders, events, model=MODEL, **tables):
    return write(folder, ders, events, 20, f"Set DefaultBaseFrequency=60\n{model}{BASES}", **tables)


def shedding(**group):
    return {"protection": RELAY | {"group": [{"priority": 2, **group}]}}


@pytest.mark.parametrize(
    ("ders", "events", "tables", "told"),
    [
        ([forming(kva=800), PUMP], [OPEN], {}, "needs 900 kW"),
        ([forming(kva=800), PUMP | {"online": False}], [OPEN, event(5, "start", der="PUMP")], {}, "at 5 s"),
        ([forming(kva=500), GENSET | {"standby": True}], [OPEN], {}, "rated 500 kW"),
        ([GENSET], [OPEN], {}, "have gen online within the run"),
        ([GENSET], [OPEN, event(18, "start", der="gen")], {}, "have gen online within the run"),
        ([GENSET | {"kva": 500}], [OPEN, event(1, "pick-up", order=["gen", "Line.ab", "Load.b"])], {}, "at 6 s"),
        ([forming(kva=500)], [SAG], {"protection": RELAY}, "loss_of_mains[0]: with Line.tie open, the island needs 6"),
        ([forming(kva=300)], [SAG], shedding(loads=["b"]), "400 kW and 412 kVA at 1 s after all its stages"),
        ([forming()], [SAG], {"protection": RELAY | {"enabled": False}}, "protection.enabled is not set"),
        ([forming()], [OPEN, event(1, "fault", bus="b", lasting=True)], {}, "set protection.enabled = true"),
        ([forming()], [event(1, "fault", bus="b", lasting=True)], {}, "nothing can clear"),
    ],
)
def test_what_sums_show_gets_one_note(tmp_path, ders, events, tables, told):
    (note,) = prepare(study(tmp_path, ders, events, **tables))[1]
    assert told in note


@pytest.mark.parametrize(
    ("ders", "events", "tables"),
    [
        ([forming(kva=800), PUMP | {"online": False}], [OPEN], {}),
        ([GENSET | {"standby": True}], [OPEN], {}),
        ([GENSET], [OPEN, event(5, "start", der="Gen")], {"controller": {"voltage": "customers"}}),
        ([GENSET, PUMP], [OPEN, event(3, "pick-up", order=["gen", "Line.ab", "pump", "Line.tie"], interval_s=3)], {}),
        ([forming(kva=500)], [SAG], shedding(loads=["b"])),
        ([forming(kva=500), PUMP], [SAG], shedding(sections=["Line.ab"])),
        ([forming(kva=700), PUMP], [SAG], shedding(motors=["pump"])),
    ],
)
def test_what_is_planned_for_gets_none(tmp_path, ders, events, tables):
    assert prepare(study(tmp_path, ders, events, **tables))[1] == []


def test_a_black_start_is_described_as_one_island(tmp_path):
    order = ["gen", "Line.ab", "pump", "Line.tie"]
    told = cli("check", study(tmp_path, [GENSET, PUMP], [OPEN, event(1, "pick-up", order=order)])).output
    assert told.count("Island from") == 1
    for words in ("which take 300 kW", "Units: gen (genset, 1200 kVA, offline at first)", "until about 4 s", "900 kW"):
        assert words in told


def test_a_motor_takes_no_set_point(tmp_path):
    (tmp_path / "p.csv").write_text("time_s,kw\n0,1\n20,2\n")
    profile = [{"kind": "q-setpoint", "der": "pump", "file": "p.csv"}]
    with pytest.raises(BadInput) as refused:
        prepare(study(tmp_path, [PUMP], [event(1, "setpoint", der="Pump", p_kw=1)], profile=profile))
    assert [each.partition(":")[0] for each in refused.value.problems if "is a motor" in each] == [
        "event[0].der",
        "profile[0].der",
    ]


def test_a_generator_is_adopted_as_a_genset_only_on_request(tmp_path):
    model = MODEL + "New Generator.mill bus1=b kv=4.16 kw=150 kvar=20 kva=200\n"
    for keys, kind in (({}, "diesel"), ({"kind": "genset"}, "genset")):
        (der,) = prepare(study(tmp_path, [{"adopt": "Generator.mill", **keys}], [], model))[0].scenario.der
        assert (der.kind, der.kva, der.p_kw) == (kind, 200, pytest.approx(150, rel=1e-3))
