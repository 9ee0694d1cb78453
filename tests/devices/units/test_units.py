"""The units against what their droops and limits give by hand."""

import numpy as np
import pytest
from pytest import approx
from support.plants import MODEL, OPEN, event, following, forming, last, logged, run, unit

from koopgrid.devices.stepping.fleet import Fleet
from koopgrid.scenario.errors import RunFailed

MODES = pytest.mark.parametrize("mode", ["terminal", "direct"])


@MODES
def test_an_island_shares_its_load_by_droop(tmp_path, mode):
    ders = [forming(p_kw=100, voltage_mode=mode), following(kva=500, frequency_droop_pct=10)]
    result = run(tmp_path, ders, [OPEN])
    slip = 500 / (1000 / 0.05 + 500 / 0.10)
    assert last(result).f_hz == approx(60 * (1 - slip), abs=1e-3)
    assert last(result, "gfl").f_hz == approx(60 * (1 - slip), abs=1e-3)
    assert last(result, "gfl").p_kw == approx(100, abs=0.1)


def test_the_terminal_voltage_droops_with_reactive_output(tmp_path):
    gfm = unit(run(tmp_path, [forming()], [OPEN], duration_s=3))
    assert gfm.v_pu.iloc[-1] == approx(gfm.v_pu[0] - 0.05 * gfm.q_kvar.iloc[-1] / 1000, abs=1e-5)
    assert gfm.q_kvar.iloc[-1] == approx(100, abs=1)


def test_the_p_limiter_hands_load_to_the_other_unit(tmp_path):
    result = run(tmp_path, [forming(p_max_pu=0.2), forming("other", "b")], [OPEN], duration_s=8)
    assert (last(result).p_kw, last(result).limited) == (approx(200, abs=0.5), 1)
    assert last(result, "other").f_hz == approx(60 * (1 - 0.05 * 0.4), abs=2e-3)


@MODES
def test_the_q_limiter_holds_on_a_sagging_grid(tmp_path, mode):
    result = run(tmp_path, [forming(q_max_pu=0.3, voltage_mode=mode)], [event(0.1, "grid", v_pu=0.92)], duration_s=3)
    assert last(result).q_kvar == approx(300, abs=1)


@pytest.mark.parametrize("grounding", ["grounded", "ungrounded"])
@pytest.mark.parametrize("phases", ["a", "bc", "abc"])
@pytest.mark.parametrize("islanded", [False, True])
def test_no_phase_passes_the_current_limit_in_a_fault(tmp_path, grounding, phases, islanded):
    ders = [forming(current_limit_pu=1.5, grounding=grounding), forming("other", "b", current_limit_pu=1.2)]
    fault = event(0.3, "fault", bus="a", phases=phases, r_ohm=0.01)
    result = run(tmp_path, ders, [fault, OPEN] if islanded else [fault], duration_s=0.6)
    assert unit(result, "other").i_pu.max() == approx(1.2, abs=1e-6)
    assert unit(result).i_pu.max() <= 1.5
    # OpenDSS's own sum of the units' power, from the same instants, shows that the network carries those currents.
    both = (unit(result).p_kw + unit(result, "other").p_kw).loc[0.34:0.39]
    assert result.table("feeder").set_index("time_s").der_kw[both.index].to_numpy() == approx(both, abs=3)


def test_only_a_grounded_unit_feeds_an_island_s_ground_fault(tmp_path):
    model = MODEL.replace("kv=4.16 kw", "kv=4.16 conn=delta kw") + "New Capacitor.stray bus1=a kv=4.16 kvar=5\n"
    events = [OPEN, event(0.3, "fault", bus="b", phases="a")]
    grounded, floating = (
        run(tmp_path, [forming(grounding=kind)], events, 0.5, model) for kind in ("grounded", "ungrounded")
    )
    assert unit(grounded).i_pu[0.35] == approx(2.0, abs=1e-6)
    assert unit(floating).i_pu[0.35] < 0.7
    assert floating.table("feeder").set_index("time_s").v_max_pu[0.35] == approx(3**0.5, abs=0.05)


@pytest.mark.parametrize(("priority", "p_kw", "q_kvar"), [("p", 160, 0), ("q", 0, 160)])
def test_a_following_unit_at_its_current_limit_keeps_its_priority(tmp_path, priority, p_kw, q_kvar):
    events = [event(0.1, "setpoint", der="gfl", p_kw=200, q_kvar=200), event(0.1, "grid", v_pu=0.8)]
    end = last(run(tmp_path, [following(current_limit_pu=1.0, priority=priority)], events, 1.0), "gfl")
    assert (end.p_kw, end.q_kvar, end.i_pu) == (approx(p_kw, abs=1), approx(q_kvar, abs=1), approx(1.0))


@pytest.mark.parametrize(("p_kw", "final"), [(180, 0), (-180, 100)])
def test_a_battery_stops_when_empty_or_full(tmp_path, p_kw, final):
    gfl = unit(run(tmp_path, [following(p_kw=p_kw, kwh=0.1)]), "gfl")  # half of 0.1 kWh lasts one second
    assert gfl.soc_pct[0.5] == approx((50 + final) / 2, abs=0.01)
    assert (gfl.p_kw[0.99], gfl.p_kw[1.1]) == (approx(p_kw, abs=0.01), approx(0, abs=0.01))


def test_an_island_blacks_out_when_its_battery_is_empty(tmp_path):
    result = run(tmp_path, [forming(kwh=1 / 3)], [OPEN])  # 600 kW for one second
    assert logged(result, "trip").time_s.item() == approx(1.1, abs=0.02)
    assert len(logged(result, "blackout")) == 1
    assert (last(result).v_pu, last(result).f_hz, last(result).island) == (0, 0, -1)


def test_a_full_grid_forming_battery_stops_charging(tmp_path):
    assert last(run(tmp_path, [forming(p_kw=-100, kwh=100, soc_pct=99.99)], duration_s=5)).p_kw == approx(0, abs=1)


def test_an_overloaded_island_ends_in_a_blackout(tmp_path):
    result = run(tmp_path, [forming(kva=400)], [OPEN], duration_s=6)
    assert "frequency" in logged(result, "trip").detail.item()
    assert last(result).island == -1


@pytest.mark.parametrize(
    ("category", "change", "after_s"),
    [
        ("I", {"v_pu": 0.6}, 2),
        ("II", {"v_pu": 0.6}, None),
        ("II", {"v_pu": 0.4}, 0.16),
        ("III", {"v_pu": 0.4}, 2),
        ("III", {"v_pu": 1.25}, 0.16),
        ("I", {"f_hz": 56.0}, 0.16),
        ("I", {"f_hz": 58.0}, None),
        (None, {"v_pu": 0.4}, None),
    ],
)
def test_trips_follow_the_category(tmp_path, category, change, after_s):
    der = following(p_kw=50, **({"trip_category": category} if category else {}))
    trips = logged(run(tmp_path, [der], [event(0.1, "grid", **change)], duration_s=2.3), "trip")
    assert list(trips.time_s) == ([approx(0.1 + after_s, abs=0.03)] if after_s else [])


def test_pv_follows_the_sun_and_its_ceiling(tmp_path):
    pv = {"name": "pv", "kind": "pv", "bus": "b", "kva": 250, "p_kw": 200}
    events = [event(0.1, "irradiance", w_m2=250), event(0.4, "irradiance", w_m2=1000)]
    power = unit(run(tmp_path, [pv], [*events, event(0.7, "setpoint", der="pv", p_kw=120)], 1.0), "pv").p_kw
    assert list(power[[0, 0.39, 0.69, 1.0]]) == approx([200, 50, 200, 120], abs=0.01)


def test_an_isochronous_diesel_brings_the_frequency_back(tmp_path):
    diesel = {"name": "gfm", "kind": "diesel", "bus": "a", "kva": 1000, "p_kw": 500, "inertia_s": 2}
    assert last(run(tmp_path, [diesel], [OPEN], duration_s=8)).f_hz == approx(60, abs=1e-3)
    f_hz = unit(run(tmp_path, [{**diesel, "governor_kp": 0, "governor_ki": 0}], [OPEN])).f_hz
    assert f_hz[2.0] - f_hz[1.0] == approx(-60 * 0.1 / (2 * 2), rel=0.01)


def test_a_unit_trips_and_returns_without_a_jolt(tmp_path):
    events = [OPEN, event(0.5, "trip", der="other"), event(1.5, "return", der="other")]
    result = run(tmp_path, [forming(), forming("other", "b")], events, duration_s=3)
    assert (unit(result).p_kw[1.4], unit(result, "other").online[1.4]) == (approx(600, abs=0.1), 0)
    assert unit(result, "other").i_pu[1.5] < 0.01
    assert last(result, "other").p_kw == approx(300, abs=0.1)


def test_a_grid_forming_unit_starts_a_dead_island(tmp_path):
    events = [OPEN, event(0.3, "trip", der="gfm"), event(0.6, "return", der="gfm")]
    result = run(tmp_path, [forming(), following(p_kw=100)], events)
    assert (unit(result, "gfl").p_kw[0.5], unit(result, "gfl").island[0.5]) == (0, -1)
    assert (last(result).p_kw, last(result, "gfl").p_kw) == approx((500, 100), abs=0.1)


def test_a_step_too_long_for_the_time_constants_is_divided(tmp_path):
    ders = [forming(filter_s=2e-4), following(current_lag_s=1e-4, frequency_droop_pct=5)]
    coarse, fine = (
        run(tmp_path, ders, [OPEN], 0.3, simulation={"step_s": step}).table("ders") for step in (2e-3, 5e-5)
    )
    assert np.abs(coarse.f_hz - fine.f_hz).max() < 1e-3


@pytest.mark.parametrize(
    ("keys", "named"),
    [({"p_kw": 900, "current_limit_pu": 0.5}, "current_limit_pu"), ({"q_kvar": 900, "x_pu": 1}, "e_max_pu")],
)
def test_a_start_that_is_no_equilibrium_names_the_limit(tmp_path, keys, named):
    with pytest.raises(RunFailed, match=f'"gfm" cannot start.*{named}'):
        run(tmp_path, [forming(**keys)])


def test_ambient_perturbation_has_the_level_of_a_mean_over_the_step(tmp_path):
    model = MODEL.replace("vminpu=0.6", "model=2")
    slow = forming(voltage_ki=1e-3, x_pu=0.01)
    result = run(tmp_path, [slow], [OPEN], 3, model, ambient={"voltage_pu": 0.01}, simulation={"record_s": 0.001})
    assert unit(result).v_pu.loc[0.2:].std() == approx(0.01 * 0.1**0.5, rel=0.05)


@pytest.mark.parametrize("fidelity", ["phasor", "emt"])
def test_a_state_that_runs_away_ends_the_run_and_names_its_unit(tmp_path, monkeypatch, fidelity):
    supervise = Fleet.supervise

    def spoil(fleet, elapsed_s):
        fleet.charges[1] = np.inf
        return supervise(fleet, elapsed_s)

    monkeypatch.setattr(Fleet, "supervise", spoil)
    with pytest.raises(RunFailed, match="the states of gfl grew without bound"):
        run(tmp_path, [forming(r_pu=0.02), following()], duration_s=0.1, simulation={"fidelity": fidelity})
