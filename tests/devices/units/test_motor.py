"""The induction motor, against its data sheet, the textbook circuit and closed forms. ANDES is in tests/references."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from support.motors import START, STIFF, motor, sag
from support.plants import OPEN, event, forming, last, logged, run, unit, write

from koopgrid.scenario.errors import RunFailed
from koopgrid.scenario.reading.reader import read

DOUBLE_CAGE = {
    "rs_pu": 0.015,
    "xs_pu": 0.08,
    "xm_pu": 3.2,
    "rr_pu": 0.018,
    "xr_pu": 0.15,
    "rr2_pu": 0.1,
    "xr2_pu": 0.08,
}
SHEET = [
    "efficiency_pct",
    "power_factor",
    "slip_pct",
    "locked_rotor_current_pu",
    "locked_rotor_torque_pu",
    "breakdown_torque_pu",
]


def current_and_torque(slip, source=0j):
    rs, xs, xm, rr, xr, rr2, xr2 = DOUBLE_CAGE.values()
    gap = 1 / (1 / (1j * xm) + 1 / (rr / slip + 1j * xr) + 1 / (rr2 / slip + 1j * xr2))
    current = 1 / abs(source + rs + 1j * xs + gap)
    return current, current**2 * gap.real


@pytest.mark.parametrize(
    ("hz", "simulation"), [(60, {}), (50, {"exchange_s": 0.05}), (60, {"fidelity": "emt"})], ids=["60", "50", "emt"]
)
def test_inrush_and_run_up_are_those_of_the_equivalent_circuit(tmp_path, hz, simulation):
    model = f"Set DefaultBaseFrequency={hz}\nNew Circuit.weak bus1=b basekv=4.16 r1=0.3 x1=2 r0=0.3 x0=2\n"
    source, rated_slip = (0.3 + 2j) * 0.2 / 4.16**2, brentq(lambda s: current_and_torque(s)[0] - 1, 1e-4, 0.1)
    load = 0.8 * current_and_torque(rated_slip)[1] / (1 - rated_slip) ** 2
    run_up_s, _ = quad(lambda speed: 2 * 1.5 / (current_and_torque(1 - speed, source)[1] - load * speed**2), 0, 0.95)

    ders = [motor(online=False, circuit=DOUBLE_CAGE, inertia_s=1.5, load_torque_pu=0.8)]
    tables = {"simulation": simulation, "controller": {"kind": "none", "period_s": 0.05}}
    ours = unit(run(tmp_path, ders, [START], duration_s=3.5, model=model, **tables), "m").loc[0.2:]
    assert np.interp(0.95, ours.speed_pu, ours.index) - 0.2 == pytest.approx(run_up_s, rel=0.02)
    assert ours.i_pu.loc[0.25:0.34].mean() == pytest.approx(current_and_torque(1, source)[0], rel=0.02)


@pytest.mark.parametrize(
    "figures",
    [(94, 0.87, 1.5, 6, 1.5, 2.3), (96, 0.89, 0.7, 5.5, 0.7, 2.1), (89.5, 0.82, 2.8, 7.4, 2.2, 3.3)],
    ids=["usual", "large", "saturating"],
)
def test_the_rated_locked_and_breakdown_points_are_the_data_sheets(tmp_path, figures):
    efficiency_pct, power_factor, slip_pct, locked_current, locked_torque, breakdown = figures
    keys = dict(zip(SHEET, figures, strict=True)) | {"kva": None, "shaft_kw": 75}
    ders = [motor(**keys, load_torque_pu=0.99 * breakdown, load_exponent=0), motor(**keys, name="loaded")]
    ders.append(motor(**keys, name="held", online=False, load_torque_pu=5, load_exponent=0))
    recording = run(tmp_path, ders, [{**START, "der": "held"}], duration_s=1.0, model=STIFF)

    loaded, held = unit(recording, "loaded"), last(recording, "held")
    assert loaded.p_kw.to_numpy() == pytest.approx(-7500 / efficiency_pct, rel=1e-4)
    assert (loaded.p_kw / np.hypot(loaded.p_kw, loaded.q_kvar)).to_numpy() == pytest.approx(-power_factor, rel=1e-4)
    assert loaded.speed_pu.to_numpy() == pytest.approx(1 - slip_pct / 100, abs=1e-5)
    assert (held.speed_pu, held.i_pu, held.torque_pu) == pytest.approx((0, locked_current, locked_torque), rel=1e-3)
    assert unit(recording, "m").torque_pu.to_numpy() == pytest.approx(0.99 * breakdown, rel=1e-4)
    with pytest.raises(RunFailed, match=r'"m" cannot start in equilibrium.*breakdown torque.*load_torque_pu'):
        run(tmp_path, [motor(**keys, load_torque_pu=1.01 * breakdown, load_exponent=0)], model=STIFF)


def test_a_motor_rated_below_its_bus_draws_more(tmp_path):
    ders = [motor(online=False, rated_voltage_pu=460 / 480, load_torque_pu=5, load_exponent=0)]
    held = last(run(tmp_path, ders, [START], duration_s=1.0, model=STIFF), "m")
    assert (held.i_pu, held.torque_pu) == pytest.approx((6 * (480 / 460) ** 2, 1.5 * (480 / 460) ** 2), rel=1e-3)


@pytest.mark.parametrize(("v_pu", "recovers"), [(1.0, True), (0.78, False)])
def test_a_compressor_stalls_in_a_sag_and_needs_its_locked_rotor_torque_to_recover(tmp_path, v_pu, recovers):
    events = [event(0.1, "grid", v_pu=0.3), event(1.0, "grid", v_pu=v_pu)]  # 1.5 x 0.78^2 is under the load's 1.
    ours = unit(run(tmp_path, [motor(load_exponent=0, inertia_s=0.2)], events, model=STIFF), "m")
    assert ours.speed_pu.loc[0.99] == 0
    assert ours.speed_pu.iloc[-1] == pytest.approx(0.985 * recovers, abs=1e-3)


@pytest.mark.parametrize(
    "events",
    [[OPEN, event(0.6, "close", element="Line.tie")], [event(0.1, "trip", der="m"), event(0.6, "start", der="m")]],
    ids=["dead bus", "disconnected"],
)
def test_a_fan_coasts_and_restarts_from_its_speed(tmp_path, events):
    ours = unit(run(tmp_path, [motor(circuit=DOUBLE_CAGE)], events), "m")
    first = ours.iloc[0]
    torque = -first.p_kw / 200 - DOUBLE_CAGE["rs_pu"] * first.i_pu**2
    coasting = ours.speed_pu.loc[0.1:0.6]
    assert coasting.to_numpy() == pytest.approx(
        first.speed_pu / (1 + torque / first.speed_pu * (coasting.index.to_numpy() - 0.1)), abs=1e-4
    )
    assert ours.speed_pu.loc[0.6:].min() > 0.95 * coasting.iloc[-1]
    assert ours.speed_pu.iloc[-1] == pytest.approx(first.speed_pu, abs=1e-5)


def test_a_motor_feeds_a_fault_and_that_fades_with_its_transient_time_constant(tmp_path):
    circuit = {"rs_pu": 0.005, "xs_pu": 0.1, "xm_pu": 4, "rr_pu": 0.01, "xr_pu": 0.1}
    ders, fault = [motor(circuit=circuit, load_torque_pu=0, inertia_s=50)], event(0.1, "fault", bus="b", r_ohm=1e-4)
    current = unit(run(tmp_path, ders, [fault], duration_s=0.2), "m").i_pu
    transient_x = 0.1 + 0.1 * 4 / 4.1
    assert current.loc[0.1] == pytest.approx((1 - transient_x / 4.1) / transient_x, rel=0.02)
    lag_s = 4.1 / (0.01 * 120 * np.pi) * transient_x / 4.1
    assert current.loc[0.15] / current.loc[0.1] == pytest.approx(np.exp(-0.05 / lag_s), rel=0.02)


def test_equal_sequences_give_no_starting_torque(tmp_path):
    fault = event(0.1, "fault", bus="b", phases="bc", ground=False, r_ohm=1e-4, duration_s=5)
    ours = last(run(tmp_path, [motor(online=False)], [fault, START], duration_s=1.0), "m")
    assert ours.v_pu == pytest.approx(0.5, abs=0.01)
    assert abs(ours.torque_pu) < 0.1 * 1.5 * 0.5**2


def test_a_motor_follows_its_island_which_has_an_equilibrium(tmp_path):
    recording = run(tmp_path, [forming(kva=2000, frequency_droop_pct=5), motor(load_exponent=0)], [OPEN])
    source, ours = last(recording), last(recording, "m")
    assert source.f_hz < 59
    assert ours.f_hz == pytest.approx(source.f_hz, abs=1e-3)
    assert ours.speed_pu == pytest.approx(source.f_hz / 60 - 0.015, abs=1e-3)
    assert recording.table("stability").real_per_s.item() < -1


def test_the_contactor_rides_through_drops_out_and_closes_again(tmp_path):
    ders = [motor(dropout_voltage_pu=0.6, dropout_delay_s=0.05, restart_delay_s=0.2)]
    events = [*sag(0.5, 0.1, 0.13), *sag(0.5, 0.3, 0.5), event(1.5, "trip", der="m")]
    recording = run(tmp_path, ders, events, model=STIFF)
    assert logged(recording, "trip").time_s.tolist() == [0.35, 1.5]
    assert logged(recording, "return").time_s.tolist() == [0.7]


def test_the_stall_relay_locks_out(tmp_path):
    ders = [motor(online=False, inertia_s=5, stall_trip_s=0.5, dropout_voltage_pu=0.6, restart_delay_s=0)]
    recording = run(tmp_path, ders, [START], duration_s=1.0, model=STIFF)
    assert logged(recording, "trip")[["time_s", "detail"]].values.tolist() == [[0.7, "stalled for 0.5 s"]]
    assert unit(recording, "m").query("online > 0").index[[0, -1]].tolist() == [0.2, 0.69]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"kva": None}, ": a motor needs a rating"),
        ({"hp": 100}, ".kva: its output, efficiency and power factor make it 91.18"),
        ({"q_kvar": 1}, ".q_kvar: a motor draws"),
        ({"trip_category": "I"}, ".trip_category: "),
        ({"slip_pct": 6, "efficiency_pct": 85}, ".locked_rotor_torque_pu: no cage gives 1.5"),
        ({"breakdown_torque_pu": 5}, ".breakdown_torque_pu: 5 does not fit"),
        ({"efficiency_pct": 99}, ".efficiency_pct: a slip of 1.5 %"),
        ({"restart_delay_s": 1}, ".restart_delay_s: its contactor never opens"),
        ({"circuit": DOUBLE_CAGE, "slip_pct": 2}, ".slip_pct: the table `circuit`"),
        ({"circuit": DOUBLE_CAGE | {"xs_pu": 1}}, ".circuit: it draws 1 pu at no speed"),
    ],
    ids=str,
)
def test_impossible_data_name_the_key(tmp_path, keys, words):
    [problem] = read(write(tmp_path, [motor(**keys)]))[1]
    assert problem.startswith(f"der[0]{words}")
