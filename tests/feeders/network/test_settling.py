"""Islands whose sources are at their current limits, and faults in which the engine finds no solution."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from support.common import simulate
from support.plants import MODEL, OPEN, event, forming, logged, run, unit

from koopgrid.federates import job

LOAD = event(0.3, "load", bus="b", kw=480, kvar=1420, model="impedance")


@pytest.fixture(autouse=True)
def no_stability_check(monkeypatch):
    monkeypatch.setattr(job, "MOST_CHECKED_UNITS", 0)


def drawn_pu(v):
    """By the model's loads, of their rated current. Under `vminpu`, OpenDSS's runs straight to that at `vlowpu`."""
    return 1 / v if v > 0.6 else np.interp(v, [0, 0.5, 0.6], [0, 0.5, 1 / 0.6])


@pytest.mark.parametrize("grounding", ["grounded", "ungrounded"])
@pytest.mark.parametrize("exchange_s", [0.01, 0.05])
def test_a_limited_island_rests_where_its_loads_draw_the_limit(tmp_path, exchange_s, grounding):
    model = MODEL.replace("vminpu", "conn=delta vminpu")
    source = forming(p_kw=600, current_limit_pu=1.5, grounding=grounding)
    keys = {"simulation": {"exchange_s": exchange_s}, "controller": {"kind": "none", "period_s": 0.05}}
    result = run(tmp_path, [source], [OPEN, LOAD], 0.5, model, **keys)
    v = brentq(lambda v: abs((0.6 + 0.1j) * drawn_pu(v) + (0.48 + 1.42j) * v) - 1.5, 0.1, 1)
    # Until the next exchange, the limit may yet be a passing one. The line's drop is left out.
    assert unit(result).v_pu[0.3 + exchange_s - 1e-6 :].to_numpy() == approx(v, abs=0.003)
    feeder = result.table("feeder").iloc[-1]
    assert feeder.load_kw == approx(1000 * (0.6 * drawn_pu(v) * v + 0.48 * v**2), rel=0.01)
    assert (feeder.der_kw, feeder.load_kw + feeder.loss_kw) == approx((unit(result).p_kw.iloc[-1],) * 2, rel=1e-3)
    assert logged(result, "tolerance").empty


def test_a_motor_runs_up_on_a_limited_unit_as_it_does_in_a_transient_run(tmp_path):
    ders = [forming(p_kw=600, current_limit_pu=1.3), {"name": "m", "kind": "motor", "bus": "b", "kva": 220}]
    ders[1] |= {"online": False, "inertia_s": 0.2}
    events = [OPEN, event(0.2, "start", der="m")]
    phasor, emt = (
        unit(run(tmp_path, ders, events, 0.8, simulation={"fidelity": fidelity}), "m")[0.35:]
        for fidelity in ("phasor", "emt")
    )
    assert phasor.v_pu.to_numpy() == approx(emt.v_pu.to_numpy(), abs=0.005)
    assert phasor.speed_pu.iloc[-1] == approx(emt.speed_pu.iloc[-1], rel=0.03)


def test_a_fuse_behind_a_limited_unit_blows_when_it_does_in_a_transient_run(tmp_path):
    model = MODEL + "New Line.bc bus1=b bus2=c r1=1e-3 x1=0.01 r0=1e-3 x0=0.01 c1=0 c0=0\n"
    model += "New Fuse.f Line.bc fusecurve=klink ratedcurrent=15\n"
    ders = [forming(p_kw=600, current_limit_pu=1.3)]
    events = [OPEN, event(0.2, "fault", bus="c", r_ohm=12, lasting=True)]
    phasor, emt = (
        run(tmp_path, ders, events, 0.6, model, simulation={"fidelity": fidelity}, protection={"enabled": True})
        for fidelity in ("phasor", "emt")
    )
    assert len(logged(emt, "open")) == 4  # The tie, and the fuse's three phases.
    assert logged(phasor, "open").time_s.tolist() == approx(logged(emt, "open").time_s.tolist(), abs=0.01)


def test_an_island_leaves_its_limit_when_the_load_does(tmp_path):
    source, brief = forming(p_kw=600, current_limit_pu=1.5), LOAD | {"duration_s": 0.05}
    never, after = (unit(run(tmp_path, [source], events, 1.5)).iloc[-1] for events in ([OPEN], [OPEN, brief]))
    assert (after.v_pu, after.i_pu) == approx((never.v_pu, never.i_pu), abs=0.002)


def faulted(folder, span, r_ohm):
    fault = event(0.2, "fault", bus="b", r_ohm=r_ohm, duration_s=0.03)
    source = forming(p_kw=600, current_limit_pu=1.2)
    result = run(folder, [source], [OPEN, fault], 0.3, MODEL.replace("vminpu=0.6", span))
    assert unit(result).p_kw.iloc[-1] == approx(600, abs=1)
    return unit(result).v_pu[0.21:0.225].to_numpy(), logged(result, "tolerance").detail.tolist()


def test_a_fault_holds_loads_at_the_voltage_where_their_current_jumps(tmp_path):
    # With the fault they draw 0.92 pu just under `vlowpu`, and 1.83 pu just over it. The unit gives 1.2 pu.
    v, details = faulted(tmp_path, "vminpu=0.1", 14)
    assert v == approx(0.5, abs=0.01)
    assert details == ["no solution, so the loads' currents are averaged", "solved again"]


def test_loads_that_no_voltage_can_serve_in_a_fault_are_taken_as_impedances(tmp_path):
    v, details = faulted(tmp_path, "vminpu=0 vlowpu=0", 6)
    assert v == approx(1.2 / abs(0.6 + 0.1j + 4.16**2 / 6), abs=0.003)
    assert (details[0], details[-1]) == ("no solution, so the loads are taken as impedances", "solved again")


def test_a_source_starts_at_its_output_beside_a_motor_on_an_unbalanced_bus(tmp_path):
    model = MODEL.replace("x1=0.1 ", "x1=1 ") + "New Load.one bus1=b.1.2 phases=1 kv=4.16 kw=700 model=2\n"
    ders = [forming(kva=200, p_kw=100, current_limit_pu=5), {"name": "m", "kind": "motor", "bus": "b", "kva": 1000}]
    result = run(tmp_path, ders, [], 0.01, model)
    assert result.table("feeder").unbalance_pct[0] > 2
    assert unit(result).p_kw[0.0] == approx(100, abs=0.002)


def test_a_limit_that_the_other_units_end_within_milliseconds_is_no_collapse():
    trip = {"at_s": 0.8, "kind": "trip", "der": "bess680"}
    events = [{"at_s": 0.1, "kind": "open", "element": "Line.650632"}, trip]
    settings = {"event": events, "duration_s": 0.9, "controller.kind": "none", "feeder.load_level": 1.2}
    phasor, emt = (
        unit(simulate("ieee13", settings | {"simulation.fidelity": fidelity}), "bess633").loc[0.8:0.84]
        for fidelity in ("phasor", "emt")
    )
    assert phasor.i_pu.iloc[0] == pytest.approx(2)
    assert list(phasor.f_hz) == pytest.approx(list(emt.f_hz), abs=0.2)
