"""Loads that follow the frequency, and that come back cold, against closed forms."""

import numpy as np
import pytest
from support.plants import MODEL, OPEN, event, forming, last, logged, run, write

from koopgrid.feeders.language.script import Script
from koopgrid.feeders.network.live_circuit import Network
from koopgrid.scenario.errors import BadInput
from koopgrid.scenario.keys import from_plain
from koopgrid.study.preparation.prepare import prepare

COLD = {"cold_load_pu": 3.0, "cold_build_s": 0.4, "cold_hold_s": 0.2, "cold_decay_s": 0.3}


@pytest.fixture(autouse=True)
def no_stability_check(monkeypatch):
    monkeypatch.setattr("koopgrid.federates.job.MOST_CHECKED_UNITS", 0)


def by_time(recording, table="feeder"):
    return recording.table(table).groupby("time_s").sum(numeric_only=True)


@pytest.mark.parametrize(
    ("droop_pct", "kpf", "exchange_s", "duration_s"), [(5, 2, 0.01, 1), (5, 2, 0.05, 2), (40, 10, 0.05, 6)]
)
def test_an_island_settles_where_droop_and_load_damping_meet(tmp_path, droop_pct, kpf, exchange_s, duration_s):
    """In the last case the loop's gain is 2.4, which a delay alone would set swinging."""
    unit, loads = forming(p_kw=500, frequency_droop_pct=droop_pct), [{"kpf": kpf, "kqf": -1}]
    steps = {"exchange_s": exchange_s}, {"kind": "none", "period_s": 0.1}
    done = run(tmp_path, [unit], [OPEN], duration_s, loads=loads, simulation=steps[0], controller=steps[1])
    slip = -(600 - 500) / (1000 / (droop_pct / 100) + kpf * 600)
    assert last(done).f_hz / 60 - 1 == pytest.approx(slip, rel=1e-3)
    assert by_time(done).load_kw.iloc[-1] == pytest.approx(600 * (1 + kpf * slip), rel=1e-4)
    assert by_time(done, "islands").demand_kw.iloc[-1] == pytest.approx(600 * (1 + kpf * slip), rel=1e-4)
    line_kvar = 0.05 * (200 * (1 + kpf * slip) / 4.16 / last(done).v_pu) ** 2 / 1000
    assert last(done).q_kvar == pytest.approx(100 * (1 - slip) + line_kvar, rel=1e-4)


def test_each_load_follows_its_own_area_and_the_last_table_that_names_it(tmp_path):
    events = [event(0.1, "open", element="Line.ab"), event(0.1, "grid", f_hz=60.6)]
    loads = [{"kpf": 3}, {"names": ["LOAD.B*"], "kpf": 1}]
    done = run(tmp_path, [forming(bus="b", p_kw=0)], events, 1, loads=loads)
    slip = -200 / (1000 / 0.05 + 200)
    assert last(done).p_kw == pytest.approx(200 * (1 + slip), rel=1e-4)
    assert by_time(done).grid_kw.iloc[-1] == pytest.approx(400 * 1.03, rel=1e-4)


def test_transients_have_the_load_damping_too(tmp_path):
    done = run(
        tmp_path, [forming(p_kw=300, r_pu=0.02)], [OPEN], 0.6, loads=[{"kpf": 2}], simulation={"fidelity": "emt"}
    )
    assert last(done).f_hz / 60 - 1 == pytest.approx(-300 / (1000 / 0.05 + 2 * 600), rel=5e-3)


@pytest.mark.parametrize("element", ["Line.ab", "Load.b"])
def test_a_cold_load_holds_and_decays_on_top_of_its_profile(tmp_path, element):
    (tmp_path / "ramp.csv").write_text("time_s,pu\n0,1\n2,0.5\n", encoding="utf-8")
    profiles = [{"kind": "load", "file": "ramp.csv"}, {"kind": "load", "file": "ramp.csv", "loads": ["b"]}]
    events = [event(0.1, "open", element=element), event(0.5, "close", element=element)]
    done = run(tmp_path, [], events, 1.5, loads=[COLD], profile=profiles, feeder={"load_level": 0.8})
    t = by_time(done).index.to_numpy()
    multiple = 1 + 2 * (1 - np.exp(-1)) * np.exp(-np.maximum(t - 0.7, 0) / 0.3)
    level = 1 - t / 4
    expected = 0.8 * level * (400 + 200 * level * np.select([t < 0.1, t < 0.5], [1, 0], multiple))
    assert by_time(done).load_kw.to_numpy() == pytest.approx(expected, rel=1e-4)
    assert by_time(done, "islands").demand_kw.to_numpy() == pytest.approx(expected, rel=1e-4)
    (line,) = logged(done, "cold-load").itertuples()
    assert (line.time_s, line.target) == (0.5, "load.b")
    assert line.detail == "1 load(s) of 122.5 kW come back at 277.37 kW"


def test_a_second_outage_builds_on_what_is_left_of_the_first(tmp_path):
    events = [
        event(at_s, kind, element="Line.ab")
        for at_s, kind in zip((0.1, 0.5, 1, 1.2), ("open", "close") * 2, strict=True)
    ]
    left = 2 * (1 - np.exp(-1)) * np.exp(-1)
    load_kw = by_time(run(tmp_path, [], events, 1.3, loads=[COLD])).load_kw
    assert load_kw.iloc[-1] == pytest.approx(400 + 200 * (3 - (2 - left) * np.exp(-0.5)), rel=1e-4)


def test_a_load_that_is_set_from_outside_keeps_its_factor_and_its_setting(tmp_path):
    job, _ = prepare(write(tmp_path, []))
    network = Network(job.scenario, from_plain(Script, job.model), [])
    network.powers.allow_factors()
    network.powers.set_factors(np.array([2 + 3j, 2 + 2j]), np.ones(2, bool), 0)
    network.powers.hold("load.a", "p_set_kw", 50)
    network.powers.set_factors(np.array([2 + 3j, 2 + 2j]), np.ones(2, bool), 0)
    network.start()
    network.engine.Circuit.SetActiveElement("load.a")
    assert network.engine.CktElement.TotalPowers()[:2] == pytest.approx([100, 300], rel=1e-5)
    assert network.powers.select("load.a") == 50 + 100j


def test_more_loads_than_one_exchange_writes_all_arrive(tmp_path):
    many = "".join(f"New Load.n{n} bus1=b kv=4.16 kw=1 kvar=0 vminpu=0.6\n" for n in range(300))
    loads = [{"names": ["n1*"], "kpf": 2}]
    done = run(tmp_path, [], [event(0.05, "grid", f_hz=59.4)], 0.4, model=MODEL + many, loads=loads)
    assert by_time(done).load_kw.iloc[-1] == pytest.approx(900 - 111 * 0.02, abs=0.005)


def test_a_name_that_fits_no_load_is_refused(tmp_path):
    with pytest.raises(BadInput, match=r'loads\[0\].names: the model has no load "c\*"'):
        prepare(write(tmp_path, [], loads=[{"names": ["a", "c*"], "kpf": 1}]))


def test_a_load_comes_back_cold_behind_a_recloser_and_stays_dark_behind_a_fuse(tmp_path):
    model = MODEL + "New Recloser.r monitoredobj=Line.ab phasetrip=400\n"
    model += "New Line.ad bus1=a bus2=d r1=0.1 x1=0.1 r0=0.1 x0=0.1\nNew Fuse.f monitoredobj=Line.ad ratedcurrent=20\n"
    model += "New Load.d bus1=d.1 phases=1 kv=2.4 kw=30 vminpu=0.6\n"
    events = [event(0.05, "fault", bus="d", phases="a", lasting=True), event(0.2, "fault", bus="b", r_ohm=0.5)]
    done = run(tmp_path, [], events, 1, model=model, loads=[COLD], protection={"enabled": True})
    off_s = logged(done, "close").time_s.item() - logged(done, "open").time_s.iloc[-1]
    assert logged(done, "cold-load").target.tolist() == ["load.b"]
    assert by_time(done).load_kw.max() == pytest.approx(400 + 200 * (3 - 2 * np.exp(-off_s / 0.4)), rel=1e-3)
    assert by_time(done, "islands").dark_kw.iloc[-1] == 30
