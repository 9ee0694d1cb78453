"""`koopgrid init` and `check`, on the public feeders and on small ones with one kind of trouble each."""

import re
import tomllib
from pathlib import Path

import pytest
from pytest import approx
from support.common import Replaying, cli, shared, simulate
from support.plants import MODEL, OPEN, event, following, forming, last, run, write

from koopgrid.scenario.errors import BadInput
from koopgrid.study.batches.cases import run_case
from koopgrid.study.preparation import trials
from koopgrid.study.preparation.prepare import prepare

PUBLIC = {
    "epri-2017/13Bus/IEEE13Nodeckt.dss": "line.650632",
    "epri-2017/123Bus/IEEE123Master.dss": "line.sw1",
    "epri-2024/34Bus/ieee34Mod1.dss": "line.l1",
    "epri-2024/37Bus/ieee37.dss": "line.l35",
    "epri-2024/8500-Node/Master.dss": "line.hvmv_sub_connector",
    "epri-2024/J1/Master_withPV.dss": "line.temp_sub",
    "epri-2024/LVTestCase/Master.dss": "line.line1",
    "australia-four-wire/network N/Master.dss": "transformer.1",
    "melbourne-lv/LVcircuit-master.txt": "line.line_mg1_t1_f1",
}
HEAD = "New Circuit.c bus1=src basekv=11\n"
TOWN = HEAD + "New Line.tie bus1=src bus2=a\nNew Line.ab bus1=a bus2=b\n"
TOWN += "New Load.a bus1=a kv=11 kw=3000 pf=0.95\nNew Load.b bus1=b kv=11 kw=3000 pf=0.95\n"
OWN_DER = """\
New PVSystem.roof bus1=b.2 phases=1 kv=2.4 kva=50 pmpp=50 irradiance=0.8
New Storage.bank bus1=a kv=4.16 kva=900 kwrated=900 kwhrated=2000 %stored=100
New Generator.set bus1=b kv=4.16 kw=100 kva=300 pf=1
"""


@pytest.fixture(autouse=True)
def one_run_for_one_job(monkeypatch):
    """The written study is prepared and run only if it is not, to the byte, that of a trial."""
    replaying, prepared = Replaying(), {}

    def prepare_once(folder):
        if (text := Path(folder, "scenario.toml").read_bytes()) not in prepared:
            prepared[text] = prepare(folder)
        return prepared[text]

    monkeypatch.setattr(trials, "prepare", prepare_once)
    for module in ("preparation.trials", "batches.cases"):
        monkeypatch.setattr(f"koopgrid.study.{module}.run_local", replaying)


def init(folder, model, *options):
    (folder / "Master.dss").write_text(model, encoding="utf-8")
    return cli("init", folder / "Master.dss", "--out", folder / "study", *options)


def written(folder):
    return tomllib.loads((folder / "study" / "scenario.toml").read_text(encoding="utf-8"))


def judged(folder):
    return run_case(trials.prepare(folder / "study")[0].encode())["verdict"]


def viable(folder):
    return judged(folder)["viable"]


@pytest.mark.parametrize(("master", "breaker"), PUBLIC.items())
def test_a_public_feeder_is_islanded_at_its_head_and_is_viable(tmp_path, master, breaker):
    result = cli("init", shared(f"feeders/{master}"), "--out", tmp_path / "study")
    assert (result.exit_code, "Trial run: viable" in result.stdout) == (0, True)
    assert written(tmp_path)["event"][0]["element"].lower() == breaker
    verdict = judged(tmp_path)
    assert (verdict["findings"], verdict["islanded"]) == ([], True)
    assert (
        "customers at {customer_v_min_pu:.3f} to {customer_v_max_pu:.3f} pu".format(**verdict["figures"])
        in result.stdout
    )


@pytest.mark.parametrize(
    "spur",
    [
        "New Line.spur bus1=b bus2=far r1=45 x1=30 r0=45 x0=30 c1=0 c0=0",  # 14 % of drop
        "New Line.spur bus1=b bus2=far normamps=10 emergamps=12",  # 16 A
    ],
)
def test_a_weak_spur_gets_a_unit_of_its_own_and_the_study_is_no_softer(tmp_path, spur):
    result = init(tmp_path, f"{TOWN}{spur}\nNew Load.far bus1=far kv=11 kw=300 pf=0.95 vminpu=0.7\n")
    study = written(tmp_path)
    assert "where trial runs showed the need" in result.stdout
    assert "far" in {der["bus"] for der in study["der"]}
    assert (list(study["feeder"]), "verdict" in study) == (["model"], False)
    assert study["event"][1]["kw"] == approx(0.1 * 6300, rel=0.01)
    assert viable(tmp_path)


def test_a_limit_that_no_unit_can_cure_is_told_beforehand(tmp_path):
    model = TOWN + "New Line.spur bus1=b.1 bus2=far.1 phases=1 normamps=5 emergamps=8\n"
    result = init(tmp_path, model + "New Load.far bus1=far.1 phases=1 kv=6.35 kw=63.5 pf=1\n")
    assert (result.exit_code, "Trial run: not viable" in result.stdout) == (0, True)
    assert re.search(r"branch-overload: Line.spur .* The model has 10(\.\d)? A there on the grid", result.stdout)
    assert [(each["kind"], each["where"]) for each in judged(tmp_path)["findings"]] == [
        ("branch-overload", "Line.spur")
    ]


def test_a_load_on_one_phase_gets_enough_grid_forming_rating_to_keep_the_balance(tmp_path):
    init(tmp_path, TOWN + "New Load.one bus1=b.1 phases=1 kv=6.35 kw=6000 pf=1\n")
    assert {der["kind"] for der in written(tmp_path)["der"]} == {"grid-forming"}
    assert viable(tmp_path)


def test_a_small_load_to_neutral_on_a_delta_feeder_gets_a_ground(tmp_path):
    model = HEAD + "New Transformer.t buses=[src a] conns=[wye delta] kvs=[11 4.8] kvas=[2000 2000]\n"
    model += "New Line.l bus1=a bus2=b\nNew Load.b bus1=b conn=delta kv=4.8 kw=500\nNew Load.wye bus1=b kv=4.8 kw=5\n"
    init(tmp_path, model)
    assert "ungrounded" not in {der.get("grounding") for der in written(tmp_path)["der"]}
    assert viable(tmp_path)


def test_a_lumped_neighbour_is_left_outside_the_island(tmp_path):
    model = HEAD + "New Line.next bus1=src bus2=n length=0.1\nNew Load.n bus1=n kv=11 kw=5000\n"
    for n, (near, far) in enumerate([("src", "a"), ("a", "b"), ("b", "c")]):
        model += f"New Line.l{n} bus1={near} bus2={far} length=0.1\nNew Load.{far} bus1={far} kv=11 kw=100\n"
    result = init(tmp_path, model)
    assert written(tmp_path)["event"][0]["element"] == "Line.l0"
    assert "300 kW" in result.output
    assert "6% of the model's" in result.output


def test_a_delta_feeder_behind_a_phase_shift_gets_three_wire_units(tmp_path):
    model = HEAD + "New Transformer.t buses=[src a] conns=[wye delta] kvs=[11 4.8] kvas=[2000 2000]\n"
    model += "New Line.l bus1=a bus2=b\nNew Line.m bus1=b bus2=c\n"
    model += "New Load.b bus1=b.1.2 phases=1 conn=delta kv=4.8 kw=200\nNew Load.c bus1=c conn=delta kv=4.8 kw=300\n"
    init(tmp_path, model)
    assert {der.get("grounding") for der in written(tmp_path)["der"] if "forming" in der["name"]} == {"ungrounded"}
    result = simulate(tmp_path / "study", {"event.1.at_s": 0.4, "duration_s": 1.5, "event.0.element": "Transformer.t"})
    assert result.table("ders").query("time_s < 0.4").i_pu.max() < 0.6
    assert result.table("feeder").iloc[-1][["v_min_pu", "v_max_pu"]].tolist() == approx([1, 1], abs=0.06)


def test_odd_bus_names_stay_names(tmp_path):
    names = ["'a b'", '"=x,1"', "(it's\"é)"]
    model = HEAD + f"New Line.l bus1=src bus2={names[0]}\n"
    for n, name in enumerate(names[1:]):
        model += f"New Line.l{n} bus1={names[0]} bus2={name}\nNew Load.l{n} bus1={name} kv=11 kw=100\n"
    assert init(tmp_path, model).exit_code == 0
    assert "it's\"é" in {der["bus"] for der in written(tmp_path)["der"]}
    assert viable(tmp_path)


def test_a_load_at_the_jump_in_its_model_does_not_stop_the_run(tmp_path):
    model = MODEL.replace("basekv=4.16", "basekv=4.16 pu=1.06")
    model += "New Load.cvr bus1=b kv=4.16 kw=300 kvar=900 model=4 cvrwatts=0.8 cvrvars=3 vmaxpu=1.05\n"
    events = [event(0.1 + n / 100, "grid", v_pu=1.06 - n * 2e-4) for n in range(20)]
    assert last(run(tmp_path, [following()], events, 0.4, model), "gfl").v_pu < 1.05


@pytest.mark.parametrize(
    ("extra", "breaker", "told"),
    [
        ("", "Line.tye", 'did you mean "Line.tie"'),
        ("New Line.off bus1=b bus2=c\nOpen Line.off 1\n", "Line.off", "not a closed branch"),
        ("New Line.empty bus1=b bus2=c\n", "Line.empty", "no load behind"),
        ("BatchEdit Load..* enabled=no\n", None, "no load enabled"),
        ("Open Line.tie 1\n", None, "600 kW are not fed, since Line.tie is open"),
        ("Disable Vsource.source\n", None, "no Vsource enabled"),
        ("BatchEdit Load..* bus1=grid\n", None, "no closed branch lies between"),
    ],
)
def test_a_breaker_that_makes_no_island_is_refused(tmp_path, extra, breaker, told):
    result = init(tmp_path, MODEL + extra, *(["--breaker", breaker] if breaker else []))
    assert (result.exit_code, told in result.output) == (2, True)
    assert not (tmp_path / "study").exists()


def test_an_edited_scenario_is_not_overwritten_unasked(tmp_path):
    init(tmp_path, MODEL)
    assert init(tmp_path, MODEL, "--breaker", "line.AB").exit_code == 2
    assert written(tmp_path)["event"][0]["element"] == "Line.tie"
    assert init(tmp_path, MODEL, "--breaker", "line.AB", "--force").exit_code == 0
    assert written(tmp_path)["event"][0]["element"] == "Line.ab"


def test_check_says_what_each_island_holds_and_whether_it_is_carried(tmp_path):
    events = [OPEN, event(1, "open", element="Line.ab"), event(0.5, "load", bus="a", kw=150)]
    result = cli("check", write(tmp_path, [forming(kva=700), following(kva=20)], events))
    assert result.exit_code == 0
    whole, near, far = result.stdout.split("Island from")[1:]
    assert "600 kW and 100 kvar of load; events add 150 kW" in whole
    assert "cannot carry" in whole
    assert "can carry it: 550 kW" in near
    assert "black out" in far


def test_check_weighs_the_load_and_not_a_surplus_of_sun(tmp_path):
    pv = {"name": "pv", "kind": "pv", "bus": "b", "kva": 2000, "p_kw": 2000, "controllable": True}
    result = cli("check", write(tmp_path, [forming(), pv], [OPEN, event(5, "trip", der="pv")], 10))
    assert "They can carry it: 600 kW" in result.stdout


def test_the_model_s_own_der_are_adopted_by_name(tmp_path):
    ders = [{"adopt": "storage.BANK", "kind": "grid-forming"}, {"adopt": "PVSystem.roof"}, {"adopt": "Generator.set"}]
    model = MODEL + OWN_DER
    result = run(tmp_path, ders, [event(0.2, "irradiance", w_m2=400)], 0.5, model)
    bank, roof, diesel = result.job.scenario.der
    assert (bank.kva, bank.kwh, bank.soc_pct, diesel.kind, diesel.kva) == (900, 2000, approx(100), "diesel", 300)
    assert (roof.p_kw, last(result, "roof").p_kw) == approx((40, 20), abs=0.01)
    as_given = run(tmp_path, [], [], 0.1, model).table("feeder")
    assert result.table("feeder").grid_kw[0] == approx(as_given.grid_kw[0] - 9, abs=0.01)  # less the idling loss


def test_adopting_an_unknown_element_gives_one_message(tmp_path):
    with pytest.raises(BadInput) as raised:
        prepare(write(tmp_path, [{"adopt": "PVSystem.rof"}], model=MODEL + OWN_DER))
    assert raised.value.problems == [
        'der[0].adopt: no element "PVSystem.rof" in the model; did you mean "PVSystem.roof"?'
    ]


def test_wye_storage_that_grounds_a_corner_of_a_delta_winding_does_no_harm(tmp_path):
    model = HEAD + "New Transformer.t buses=[src a] conns=[wye delta] kvs=[11 0.48] kvas=[500 500] ppm=0\n"
    model += "New Line.l bus1=a bus2=b c1=0 c0=0\nNew Load.b bus1=b conn=delta kv=0.48 kw=50\n"
    model += "New Storage.s bus1=b.1 phases=1 kv=0.277 kwrated=20 state=discharging\n"
    assert init(tmp_path, model).exit_code == 0
    assert viable(tmp_path)


def test_a_model_with_no_power_flow_is_refused_with_likely_causes(tmp_path):
    result = init(tmp_path, MODEL + "New Load.huge bus1=b kv=4.16 kw=2e5 vminpu=0 vlowpu=0\n")
    assert (result.exit_code, "does not converge" in result.output) == (2, True)
