"""Gensets and the simple diesel, against sequence networks and the closed forms of machines."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support.common import simulate
from support.plants import MODEL, OPEN, event, forming, last, run, unit, write
from support.transients import EMT, FEEDER, differences, modes

from koopgrid.scenario.errors import BadInput, RunFailed

IN_FAULT = Path(__file__).parent / "engine_cases" / "diesel-in-fault.toml"
UNLOADED = MODEL[: MODEL.index("New Load")] + "New Load.grid bus1=grid kv=4.16 kw=0.001\n"
LAG = np.exp(-2j * np.pi / 3)
COARSE = {"simulation": {"exchange_s": 0.05}, "controller": {"kind": "none", "period_s": 0.05}}
FIELD_HELD = {"voltage_kp": 0.1, "voltage_ki": 1e-6, "exciter_lag_s": 5, "saturation_10": 0}


def genset(name="gfm", bus="a", kva=1000, **keys):
    return {"name": name, "kind": "genset", "bus": bus, "kva": kva, **keys}


def fault(at_s=0.2, **keys):
    return event(at_s, "fault", **{"bus": "a", "r_ohm": 1e-4, **keys})


def test_a_fault_that_unloads_a_diesel_speeds_it_up_without_a_jump():
    rows = unit(simulate(IN_FAULT, {"simulation.record_s": 0.001, "duration_s": 2.3}), "genset")
    rates = rows.f_hz.diff().shift(-1) / 0.001
    assert rates[2.0] == approx(60 * (rows.p_kw[1.99] - rows.p_kw[2.0]) / 3000 / 2, rel=0.01)
    assert rates.loc[2.0:2.199].between(0, 17.6).all()
    # At clearing the only sudden change is that of the load.
    assert rates[2.2] - rates[2.199] == approx(60 * (rows.p_kw[2.199] - rows.p_kw[2.2]) / 3000 / 2, rel=0.02)
    assert rates.loc[2.2:].diff().abs().max() < 3


def test_a_gensets_fault_current_decays_and_its_voltage_recovers_from_below(tmp_path):
    (tmp_path / "case.toml").write_text(IN_FAULT.read_text("utf-8").replace('"diesel"', '"genset"'), "utf-8")
    rows = unit(simulate(tmp_path / "case.toml", {"duration_s": 2.4}), "genset")
    before, z = rows.loc[1.99], 0.01 + 0.16j
    behind = before.v_pu + z * complex(before.p_kw, -before.q_kvar) / 3000 / before.v_pu
    assert rows.i_pu[2.0] == approx(abs(behind / z), rel=0.01)
    assert rows.i_pu.loc[2.0:2.19].is_monotonic_decreasing
    assert rows.f_hz.loc[2.0:2.19].is_monotonic_increasing
    assert rows.v_pu[2.2] < 0.6
    assert rows.v_pu.loc[2.2:2.35].is_monotonic_increasing


def test_a_short_circuit_decays_as_the_data_sheet_says(tmp_path):
    machine = genset(r_pu=0, td0_subtransient_s=0.01, **FIELD_HELD)
    current = unit(run(tmp_path, [machine], [OPEN, fault(duration_s=2)], 1.7, UNLOADED)).i_pu.loc[0.2:]
    t = current.index - 0.2
    transient, subtransient = np.exp(-t / (2.5 * 0.24 / 2.4)), np.exp(-t / (0.01 * 0.16 / 0.24))
    textbook = 1 / 2.4 + (1 / 0.24 - 1 / 2.4) * transient + (1 / 0.16 - 1 / 0.24) * subtransient
    assert current.to_numpy() == approx(textbook, rel=0.03)  # The formula takes the two decays as far apart.


@pytest.mark.parametrize(("excitation", "sustained"), [("pmg", 7.5 / 2.4), ("shunt", 0)])
def test_only_a_permanent_magnet_exciter_sustains_a_fault(tmp_path, excitation, sustained):
    result = run(tmp_path, [genset(excitation=excitation)], [OPEN, fault(duration_s=3)], 2.5, UNLOADED)
    assert last(result).i_pu == approx(sustained, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "phases", "ground"),
    [
        ({}, "a", True),
        ({"neutral_r_pu": 0.5, "neutral_x_pu": 0.1}, "b", True),
        ({}, "bc", False),
        ({}, "bc", True),
        ({"grounding": "ungrounded"}, "bc", True),
    ],
)
def test_unbalanced_faults_follow_the_sequence_networks(tmp_path, keys, phases, ground):
    machine = genset(x2_pu=0.22, r2_pu=0.05, x0_pu=0.07, **keys)
    events = [OPEN, fault(phases=phases, ground=ground)]
    rows = unit(run(tmp_path, [machine], events, 0.201, UNLOADED, simulation={"record_s": 1e-4, "step_s": 1e-4}))
    z1, z2 = 0.01 + 0.16j, 0.05 + 0.22j
    z0 = 0.01 + 0.07j + 3 * complex(keys.get("neutral_r_pu", 0), keys.get("neutral_x_pu", 0))
    if len(phases) == 1:
        i1 = i2 = i0 = 1 / (z1 + z2 + z0)
    else:
        y0 = 1 / z0 if ground and "grounding" not in keys else 0
        i1 = 1 / (z1 + 1 / (1 / z2 + y0))
        i2, i0 = -(1 - z1 * i1) / z2, -(1 - z1 * i1) * y0
    highest = max(abs(i0 + i1 * LAG**k + i2 / LAG**k) for k in range(3))
    assert (rows.i_pu[0.2], rows.v_pu[0.2]) == approx((highest, abs(1 - z1 * i1)), rel=1e-3)
    # A bolted fault takes no power. The shaft supplies every loss, and the rotor's is twice what crosses the gap.
    losses = 0.01 * abs(i1) ** 2 + (0.01 + 2 * 0.04) * abs(i2) ** 2 + z0.real * abs(i0) ** 2
    assert (60 - rows.f_hz[0.2001]) / 1e-4 == approx(60 * losses / 2, rel=0.02)


@pytest.mark.parametrize("keys", [{}, {"droop_feedback": "throttle", "x2_pu": 0.25}, {"grounding": "ungrounded"}])
def test_it_starts_at_rest_on_an_unbalanced_feeder(tmp_path, keys):
    model = FEEDER + "New Load.one bus1=c.1 phases=1 kv=2.4 kw=400\n"
    rows = unit(run(tmp_path, [genset(bus="c", p_kw=500, q_kvar=200, **keys)], [], 0.5, model))
    assert np.ptp(rows[["p_kw", "q_kvar", "mechanical_kw"]].to_numpy(), axis=0) == approx(0, abs=0.02)
    assert rows.mechanical_kw[0] > rows.p_kw[0] + 2


def test_gensets_and_a_battery_share_by_their_droops(tmp_path):
    ders = [genset(p_kw=100), genset("small", "b", 500, frequency_droop_pct=5), forming("battery", kva=250)]
    result = run(tmp_path, ders, [OPEN], 12, **COARSE)
    slip = 500 / (1000 / 0.04 + 500 / 0.05 + 250 / 0.05)
    assert last(result).f_hz == approx(60 * (1 - slip), abs=0.002)
    assert [last(result, name).p_kw for name in ("gfm", "small")] == approx([412.5, 125], abs=0.5)
    assert unit(result).v_pu[0] - last(result).v_pu == approx(0.05 * last(result).q_kvar / 1000, abs=1e-4)


def test_an_isochronous_genset_follows_its_set_point_on_the_grid_and_holds_an_island_at_nominal(tmp_path):
    events = [event(0.1, "setpoint", der="gfm", p_kw=400), OPEN | {"at_s": 12}]
    result = run(tmp_path, [genset(p_kw=200, frequency_droop_pct=0)], events, 17, **COARSE)
    assert unit(result).p_kw[11.9] == approx(400, abs=0.5)
    assert (last(result).f_hz, last(result).p_kw) == approx((60, 600), abs=0.01)


def test_the_torque_waits_for_the_dead_time(tmp_path):
    late, prompt = (
        unit(run(tmp_path, [genset(p_kw=300, dead_time_s=dead_s)], [OPEN], 0.3)).mechanical_kw for dead_s in (0.1, 0)
    )
    rise = prompt[0.18] - prompt[0]
    assert np.ptp(late.loc[:0.19]) < 0.1 * rise
    assert late[0.28] - late[0] == approx(rise, rel=0.1)


def test_the_regulator_lowers_the_voltage_below_its_knee(tmp_path):
    machine = genset(frequency_droop_pct=15, voltage_droop_pct=0, rolloff_slope=2)
    rows = unit(run(tmp_path, [machine], [OPEN], 10, **COARSE))
    assert rows.v_pu[0] - rows.v_pu[10] == approx(2 * (0.15 * 0.6 - 0.05), abs=1e-3)


def test_it_closes_in_step_with_a_slow_island_and_ramps_onto_load(tmp_path):
    ders = [genset(p_kw=300, online=False, start_delay_s=1), forming("battery", "b")]
    events = [OPEN, event(0.5, "start", der="gfm")]
    result = run(tmp_path, ders, events, 14, **COARSE)
    rows = unit(result)
    assert (rows.online[1.45], rows.online[1.5], rows.f_hz[1.5]) == (0, 1, approx(60 * (1 - 0.05 * 0.6), abs=0.01))
    assert rows.i_pu.loc[1.5:1.7].max() < 0.02
    assert rows.p_kw.loc[1.5:].diff().between(-0.1, 2).iloc[1:].all()
    assert last(result).p_kw == approx(300 + 300 * 5 / 9, abs=1)


def test_a_standby_genset_energises_a_dead_bus(tmp_path):
    rows = unit(run(tmp_path, [genset(p_kw=600, q_kvar=100, online=False, standby=True, start_delay_s=0.5)], [OPEN], 8))
    assert (rows.v_pu[0.5], rows.field_v_pu[0.5]) == (0, 0)
    assert (rows.p_kw[8], rows.f_hz[8], rows.v_pu[8]) == approx((600, 60, rows.v_pu[0]), abs=0.01)


@pytest.mark.parametrize(
    ("ders", "events"),
    [
        ([genset(p_kw=950, q_kvar=-200)], []),
        ([genset(kva=650, p_kw=600)], [OPEN]),
        ([genset(kva=30000, p_kw=600)], [OPEN]),
        ([genset(p_kw=400), genset("other", "b", 500, p_kw=200)], [OPEN]),
        ([genset(p_kw=400), forming("battery", "b", frequency_droop_pct=1)], [OPEN]),
    ],
    ids=["on the grid", "nearly full", "nearly idle", "two", "with a battery"],
)
def test_the_defaults_are_well_damped(tmp_path, ders, events):
    assert modes(write(tmp_path, ders, events, 0.2), how="held").damping_pct.min() > 25


def test_the_fidelities_agree_under_unbalance(tmp_path):
    ders = [genset(p_kw=400, x2_pu=0.22), genset("other", "c", 500, p_kw=200, grounding="ungrounded")]
    model = FEEDER + "New Load.one bus1=b.1 phases=1 kv=2.4 kw=150\n"
    assert differences(write(tmp_path, ders, [OPEN], 0.4, model)) == approx((0, 0), abs=0.01)


def test_the_stators_direct_current_decays_with_the_armature_time_constant(tmp_path):
    table = modes(write(tmp_path, [genset()], [], 0.1, UNLOADED.replace("r1=0.01 x1=0.1", "r1=0 x1=1e-3")), EMT)
    assert table[table.f_hz > 50].real_per_s.max() == approx(-377 * 0.01 / 0.16, rel=0.1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"phases": 1}, 'use kind = "diesel"'),
        ({"x_pu": 0.3}, "xd_transient_pu: 0.24 must be above x_pu"),
        ({"xl_pu": 0.16}, "x_pu: 0.16 must be above xl_pu"),
        ({"saturation_12": 0.1}, "saturation_12"),
        ({"grounding": "ungrounded", "neutral_r_pu": 1}, "has no neutral"),
        ({"governor_t1_s": 0}, "needs a lag"),
        ({"dead_time_s": 1e-6}, "too short"),
        ({"engine_lag_s": 0.1}, "engine_lag_s"),
        ({"e_max_pu": 1.5, "p_kw": 800, "q_kvar": 600}, "over its e_max_pu"),
        ({"q_kvar": -600}, "beyond the unit's -384.6"),
        ({"q_kvar": -600, "power_limits": False}, "negative field voltage"),
    ],
)
def test_what_no_genset_can_do_is_refused(tmp_path, keys, words):
    with pytest.raises((BadInput, RunFailed), match=words):
        run(tmp_path, [genset(**keys)], [], 0.1)
