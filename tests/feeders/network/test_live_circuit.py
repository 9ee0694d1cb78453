"""Events, islands and the model's own controls."""

import numpy as np
import pytest
from pytest import approx
from support.common import Recording, simulate
from support.plants import MODEL, OPEN, event, following, forming, last, logged, run, unit, write

from koopgrid.federates.runtime.local import run_local
from koopgrid.scenario.errors import BadInput, RunFailed
from koopgrid.study.preparation.prepare import prepare

REGULATED = """\
New Circuit.small bus1=grid basekv=4.16 r1=0.01 x1=0.1 r0=0.01 x0=0.1
New Line.tie bus1=grid bus2=a r1=1e-4 x1=0 r0=1e-4 x0=0 c1=0 c0=0
New Transformer.reg phases=3 buses=[a b] kvs=[4.16 4.16] kvas=[5000 5000] xhl=0.1 %loadloss=0.01
New RegControl.reg transformer=reg winding=2 vreg=120 band=2 ptratio=20 delay=1 tapdelay=0.5
New Load.b bus1=b kv=4.16 kw=200 kvar=0
New Capacitor.c bus1=a kv=4.16 kvar=100 states=[0]
New CapControl.c capacitor=c element=Line.tie terminal=2 type=voltage ptratio=20 on=118 off=125 delay=2
"""


def feeder(recording):
    return recording.table("feeder").set_index("time_s")


@pytest.mark.parametrize("mode", ["terminal", "direct"])
def test_nothing_drifts_with_no_event(mode):
    ders = simulate("ieee13", {"event": [], "duration_s": 5, "der.*.voltage_mode": mode}).table("ders").groupby("der")
    assert (ders.v_pu.max() - ders.v_pu.min()).max() < 1e-5
    assert (ders.f_hz.max() - ders.f_hz.min()).max() < 1e-4
    assert ders.p_kw.first()["bess680"] == approx(700, abs=1e-3)


def test_a_load_comes_on_at_its_own_instant_and_goes_off(tmp_path):
    record = feeder(run(tmp_path, [], [event(0.1234, "load", bus="b", kw=300, duration_s=0.2)], 0.5))
    assert list(record.load_kw[[0.12, 0.1234, 0.32, 0.3234]]) == approx([600, 900, 900, 600], abs=0.01)
    assert record["grid_kw"][0.2] == approx(900, abs=0.1)


def test_one_of_the_model_s_loads_is_switched(tmp_path):
    events = [event(0.1, "open", element="load.B"), event(0.2, "close", element="Load.b")]
    assert list(feeder(run(tmp_path, [forming()], events, 0.3)).load_kw[[0, 0.15, 0.25]]) == approx(
        [600, 400, 600], abs=0.01
    )


def test_profiles_scale_the_model_s_loads_and_the_sun(tmp_path):
    (tmp_path / "day.csv").write_text("time_s;load;sun\n0;1;500\n1;0,5;1000\n", encoding="utf-8")
    profiles = [
        {"kind": kind, "file": "day.csv", "column": name} for kind, name in (("load", "load"), ("irradiance", "sun"))
    ]
    pv = {"name": "pv", "kind": "pv", "bus": "b", "kva": 250, "p_kw": 100, "irradiance_w_m2": 500}
    result = run(tmp_path, [forming(), pv], [OPEN, event(0.2, "load", bus="a", kw=50)], 1.5, profile=profiles)
    assert list(feeder(result).load_kw[[0, 0.5, 1.5]]) == approx([600, 500, 350], abs=0.01)
    assert (last(result, "pv").p_kw, last(result).p_kw) == approx((200, 150), abs=0.1)


def test_units_answer_a_change_of_grid_frequency_by_droop(tmp_path):
    result = run(tmp_path, [forming(), following(frequency_droop_pct=2)], [event(0.1, "grid", f_hz=59.7)])
    assert (last(result).p_kw, last(result, "gfl").p_kw, last(result).f_hz) == approx((100, 50, 59.7), abs=0.01)


def test_two_islands_have_a_frequency_each(tmp_path):
    result = run(tmp_path, [forming(), forming("other", "b")], [OPEN, event(0.5, "open", element="Line.ab")])
    assert (last(result).f_hz, last(result, "other").f_hz) == approx((58.8, 59.4), abs=1e-3)
    assert (last(result).island, last(result, "other").island) == (1, 2)


def test_an_island_with_no_grid_forming_unit_is_dead_until_it_is_reclosed(tmp_path):
    model = MODEL + "New Storage.idle bus1=b kv=4.16 kwrated=50\nNew PVSystem.roof bus1=b kv=4.16 kva=80 pmpp=80\n"
    result = run(tmp_path, [following(p_kw=100)], [OPEN, event(0.5, "close", element="Line.tie")], 1, model)
    assert logged(result, "blackout").time_s.item() == 0.1
    assert list(unit(result, "gfl").loc[0.3, ["v_pu", "p_kw", "online"]]) == [0, 0, 0]
    assert list(feeder(result).loc[0.3, ["load_kw", "der_kw"]]) == approx([0, 0], abs=1e-6)
    assert feeder(result).der_kw[1.0] == approx(feeder(result).der_kw[0], abs=0.1)


def test_the_model_s_own_generation_keeps_working_in_the_island(tmp_path):
    model = MODEL + "New PVSystem.roof bus1=b kv=4.16 kva=80 pmpp=80\nNew Generator.g bus1=b kv=4.16 kw=70 pf=1\n"
    assert last(run(tmp_path, [forming()], [OPEN], model=model)).p_kw == approx(450, abs=0.1)


def test_the_sync_check_holds_a_breaker_open_while_the_island_slips(tmp_path):
    result = run(tmp_path, [forming()], [OPEN, event(0.5, "close", element="Line.tie")], duration_s=3)
    assert (len(logged(result, "waiting")), len(logged(result, "close"))) == (1, 0)


def test_a_breaker_closes_only_inside_the_sync_limits(tmp_path):
    events = [OPEN, event(1, "close", element="Line.tie")]
    result = run(tmp_path, [forming(p_kw=550, kva=2000)], events, duration_s=14)  # it slips by 0.075 Hz
    closed_s = logged(result, "close").time_s.item()
    assert closed_s > 12
    assert abs(np.degrees(unit(result).angle_rad[round(closed_s - 0.01, 2)])) < 10
    assert last(result).island == 0


def test_a_disabled_line_is_an_open_switch(tmp_path):
    model = MODEL + "New Line.spare bus1=b bus2=c r1=0.01 x1=0.01 enabled=no\nNew Load.c bus1=c kv=4.16 kw=90\n"
    record = feeder(run(tmp_path, [forming()], [event(0.2, "close", element="Line.spare")], 0.4, model))
    assert list(record.load_kw[[0.1, 0.3]]) == approx([600, 690], abs=0.01)


def test_regulators_and_capacitors_wait_for_their_delays(tmp_path):
    result = run(tmp_path, [], [event(0.5, "grid", v_pu=0.95)], 6, REGULATED, feeder={"record": ["b"]})
    assert logged(result, "tap").time_s.iloc[0] == approx(1.5, abs=0.11)
    assert logged(result, "capacitor").time_s.item() == approx(2.5, abs=0.11)
    assert (feeder(result)["b.1:v_pu"][1.0], feeder(result)["b.1:v_pu"][6.0]) == approx((0.95, 1.0), abs=0.009)
    assert feeder(result)["RegControl.reg:tap"][6.0] >= 7


@pytest.mark.parametrize(("controls", "events"), [("frozen", [event(0.5, "grid", v_pu=0.95)]), ("timed", [OPEN])])
def test_frozen_or_dead_controls_stay(tmp_path, controls, events):
    result = run(tmp_path, [], events, 4, REGULATED, feeder={"controls": controls})
    assert logged(result, "tap").empty
    assert feeder(result)["Capacitor.c:steps"].max() == 0


def test_the_record_has_unbalance_and_the_breaker_s_flow(tmp_path):
    events = [event(0.1, "load", bus="b.2", kw=900, model="impedance")]
    record = feeder(run(tmp_path, [], events, 0.2, feeder={"breakers": ["Line.ab"]}))
    assert record["Line.ab:p_kw"][0.2] == approx(1100, rel=0.01)
    # A third of that phase's current is negative-sequence, through 0.15 ohm.
    assert record.unbalance_pct[0.2] == approx(100 * 900e3 / 2402 / 3 * 0.15 / 2402, rel=0.02)


@pytest.mark.parametrize("bus", ["b.2", "b.1.3"])
def test_a_single_phase_unit_gives_its_power(tmp_path, bus):
    result = run(tmp_path, [forming(), following(bus=bus, phases=1, p_kw=90, q_kvar=20)], [OPEN])
    assert (last(result, "gfl").p_kw, last(result, "gfl").q_kvar) == approx((90, 20), abs=0.01)
    assert (last(result).p_kw, last(result, "gfl").v_pu) == (approx(510, abs=0.1), approx(1, abs=0.02))


def test_a_bus_with_its_phases_swapped_takes_a_unit(tmp_path):
    model = MODEL.replace("bus1=a bus2=b", "bus1=a bus2=b.1.3.2")
    assert last(run(tmp_path, [forming(bus="b")], [OPEN], model=model)).p_kw == approx(600, abs=0.1)


def test_a_failed_solve_gives_the_time_and_keeps_the_rows(tmp_path):
    model = MODEL + "New Load.huge bus1=b kv=4.16 kw=2e5 vminpu=0 vlowpu=0 enabled=no\n"
    job, _ = prepare(write(tmp_path, [forming()], [event(0.25, "close", element="Load.huge")], model=model))
    recording = Recording()
    with pytest.raises(RunFailed, match=r"0\.25.* did not converge"):
        run_local(job, recording)
    assert unit(recording).index[-1] == 0.24


def test_every_name_that_does_not_fit_the_feeder_is_listed():
    events = [
        event(1, "open", element="650632"),
        event(1, "fault", bus="611", phases="a"),
        event(1, "load", bus="632.7", kw=1),
    ]
    settings = {"der.bess680.bus": "6711", "der.bess633.bus": "611", "event": events, "feeder.record": ["nowhere"]}
    with pytest.raises(BadInput) as raised:
        prepare("ieee13", settings)
    places = [problem.partition(":")[0] for problem in raised.value.problems]
    assert sorted(places) == [
        "der[0].bus",
        "der[1].bus",
        "event[0].element",
        "event[1].bus",
        "event[2].bus",
        "feeder.record[0]",
    ]
    assert 'did you mean "671"' in str(raised.value)
    assert '"Line.650632"' in str(raised.value)
