"""The notes that come before a run, on a feeder of 600 kW and 100 kvar whose sums can be done by hand."""

import pytest
from support.common import cli
from support.plants import MODEL, OPEN, event, following, forming, write

from koopgrid.study.preparation.prepare import prepare

HZ = "Set DefaultBaseFrequency=60\n"
BASES = "Set VoltageBases=[4.16 0.48]\nCalcVoltageBases\n"
ONE_PHASE = "New Load.one bus1=b.2 phases=1 kv=2.4 kw=100 kvar=0\n"
THREE_WIRE = forming(grounding="ungrounded")
SUN = {"name": "roof", "kind": "pv", "bus": "b", "kva": 900, "p_kw": 900}


def step_up(conns="wye wye", kva=2000):
    return f"New Transformer.up buses=[b low] conns=[{conns}] kvs=[4.16 0.48] kvas=[{kva} {kva}]\n"


def notes(folder, ders, events=(), extra="", **tables):
    return prepare(write(folder, ders, [OPEN, *events], 10, HZ + MODEL + extra + BASES, **tables))[1]


@pytest.mark.parametrize(
    ("ders", "events", "extra", "told"),
    [
        ([forming(p_max_pu=0.5)], [], "", "rated 500 kW and 1000 kVA (gfm); add 100 kVA"),
        ([forming(kva=700)], [event(1, "load", bus="a", kw=0, kvar=700)], "", "600 kW and 100"),
        ([forming(kva=800)], [], ONE_PHASE, "700 kW and 707 kVA (906 kVA by its worst phase's current)"),
        ([forming(kva=800)], [event(1, "load", bus="b.2", kw=100)], "", "906 kVA by its worst"),
        ([forming(kva=500), following()], [event(9.5, "trip", der="GFL")], "", "at 9.5 s"),
        ([forming(kva=500), SUN], [event(3, "irradiance", w_m2=0)], "", "600 kW and 608 kVA"),
        ([following()], [], "", "600 kW of load goes dark at 0.1 s"),
        ([forming()], [event(2, "open", element="Line.ab")], "", "event[1]: with Line.ab open, 200 kW of load goes"),
        ([THREE_WIRE], [], "", '(Load.a and 1 more), so their voltages will drift apart; set grounding = "grounded"'),
        ([forming(bus="low")], [], step_up("delta wye"), "nothing grounds"),
        ([forming(bus="low")], [], step_up(kva=300), "kVA must pass through Transformer.up, which is rated 300 kVA"),
        ([forming(kwh=100, soc_pct=100), SUN], [], "", "300 kW more than its load, and can store 0.0 kW with gfm full"),
        ([forming(p_min_pu=-0.1), SUN], [], "", "can store 100 kW"),
        ([forming(kwh=1)], [], "", "gfm will be empty at about 3."),
        ([forming()], [event(1, "fault", bus="b", duration_s=60)], "", "shorten event[1].duration_s"),
    ],
)
def test_what_sums_show_gets_one_note(tmp_path, ders, events, extra, told):
    (note,) = notes(tmp_path, ders, events, extra)
    assert told in note


@pytest.mark.parametrize(
    ("ders", "events", "extra"),
    [
        ([forming(kva=620)], [], ""),
        ([forming()], [event(1, "load", bus="a", kw=900, duration_s=0.5)], ""),
        ([forming(kva=500)], [event(0.1, "open", element="Load.b")], ""),
        ([forming()], [event(0.05, "trip", der="gfm"), event(1, "return", der="gfm")], ""),
        ([forming(kva=100)], [event(0.5, "close", element="Line.tie")], ""),
        ([THREE_WIRE], [], step_up("wye delta")),
        ([THREE_WIRE], [], "BatchEdit Load..* conn=delta\n"),
        ([forming(bus="low", kva=300), forming("other", kva=500)], [], step_up(kva=300)),
        ([forming(kwh=100), SUN], [], ""),
        ([forming(kwh=100, soc_pct=100), SUN | {"frequency_droop_pct": 5}], [], ""),
        ([forming(kwh=0.1), forming("other")], [], ""),
        ([forming()], [event(1, "fault", bus="b", duration_s=3)], ""),
    ],
)
def test_an_island_that_the_sums_allow_gets_none(tmp_path, ders, events, extra):
    assert notes(tmp_path, ders, events, extra) == []


def test_a_load_profile_is_followed(tmp_path):
    (tmp_path / "load.csv").write_text("time_s,load\n0,1\n4,1\n5,2\n", encoding="utf-8")
    outlasts, note = notes(tmp_path, [forming()], profile=[{"kind": "load", "file": "load.csv"}])
    assert "the run outlasts it" in outlasts
    assert "needs 1200 kW" in note


@pytest.mark.parametrize(("fuel_l", "told"), [(1500, "by about 9 h 07 min at the latest"), (4500, None)])
def test_a_day_is_told_when_its_fuel_and_charge_cannot_last(tmp_path, fuel_l, told):
    """The battery saves 273 litres of the 196.8 an hour, so 1,500 last 9.01 hours. A look is 14.4 minutes."""
    units = [
        forming(kwh=2000, soc_pct=50),
        {"name": "set", "kind": "diesel", "bus": "a", "kva": 1000, "fuel_l": fuel_l},
    ]
    found = prepare(write(tmp_path, units, [OPEN], 86_400, HZ + MODEL + BASES, simulation={"adaptive": True}))[1]
    assert [told in note for note in found] == [True] if told else found == []


def test_an_adopted_unit_is_not_counted_twice(tmp_path):
    extra = "New Generator.set bus1=b kv=4.16 kw=400 kva=500 pf=1\n"
    (note,) = notes(tmp_path, [{"adopt": "Generator.set"}], extra=extra)
    assert "needs 600 kW" in note


@pytest.mark.parametrize("name", ["ieee13", "ieee13-fault", "ieee13-reconnect", "ieee13-dms"])
def test_a_healthy_bundled_study_gets_none(name):
    assert prepare(name)[1] == []


def test_a_note_leaves_the_exit_status_alone(tmp_path):
    result = cli("check", write(tmp_path, [forming(kva=500)], [OPEN]))
    assert (result.exit_code, "note: event[0]: with Line.tie open" in result.stderr) == (0, True)
