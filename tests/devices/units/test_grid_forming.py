"""The wind-up guard, the soft start and the references of an offline unit. tests/references has the control laws."""

from pathlib import Path

import pytest
from pytest import approx
from support.common import simulate
from support.plants import MODEL, OPEN, event, forming, last, logged, run, unit, write

from koopgrid.scenario.errors import BadInput, RunFailed
from koopgrid.study.preparation.prepare import prepare

MODES = pytest.mark.parametrize("mode", ["terminal", "direct"])
START = event(0.3, "start", der="gfm")
FAULT = event(0.6, "fault", bus="b", r_ohm=0.01, duration_s=0.3)


def test_the_voltage_overshoots_after_a_fault_unless_the_guard_is_on():
    case = Path(__file__).parent / "forming_cases" / "voltage-after-fault.toml"
    free, held = (
        unit(simulate(case, {"der.*.anti_windup": on, "duration_s": 2.8}), "east").v_pu for on in (False, True)
    )
    assert free.max() > 1.2
    assert held[2.31:].to_numpy() == approx(held[1.99], abs=0.005)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({}, {"phases": "a"}),
        ({"current_limit_pu": 1.2}, {"r_ohm": 22.0}),
        ({"current_limit_pu": 10}, {"r_ohm": 1.0}),
        ({"filter_s": 0.05, "voltage_kp": 1}, {}),
        ({"voltage_mode": "direct", "q_max_pu": 0.2}, {"r_ohm": 2.0, "phases": "a"}),
    ],
    ids=str,
)
def test_a_guarded_unit_comes_out_of_a_fault_as_it_went_in(tmp_path, keys, fault):
    v_pu = unit(run(tmp_path, [forming(anti_windup=True, **keys)], [OPEN, FAULT | fault], 1.5)).v_pu
    assert v_pu[0.91:].to_numpy() == approx(v_pu[0.59], abs=0.02)


@MODES
def test_guarded_units_leave_their_current_limits_after_an_overload(tmp_path, mode):
    keys = {"anti_windup": True, "voltage_mode": mode, "current_limit_pu": 1.1}
    ders = [forming(kva=600, p_kw=300, **keys), forming("other", "b", 300, p_kw=100, q_max_pu=0.3, **keys)]
    gfm = unit(run(tmp_path, ders, [OPEN, event(1.0, "load", bus="b", kw=900, kvar=300, duration_s=0.5)], 3))
    assert gfm.i_pu[1.4] == approx(1.1, abs=1e-3)
    assert (gfm.v_pu.iloc[-1], gfm.i_pu.iloc[-1]) == approx((gfm.v_pu[0.99], gfm.i_pu[0.99]), abs=0.005)


def test_a_guarded_unit_starts_a_motor_at_its_current_limit(tmp_path):
    motor = {"name": "pump", "kind": "motor", "bus": "b", "kva": 250, "inertia_s": 0.2, "online": False}
    ders = [forming(anti_windup=True, current_limit_pu=1.5, p_kw=600), motor]
    result = run(tmp_path, ders, [OPEN, event(0.5, "start", der="pump")], 3)
    assert unit(result).i_pu[0.6] == approx(1.5, abs=1e-3)
    assert unit(result).v_pu.max() < 1.1
    assert (last(result).v_pu, last(result).limited) == (approx(0.99, abs=0.01), 0)


@MODES
def test_a_soft_start_is_a_straight_ramp_that_no_under_voltage_trip_ends(tmp_path, mode):
    der = forming(online=False, soft_start_s=1, voltage_mode=mode, p_kw=600, q_kvar=100, trip_category="I")
    impedances = MODEL + "BatchEdit Load..* model=2\n"
    v_pu = unit(run(tmp_path, [der | {"frequency_droop_pct": 1, "e_min_pu": 0.8}], [OPEN, START], 2.5, impedances)).v_pu
    assert v_pu[0.3:1.3].to_numpy() == approx(v_pu[0.3:1.3].index - 0.3, abs=0.02)
    assert (v_pu.max(), v_pu.iloc[-1]) == approx((1, 1), abs=0.002)


def test_loads_keep_their_power_after_a_soft_start_in_a_transient_run(tmp_path):
    ders = [forming(online=False, soft_start_s=0.5, p_kw=600, r_pu=0.02)]
    rising = unit(run(tmp_path, ders, [OPEN, START], 0.8, simulation={"fidelity": "emt"})).loc[0.72]
    assert rising.v_pu < 0.85
    assert rising.p_kw == approx(600, rel=0.03)


def test_a_soft_start_onto_a_fault_trips(tmp_path):
    der = forming(online=False, soft_start_s=1, trip_category="I")
    result = run(tmp_path, [der], [OPEN, START, FAULT | {"at_s": 0.2, "duration_s": 1.5}])
    # The ramp is 0.55 pu ahead of the voltage 0.55 s in, and the trip's delay is 0.16 s.
    assert logged(result, "trip").time_s.tolist() == approx([0.3 + 0.55 + 0.16], abs=0.03)


def test_a_second_unit_joins_a_ramp_where_it_is(tmp_path):
    ders = [forming(name, bus, online=False, soft_start_s=1) for name, bus in (("gfm", "a"), ("other", "b"))]
    result = run(tmp_path, ders, [OPEN, START, event(0.7, "start", der="other")])
    assert unit(result).v_pu[1.0] == approx(0.7, abs=0.02)
    assert unit(result, "other").q_kvar.abs().max() < 100


def test_a_unit_does_not_ramp_on_a_live_bus(tmp_path):
    assert unit(run(tmp_path, [forming(online=False, soft_start_s=1)], [START], 0.6)).i_pu.max() < 0.01


@MODES
def test_a_unit_that_starts_late_gives_its_set_points(tmp_path, mode):
    der = forming(online=False, voltage_mode=mode, p_kw=500, q_kvar=300, voltage_droop_pct=20, voltage_ki=15)
    stiff = MODEL.replace("r1=0.01 x1=0.1", "r1=1e-5 x1=1e-4")
    end = last(run(tmp_path, [der], [START], 1, stiff))
    assert (end.p_kw, end.q_kvar) == approx((500, 300), abs=5)


@MODES
def test_a_unit_that_never_ran_aims_for_nominal_voltage_on_a_dead_bus(tmp_path, mode):
    der = forming(online=False, voltage_mode=mode, p_kw=600, q_kvar=100)
    result = run(tmp_path, [der], [OPEN, START], model=MODEL.replace("basekv=4.16", "basekv=4.16 pu=1.04"))
    assert (unit(result).v_pu[0], last(result).v_pu) == approx((1.04, 1), abs=0.002)


def test_either_reactive_command_restores_the_same_voltage(tmp_path):
    events = [OPEN, event(0.5, "load", bus="b", kw=0, kvar=300)]
    by_q, by_voltage = (
        unit(run(tmp_path, [forming(reactive_command=each)], events, 3, controller={"kind": "pi"}))
        for each in ("q", "voltage")
    )
    assert by_q.q_set_kvar.iloc[-1] > 200
    assert (by_voltage.q_set_kvar == 0).all()
    assert by_voltage.v_pu.to_numpy() == approx(by_q.v_pu.to_numpy(), abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"q_min_pu": 0.5, "q_max_pu": 0.4}, "q_min_pu: 0.5 is above q_max_pu"),
        ({"q_min_pu": -0.1, "q_kvar": -200}, "q_kvar: -200 is .* -100"),
        ({"voltage_kp": 1, "voltage_mode": "direct"}, "voltage_kp: direct mode"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(tmp_path, keys, words):
    with pytest.raises(BadInput, match=words):
        prepare(write(tmp_path, [forming(**keys)]))


def test_a_start_under_the_lowest_internal_voltage_is_refused(tmp_path):
    with pytest.raises((BadInput, RunFailed), match="under its e_min_pu"):
        run(tmp_path, [forming(e_min_pu=0.95, q_kvar=-600)])
