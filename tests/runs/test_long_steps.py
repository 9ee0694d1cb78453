"""Adaptive runs, against sums done by hand and against the same scenario in fixed steps."""

import numpy as np
import pytest
from support.common import cli, simulate
from support.federation import PATIENT, Federation
from support.long_runs import compare
from support.plants import MODEL, OPEN, event, following, forming, last, logged, run, unit, write

from koopgrid import study
from koopgrid.federates.messages.long_steps import Pace, TwoClocks
from koopgrid.study.preparation.prepare import prepare

ADAPTIVE = {"adaptive": True}
KOOPMAN = {"kind": "koopman"}
NOISY = {"voltage_noise_pu": 0.0056, "angle_noise_rad": 0.0056, "frequency_noise_hz": 0.0056, "latency_s": 0.05}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def profile(folder, kind, rows, **keys):
    (folder / f"{kind}.csv").write_text("time_s,value\n" + "".join(f"{t},{v}\n" for t, v in rows), encoding="utf-8")
    return {"kind": kind, "file": f"{kind}.csv", **keys}


def both_ways(folder, *args, **keys):
    """The gaps between the two runs, and the adaptive one's share of the rows."""
    scenario, rows = write(folder, *args, **keys), []
    for name in ("adaptive", "fixed"):
        changed = study.change(study.load(scenario), {"simulation.adaptive": name == "adaptive"})
        rows.append(len(study.run(changed, folder / name, in_process=True).ders))
    return compare(folder / "adaptive", folder / "fixed"), rows[0] / rows[1]


def test_a_night_uses_the_energy_and_the_fuel_that_a_hand_calculation_gives(tmp_path):
    battery = forming(kwh=4000, soc_pct=90, round_trip_efficiency_pct=81, standby_kw=10)
    engine = {"name": "set", "kind": "diesel", "bus": "a", "kva": 500, "p_kw": 300, "frequency_droop_pct": 4}
    load = profile(tmp_path, "load", [(0, 1.0), (4 * 3600, 0.6), (8 * 3600, 1.0)])
    keys = {"simulation": ADAPTIVE, "controller": {"kind": "pi"}, "profile": [load]}
    result = run(tmp_path, [battery, engine], [OPEN], 8 * 3600, **keys)
    drawn_kwh = 8 * ((0.8 * 600 - 300) / 0.9 + 10)
    assert last(result).soc_pct == pytest.approx(90 - drawn_kwh / 40, abs=0.2)
    assert last(result, "set").fuel_used_l == pytest.approx(8 * (0.033 * 500 + 0.273 * 300), rel=0.003)
    assert np.abs(unit(result).f_hz.loc[20:] - 60).max() < 0.015
    assert np.diff(unit(result).index).max() <= 60 and len(unit(result)) < 4000


@pytest.mark.parametrize(
    ("der", "after_s", "cause"),
    [
        (forming(kwh=600, soc_pct=50), 1800, "the battery is empty"),
        (forming(kind="diesel", fuel_l=100), 3600 * 100 / (33 + 0.273 * 600), "it has run out of fuel"),
    ],
)
def test_a_store_runs_out_on_time_and_under_full_dynamics(tmp_path, der, after_s, cause):
    result = run(tmp_path, [der | {"p_kw": 600, "q_kvar": 100}], [OPEN], 3600, simulation=ADAPTIVE)
    (trip,) = logged(result, "trip").itertuples()
    assert (trip.time_s, trip.detail) == (pytest.approx(after_s, rel=1e-3), cause)
    assert len(unit(result)[trip.time_s - 1 : trip.time_s + 1]) >= 200
    assert len(unit(result)) < 3000


def test_events_a_cloud_and_the_taps_come_out_as_in_fixed_steps(tmp_path):
    model = MODEL.replace("Line.ab bus1=a", "Line.ab bus1=r") + (
        "New Transformer.reg buses=[a r] kvs=[4.16 4.16] kvas=[5000 5000] xhl=0.01 %loadloss=0.001\n"
        "New RegControl.reg transformer=reg winding=2 vreg=123 band=2 ptratio=20 delay=25 maxtapchange=1\n"
    )
    ders = [forming(kwh=30), following(kwh=5, frequency_droop_pct=5), following("pv", kind="pv", p_kw=150)]
    events = [OPEN, event(70, "load", bus="b", kw=200), event(95, "trip", der="gfl")]
    sun = profile(tmp_path, "irradiance", [(0, 1000), (40, 1000), (60, 700)])
    gaps, rows = both_ways(tmp_path, ders, events, 100, model, controller=KOOPMAN, pmu=NOISY, profile=[sun])
    assert (study.open_results(tmp_path / "adaptive").events.kind == "tap").any()
    assert gaps.charge_points < 0.5 and max(gaps.nadir_mhz, gaps.peak_mhz) < 10
    assert gaps.voltage_pu < 0.005 and gaps.event_s < 1
    assert rows < 0.5


def test_a_step_in_a_profile_has_its_full_transient(tmp_path):
    load = profile(tmp_path, "load", [(0, 0.5), (1000, 0.5), (1000.001, 1.0)])
    keys = {"simulation": ADAPTIVE, "controller": KOOPMAN}
    stepped = unit(run(tmp_path, [forming()], [OPEN], 2000, profile=[load], **keys))
    short = profile(tmp_path, "load", [(0, 0.5), (4.0, 0.5), (4.001, 1.0)])
    fixed = unit(run(tmp_path, [forming()], [OPEN], 5, profile=[short], controller=KOOPMAN))
    assert stepped.f_hz.loc[999:1001].min() == pytest.approx(fixed.f_hz.loc[3:].min(), abs=0.01)
    assert len(stepped.loc[999:1001]) >= 200


def test_a_relay_goes_by_the_true_frequency_and_its_own_delay(tmp_path):
    """The droop of 5 % takes the island through 59 Hz when the load reaches 1000 / 3 kW over its set-point."""
    load = profile(tmp_path, "load", [(0, 0.5), (3000, 1.5)])
    shedding = {"enabled": True, "restore": "never", "group": [{"priority": 2, "loads": ["b"]}]}
    shedding["stage"] = [{"under_hz": 59.0, "delay_s": 20.0, "priority": 2}]
    ders = [forming(p_kw=300, frequency_droop_pct=5)]
    result = run(tmp_path, ders, [OPEN], 2000, simulation=ADAPTIVE, profile=[load], protection=shedding)
    assert logged(result, "load-shed").time_s.tolist() == [pytest.approx(3000 * (1000 / 3) / 600 + 20, abs=10)]


def test_an_island_that_never_comes_to_rest_gets_no_long_step(tmp_path):
    code = (
        "import math\nfrom koopgrid.controller.interface import Action\n"
        "class Swing:\n    def __init__(self, setup): pass\n    def observe(self, frame): pass\n"
        "    def act(self, now_s, target): return Action([0.03 * math.cos(6 * now_s)], [0.0])\n"
    )
    (tmp_path / "swing.py").write_text(code, encoding="utf-8")
    result = run(tmp_path, [forming()], [OPEN], 15, simulation=ADAPTIVE, controller={"kind": "swing.py:Swing"})
    assert len(unit(result)) == 1501


def test_frames_and_commands_keep_their_delays(tmp_path):
    keys = {"controller": KOOPMAN, "pmu": NOISY | {"latency_s": 0.2, "command_latency_s": 0.09}}
    long, short = (
        run(tmp_path, [forming()], [OPEN], *each, **keys, simulation={"adaptive": each[0] > 5}).table("controller")
        for each in ([600], [5])
    )
    minutes = long[long.time_s % 60 == 0]
    assert len(minutes) == 9 and set(minutes.frames) == {1}
    assert set(minutes.frame_age_s) == {short.frame_age_s.iloc[-1]}
    assert set(minutes.command_delay_s) == {short.command_delay_s.iloc[-1]}


def test_the_pmus_draw_the_same_numbers_after_long_steps(tmp_path):
    pmu = NOISY | {"jitter_s": 0.005, "loss": 0.2}
    long, fixed = (
        run(tmp_path, [forming()], [], 20, pmu=pmu, simulation={"adaptive": way}).table("pmu") for way in (True, False)
    )
    assert len(long) < len(fixed) / 2
    for column in ("arrival_s", "f_hz"):
        assert long[column][-50:].to_numpy() == pytest.approx(fixed[column][-50:].to_numpy(), abs=1e-4, nan_ok=True)


def test_the_sun_is_curtailed_for_as_long_as_the_battery_is_full(tmp_path):
    ders = [forming(kwh=500, soc_pct=90), following("pv", kva=1000, kind="pv", p_kw=900, controllable=True)]
    result = run(tmp_path, ders, [OPEN], 7200, simulation=ADAPTIVE, controller=KOOPMAN, pmu=NOISY)
    assert unit(result, "pv").p_kw.loc[20:550].to_numpy() == pytest.approx(900, abs=1)
    assert unit(result, "pv").p_kw.loc[700:].to_numpy() == pytest.approx(600, abs=20)
    assert unit(result).soc_pct.loc[700:].to_numpy() == pytest.approx(100, abs=0.25)
    assert logged(result, "trip").empty and len(unit(result)) < 10_000


@pytest.mark.parametrize("kind", ["grid-following", "grid-forming"])
def test_a_full_battery_rests_on_its_standby_power(tmp_path, kind):
    battery = following("full", kind=kind, kwh=100, soc_pct=99, p_kw=-100, standby_kw=2, controllable=False)
    result = run(
        tmp_path, [forming(p_kw=700), battery], [OPEN], 3600, simulation=ADAPTIVE, controller=KOOPMAN, pmu=NOISY
    )
    full = unit(result, "full").loc[100:]
    assert (
        full.p_kw[full.index % 60 == 0].mean() == pytest.approx(-2, abs=0.5) and full.soc_pct.between(99.9, 100.5).all()
    )
    assert len(full) < 3000


def test_helics_gives_the_same_numbers_and_points_are_thinned_too(tmp_path):
    events, recorded = [OPEN, event(200, "load", bus="b", kw=100)], [{"point": "gfm.soc_pct"}]
    keys = {"simulation": ADAPTIVE, "controller": KOOPMAN, "pmu": NOISY | {"jitter_s": 0.01}, "record": recorded}
    scenario = write(tmp_path, [forming(kwh=500)], events, 400, **keys)
    results, local = study.run(scenario, tmp_path / "out"), simulate(scenario)
    for name in ("ders", "feeder", "islands", "pmu", "commands", "values"):
        assert (tmp_path / "out" / f"{name}.csv").read_text(encoding="utf-8") == "".join(local.files[f"{name}.csv"])
    values, ders = local.table("values").set_index("time_s"), results.ders.set_index("time_s")
    assert {60.0, 120.0, 300.0} <= set(values.index) and len(values) < 3000
    assert values["gfm.soc_pct"].to_numpy() == pytest.approx(ders.soc_pct[values.index].to_numpy(), abs=1e-4)


def test_a_joined_run_meets_its_peers_and_answers_them_with_full_dynamics(tmp_path):
    keys = {"simulation": ADAPTIVE, "publish": [{"point": "gfm.p_kw"}]}
    scenario = write(tmp_path, [forming()], [OPEN], 300, subscribe=[{"point": "loads.level", "name": "level"}], **keys)
    with Federation(tmp_path, 2) as federation:
        federation.peer(publishes={"level": ("double", "")}, sends=[(130, "level", 0.5)], period_s=10, until_s=300)
        status, output = federation.koopgrid("join", scenario, "--period=20", PATIENT).end()
    assert status == 0, output
    p_kw = study.open_results(tmp_path / "out").ders.set_index("time_s").p_kw
    assert p_kw[[139.99, 140.5]].tolist() == pytest.approx([600, 300], abs=1)
    assert len(p_kw.loc[140:142]) == 201 and len(p_kw) < 2000


def test_a_guest_that_steers_gets_every_step_and_the_user_a_note(tmp_path):
    guest = {"federate": [{"name": "controller", "command": ["{python}", "-c", ""]}]}
    job, notes = prepare(
        write(tmp_path, [forming()], simulation=ADAPTIVE, helics=guest, controller={"kind": "external"})
    )
    assert not job.takes_long_steps and any("no long steps are taken" in note for note in notes)


def test_transients_are_refused():
    refused = cli("check", "ieee13-day", "--set=simulation.fidelity=emt")
    assert refused.exit_code and "simulation.adaptive: long steps need phasors" in refused.output


def test_the_two_clocks_undo_each_other():
    clocks, random, dynamic_us = TwoClocks(), np.random.default_rng(1), 0
    for skip_us in (30_000 * random.integers(0, 1000, 10_000)).tolist():
        at_us, dynamic_us = dynamic_us + clocks.skipped_us, dynamic_us + 30_000
        clocks.follow(Pace(at_us, at_us + 10_000 + skip_us, skip_us, thinned=True, kept=False))
    for past_us in range(dynamic_us - 3_000_000, dynamic_us, 1000):
        assert clocks.dynamic_us(clocks.study_us(past_us)) == past_us
    assert clocks.study_us(dynamic_us) - dynamic_us == clocks.skipped_us > 0
