"""The eigenvalues, against fits to simulated ring-downs and against figures worked out by hand."""

import importlib

import numpy as np
import pytest
from support.common import ROOT, simulate
from support.plants import OPEN, event, forming, unit, write
from support.transients import EMT, FEEDER, modes, units

STABLE, OSCILLATES = (ROOT / "tests/references" / name for name in ("emt-stable", "emt-oscillates"))
PHASOR = {"simulation.fidelity": "phasor"}


def fitted_rates(trace, order):
    """The matrix pencil method, on the trace's differences. Each rate comes with the energy of its term."""
    step_s, values = trace.index[1] - trace.index[0], np.diff(trace.to_numpy())
    basis = np.linalg.svd(np.lib.stride_tricks.sliding_window_view(values, len(values) // 2))[2][:order].T
    poles = np.linalg.eigvals(np.linalg.pinv(basis[:-1]) @ basis[1:]).astype(complex)
    powers = poles ** np.arange(len(values))[:, None]
    energies = np.linalg.norm(powers * np.linalg.lstsq(powers, values, rcond=None)[0], axis=0)
    return np.log(poles) / step_s, energies


def assert_dominant_modes_are_listed(table, trace, order):
    rates, energies = fitted_rates(trace, order)
    dominant = rates[(rates.imag > 1) & (energies > 0.3 * energies[rates.imag > 1].max())]
    listed = table.real_per_s + 2j * np.pi * table.f_hz
    for rate in dominant:
        mode = table.iloc[np.abs(listed - rate).argmin()]
        assert mode.f_hz == pytest.approx(rate.imag / (2 * np.pi), rel=0.02)
        assert mode.damping_pct == pytest.approx(-100 * rate.real / abs(rate), rel=0.02)


@pytest.mark.parametrize("fidelity", ["phasor", "emt"])
@pytest.mark.parametrize("case", [STABLE, OSCILLATES], ids=["stable", "oscillates"])
def test_the_references_ring_as_their_modes_say(case, fidelity):
    settings = {"simulation.fidelity": fidelity, "simulation.record_s": 0.002, "simulation.exchange_s": 0.002}
    trace = unit(simulate(case, settings | {"duration_s": 0.7}), "gfm2").p_kw.loc[0.23:]
    assert_dominant_modes_are_listed(modes(case, settings), trace, 4)


@pytest.mark.parametrize("inner", [False, True], ids=["ideal", "inner loops"])
def test_an_unbalanced_island_with_a_follower_rings_as_its_modes_say(tmp_path, inner):
    model = FEEDER + "New Load.one bus1=b.1 phases=1 kv=2.4 kw=100 vminpu=0.7\n"
    events = [OPEN, event(1.5, "setpoint", der="gfm2", p_kw=160)]
    scenario = write(tmp_path, units(inner, filter_s=0.05), events, 2.0, model, simulation={"record_s": 0.002})
    trace = unit(simulate(scenario, EMT), "gfm2").p_kw.loc[1.53:]
    assert_dominant_modes_are_listed(modes(scenario, EMT), trace, 7)


def test_ieee13_rings_as_its_modes_say():
    kick = event(0.05, "setpoint", der="bess633", p_kw=710)
    settings = {**EMT, "controller.kind": "none", "controller.start_s": 0, "event": [kick], "duration_s": 0.25}
    trace = unit(simulate("ieee13", settings | {"simulation.record_s": 0.001}), "bess633").p_kw.loc[0.06:]
    assert_dominant_modes_are_listed(modes("ieee13", settings), trace, 12)


def test_a_droop_unit_on_a_stiff_grid_has_the_swing_of_its_second_order_equation(tmp_path):
    """T s^2 + s + w0 mp / x = 0."""
    model = "New Circuit.stiff bus1=a basekv=4.16 r1=0 x1=1e-5 r0=0 x0=1e-5\n"
    source = forming(x_pu=0.1, filter_s=0.05, voltage_mode="direct")
    mode = modes(write(tmp_path, [source], [], 0.1, model)).iloc[0]
    root = np.roots([0.05, 1, 120 * np.pi * 0.05 / 0.1])[0]
    assert (mode.real_per_s, mode.f_hz) == pytest.approx((root.real, abs(root.imag) / (2 * np.pi)), rel=1e-3)
    assert mode.participants == "gfm.angle 50%; gfm.p_filtered 50%"


def test_an_unstable_equilibrium_is_found_without_running_up_to_it():
    held, run = (modes(OSCILLATES, EMT, how).iloc[0] for how in ("held", "run"))
    assert (held.real_per_s, held.f_hz) == pytest.approx((3.61, 15.07), rel=0.02)
    assert (held.real_per_s, held.f_hz) == pytest.approx((run.real_per_s, run.f_hz), abs=1e-3)


def test_the_free_angle_of_each_island_is_left_out(tmp_path):
    table = modes(write(tmp_path, units(), [OPEN, event(0.2, "open", element="Line.bc")], 0.3, FEEDER), EMT)
    assert set(table.island) == {1, 2}
    assert table.real_per_s.max() < -1


def test_a_unit_at_its_power_limit_has_its_limiter_among_the_modes(tmp_path):
    ders = units()
    ders[1]["p_max_pu"] = 0.31
    assert modes(write(tmp_path, ders, [OPEN], 0.3, FEEDER), EMT, "held").participants.str.contains("gfm2.p_over").any()


def test_an_overloaded_island_has_no_equilibrium(tmp_path):
    table = modes(write(tmp_path, units(p_max_pu=0.31), [OPEN], 0.3, FEEDER), EMT)
    assert table.real_per_s.isna().all()


def test_a_phasor_run_does_not_take_lossless_units_on_one_bus_for_unstable(tmp_path):
    scenario = write(tmp_path, [forming(), forming("twin")], [OPEN], 0.3, FEEDER)
    lossless = modes(scenario, EMT).iloc[0]
    assert lossless.real_per_s > 1
    assert 50 < lossless.f_hz < 60
    assert simulate(scenario).table("stability").real_per_s.item() < 0


def test_a_phasor_run_finds_the_swing_that_it_cannot_show():
    worst = simulate(OSCILLATES, PHASOR).table("stability").iloc[0]
    assert (worst.real_per_s, worst.f_hz) == pytest.approx((3.61, 15.07), rel=0.02)


@pytest.mark.parametrize("fidelity", ["phasor", "emt"])
def test_a_unit_that_rests_at_its_current_limit_is_not_taken_for_unstable(tmp_path, fidelity):
    ders = units(p_kw=50)
    ders[1] |= {"current_limit_pu": 0.5, "voltage_mode": "direct"}
    events = [OPEN, event(0.15, "load", bus="c.1", kw=40, kvar=110, model="impedance")]
    run = simulate(write(tmp_path, ders, events, 1.5, FEEDER), {"simulation.fidelity": fidelity})
    assert unit(run, "gfm2").i_pu.loc[1.3:].to_numpy() == pytest.approx(0.5, abs=1e-3)
    assert run.table("stability").real_per_s.item() < 0


@pytest.mark.parametrize("seed", [135, 225])
def test_the_loads_of_a_reduced_feeder_raise_no_false_alarm(monkeypatch, seed):
    """In these, one branch of the lumped load has almost no resistance."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    islands = importlib.import_module("random_islands")
    settings = islands.draw(islands.Ground("ieee13", "Line.650632"), seed)
    settings |= {"controller.kind": "none", "duration_s": 0.7, "event": settings["event"][:1]}
    assert simulate("ieee13", settings).table("stability").real_per_s.item() < 0


@pytest.mark.parametrize("part", ["feeders.transient.builder.split", "devices.modes.analysis.find_rates"])
def test_a_phasor_run_outlives_a_check_that_cannot_be_solved(tmp_path, monkeypatch, part):
    monkeypatch.setattr(f"koopgrid.{part}", lambda *_, **__: np.linalg.inv(np.zeros((2, 2))))
    run = simulate(write(tmp_path, units(), [OPEN], 0.2, FEEDER))
    assert unit(run).index[-1] == 0.2
    assert "stability.csv" not in run.files
