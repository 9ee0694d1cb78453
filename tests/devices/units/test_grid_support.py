"""The grid-support functions of following units, where OpenDER has nothing to say: on a network, and under orders."""

import math

import numpy as np
import opendssdirect
import pytest
from pytest import approx
from support.common import simulate
from support.opender import STIFF
from support.plants import OPEN, event, following, forming, last, logged, run, unit, write
from support.transients import modes

from koopgrid.devices.stepping.unit_records import make_units
from koopgrid.devices.units.kinds import STATE_COUNT
from koopgrid.scenario.errors import BadInput, RunFailed
from koopgrid.scenario.tables.ders import Pv
from koopgrid.scenario.tables.units.support import VoltVar

WEAK = """\
New Circuit.weak bus1=grid basekv=4.16 pu=1.03 r1=0.01 x1=0.1 r0=0.01 x0=0.1
New Line.tie bus1=grid bus2=a r1=1.2 x1=2.4 r0=1.2 x0=2.4 c1=0 c0=0
New Line.ab bus1=a bus2=b r1=0.5 x1=0.8 r0=0.5 x0=0.8 c1=0 c0=0
New Load.a bus1=a kv=4.16 kw=150 kvar=20 vminpu=0.6 vmaxpu=1.3
"""
STEEP = {"v3_pu": 1.02, "v4_pu": 1.022}
SOON = {"delay_s": 0.3, "ramp_s": 0.5}


def pv(name="gfl", **keys):
    return following(name, **{"kind": "pv", "p_kw": 150, **keys})


def test_volt_var_settles_where_opendss_invcontrol_does(tmp_path):
    dss = opendssdirect.dss.NewContext()
    dss.Text.Commands(
        WEAK
        + "New PVSystem.pv bus1=b kv=4.16 kva=1000 pmpp=600 kvarmax=1000 kvarmaxabs=1000 vmaxpu=1.3\n"
        + "New XYCurve.b npts=6 xarray=[0.5 0.92 0.98 1.02 1.08 1.5] yarray=[0.44 0.44 0 0 -0.44 -0.44]\n"
        + "New InvControl.c mode=voltvar vvc_curve1=b voltage_curvex_ref=rated refreactivepower=varmax "
        + "deltaq_factor=0.2 varchangetolerance=1e-6 voltagechangetolerance=1e-7\n"
        + "Set voltagebases=[4.16] maxcontroliter=500 tolerance=1e-9 maxiterations=100\nCalcv\nSolve"
    )
    dss.Circuit.SetActiveElement("PVSystem.pv")
    kvar = -sum(dss.CktElement.Powers()[1::2])
    dss.Circuit.SetActiveBus("b")
    ours = last(run(tmp_path, [pv(kva=1000, p_kw=600, volt_var={})], duration_s=0.1, model=WEAK), "gfl")
    assert kvar < -100
    assert (ours.q_kvar, ours.v_pu) == (approx(kvar, abs=0.5), approx(dss.Bus.puVmagAngle()[0], abs=1e-4))


@pytest.mark.parametrize(
    "keys",
    [
        {"volt_var": STEEP},
        {"volt_watt": {"v1_pu": 1.05, "v2_pu": 1.052}},
        {"volt_var": STEEP | {"q4_pu": -0.05}, "volt_watt": {"v1_pu": 1.04, "v2_pu": 1.05}, "frequency_watt": {}},
        {"volt_var": {}, "current_limit_pu": 0.6},
    ],
)
def test_the_start_is_at_rest_on_a_steep_curve_and_a_weak_feeder(tmp_path, keys):
    ders = [pv(name, bus=name, kva=1000, p_kw=kw, **keys) for name, kw in (("a", 300), ("b", 640))]
    rows = unit(run(tmp_path, ders, duration_s=0.5, model=WEAK), "b")
    assert max(np.ptp(rows.p_kw), np.ptp(rows.q_kvar)) < 0.01
    assert abs(complex(rows.p_kw[0] - 640, rows.q_kvar[0])) > 100


def test_a_start_in_cessation_is_refused(tmp_path):
    with pytest.raises(RunFailed, match="does not cease"):
        run(tmp_path, [pv(kva=1000, p_kw=600, momentary_cessation={"over_pu": 1.05})], model=WEAK)


def test_volt_var_has_the_mode_of_its_closed_loop(tmp_path):
    model = STIFF.replace("x1=1e-3", "x1=1.73056 pu=1.05").replace("kw=100", "kw=0.001")  # 0.1 pu on 1000 kVA
    scenario = write(tmp_path, [pv(kva=1000, p_kw=0, volt_var={})], duration_s=0.02, model=model)
    v = last(simulate(scenario), "gfl").v_pu
    gain = 0.44 / 0.06 * 0.1 / (2 * v - 1.05)  # from v (v - 1.05) = 0.1 q
    assert modes(scenario).real_per_s.max() == approx(-math.log(10) / 5 * (1 + gain), rel=0.02)


@pytest.mark.parametrize("response_s", [0.01, 0.2, 5])
def test_the_step_is_sized_for_a_steep_curves_loop(response_s):
    der = Pv(name="pv", bus="b", kva=1, current_lag_s=0.05, volt_var=VoltVar(v4_pu=1.021, response_s=response_s))
    ((model, record, _),) = make_units([der], np.zeros((1, STATE_COUNT)))[1]
    lags, x_pu = np.array([1 / 0.02, 1 / 0.05, math.log(10) / response_s]), 2
    roots = np.roots(np.polyadd(np.poly(-lags), [440 * x_pu * lags.prod()]))
    assert model.fastest_rate(record, 377, x_pu * model.droop_gain(record, 377)) > 0.6 * np.abs(roots).max()


def test_frequency_watt_shares_an_islands_surplus_beyond_its_deadband(tmp_path):
    ders = [forming(p_kw=700, frequency_droop_pct=2), pv(frequency_watt={"response_s": 0.3})]
    end = last(run(tmp_path, ders, [OPEN], duration_s=1.5), "gfl")
    rise_hz = (250 + 200 / 3 * 0.036) / (1000 / 1.2 + 200 / 3)  # Each unit's kW for a Hz.
    assert (end.f_hz, end.p_kw) == (approx(60 + rise_hz, abs=1e-3), approx(150 - 200 / 3 * (rise_hz - 0.036), abs=0.1))


@pytest.mark.parametrize(("nominal_hz", "deadband_hz"), [(60, 0.036), (50, 0.03)])
def test_frequency_watt_starts_from_the_set_point_and_not_from_a_brighter_sun(tmp_path, nominal_hz, deadband_hz):
    events = [
        event(0.1, "grid", f_hz=nominal_hz + 0.5),
        event(0.4, "irradiance", w_m2=1200),
        event(1.0, "setpoint", der="gfl", p_kw=100),
        event(1.5, "grid", f_hz=nominal_hz - 0.5),
        event(2.2, "grid", f_hz=nominal_hz - 2),
    ]
    model = f"Set DefaultBaseFrequency={nominal_hz}\n{STIFF}"
    p_kw = unit(run(tmp_path, [pv(frequency_watt={"response_s": 0.1})], events, 3, model), "gfl").p_kw
    shift_kw = 200 * (0.5 - deadband_hz) / (0.05 * nominal_hz)
    assert list(p_kw[[0.99, 1.49, 2.19, 3]]) == approx([150 - shift_kw, 100 - shift_kw, 100 + shift_kw, 180], abs=0.1)


def test_a_trip_in_hz_is_taken_as_it_is_at_50_hz(tmp_path):
    events, model = [event(0.1, "grid", f_hz=48.8)], f"Set DefaultBaseFrequency=50\n{STIFF}"
    trips = logged(run(tmp_path, [pv(trips={"uf1_hz": 49, "uf1_s": 0.3})], events, 0.6, model), "trip")
    assert list(trips.time_s) == approx([0.4], abs=0.04)


def test_the_modes_are_found_when_the_equilibrium_lies_across_a_steep_curve(tmp_path):
    ders, model = [pv(kva=1000, p_kw=500, volt_var={"v4_pu": 1.03})], WEAK.replace("pu=1.03", "pu=0.97")
    assert modes(write(tmp_path, ders, [event(0.1, "grid", v_pu=1.03)], 0.12, model)).real_per_s.max() < -2


def test_q_star_shifts_the_volt_var_curve(tmp_path):
    events = [event(0.1, "grid", v_pu=1.05), event(0.1, "setpoint", der="gfl", q_kvar=10)]
    end = last(run(tmp_path, [pv(volt_var={"response_s": 0.1})], events, 0.6, STIFF), "gfl")
    assert end.q_kvar == approx(10 - 0.22 * 200, abs=0.05)


def test_one_low_phase_is_enough_to_cease(tmp_path):
    fault = event(0.1, "fault", bus="b", phases="a", r_ohm=0.02, duration_s=0.2)
    rows = unit(run(tmp_path, [pv(momentary_cessation={})], [fault], 0.9), "gfl")
    assert rows.v_pu[0.25] > 0.5
    assert list(rows.p_kw[[0.25, 0.5, 0.9]]) == approx([0, 75, 150], abs=3)
    assert rows.online.all()


@pytest.mark.parametrize("fidelity", ["phasor", "emt"])
def test_after_a_start_it_waits_and_then_ramps(tmp_path, fidelity):
    der = pv(online=False, enter_service=SOON, momentary_cessation={}, volt_var={}, frequency_watt={})
    result = run(tmp_path, [der], [event(0.1, "start", der="gfl")], 0.9, simulation={"fidelity": fidelity})
    assert list(unit(result, "gfl").p_kw[[0.39, 0.65, 0.9]]) == approx([0, 100, 150], abs=8)
    assert logged(result, "trip").empty


def test_after_a_dead_bus_it_waits_for_the_delay_from_when_the_bus_is_back(tmp_path):
    events = [OPEN, event(0.5, "close", element="Line.tie", sync_check=False)]
    p_kw = unit(run(tmp_path, [pv(enter_service=SOON)], events, 1.3), "gfl").p_kw
    assert list(p_kw[[0.05, 0.79, 1.05, 1.3]]) == approx([150, 0, 100, 150], abs=8)


@pytest.mark.parametrize(("ordered_s", "returns"), [(None, 1), (0.05, 0), (0.4, 0)])
def test_it_never_comes_back_from_an_ordered_trip(tmp_path, ordered_s, returns):
    events = [event(0.1, "grid", v_pu=0.3), event(0.3, "grid", v_pu=1.0)]
    events += [event(ordered_s, "trip", der="gfl")] if ordered_s else []
    result = run(tmp_path, [pv(enter_service=SOON, trips={"uv2_s": 0.1})], events, 1.0, STIFF)
    assert len(logged(result, "return")) == last(result, "gfl").online == returns


def test_after_a_fault_the_delay_runs_from_its_clearing(tmp_path):
    fault = event(0.1, "fault", bus="b", r_ohm=0.02, duration_s=0.2)
    result = run(tmp_path, [pv(enter_service=SOON, trips={"uv2_s": 0.1})], [fault], 0.7)
    assert list(logged(result, "return").time_s) == approx([0.6], abs=0.02)


def test_the_window_is_scaled_at_50_hz_and_holds_with_a_coarse_exchange(tmp_path):
    events = [event(0.05, "grid", f_hz=50.09), event(0.5, "start", der="gfl"), event(1.5, "grid", f_hz=50.075)]
    steps = {"simulation": {"exchange_s": 0.05}, "controller": {"kind": "none", "period_s": 0.05}}
    model = f"Set DefaultBaseFrequency=50\n{STIFF}"
    p_kw = unit(run(tmp_path, [pv(online=False, enter_service=SOON)], events, 2.5, model, **steps), "gfl").p_kw
    assert list(p_kw[[1.75, 2.5]]) == approx([0, 150], abs=0.1)


def test_a_source_trips_at_its_adjusted_level_and_a_time_of_zero_is_at_once(tmp_path):
    events = [event(0.1, "grid", v_pu=1.04), event(0.3, "grid", v_pu=1.09)]
    trips = logged(run(tmp_path, [forming(bus="b", trips={"ov1_pu": 1.06, "ov1_s": 0})], events, 0.4, STIFF), "trip")
    assert list(trips.time_s) == approx([0.31])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"volt_var": {}, "voltage_droop_pct": 5}, r"der\[0\].volt_var: .* set voltage_droop_pct to 0"),
        ({"frequency_watt": {}, "frequency_droop_pct": 5}, "set frequency_droop_pct to 0"),
        ({"volt_var": {"v2_pu": 1.03}}, r"volt_var.v3_pu: 1.02 must be at least"),
        ({"volt_var": {"v4_pu": 1.02}}, r"volt_var.v4_pu: 1.02 must be at least"),
        ({"volt_var": {"q4_pu": 0.44}}, r"volt_var.q4_pu: .* must not rise"),
        ({"volt_watt": {"v2_pu": 1.05}}, r"volt_watt.v2_pu"),
        ({"trips": {"of1_hz": 51}}, "trips.of1_hz: 51 Hz is not above the feeder's 60 Hz"),
        ({"enter_service": {}, "p_max_pu": 0, "p_kw": 0}, "shares of p_max_pu"),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, keys, words):
    with pytest.raises(BadInput, match=words):
        run(tmp_path, [pv(**keys)])
