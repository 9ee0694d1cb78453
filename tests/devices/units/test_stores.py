"""Fuel, and the batteries' losses, against sums by hand."""

import numpy as np
import pytest
from pytest import approx
from support.plants import OPEN, event, following, forming, last, logged, run, unit

from koopgrid.scenario.tables.ders import Diesel, GridForming

FIDELITIES = pytest.mark.parametrize("simulation", [{}, {"fidelity": "emt"}], ids=["phasor", "emt"])
ENGINES = pytest.mark.parametrize("kind", ["diesel", "genset"])
LOSSY = {"kwh": 1.0, "round_trip_efficiency_pct": 81, "standby_kw": 5}


def engine(kind, name="gfm", bus="a", **keys):
    return {"name": name, "kind": kind, "bus": bus, "kva": 1000, "r_pu": 0.02, **keys}


@FIDELITIES
def test_a_battery_loses_half_of_its_round_trip_each_way(tmp_path, simulation):
    ders = [forming(p_kw=180, r_pu=0.02, **LOSSY), following(p_kw=-100, **LOSSY), following("idle", **LOSSY)]
    result = run(tmp_path, [*ders, following("off", online=False, **LOSSY)], duration_s=0.36, simulation=simulation)
    drawn_kw = [(50 - last(result, name).soc_pct) * 100 for name in ("gfm", "gfl", "idle", "off")]
    assert drawn_kw == approx([200 + 5, -90 + 5, 5, 0], abs=0.01)


def test_standing_by_takes_no_more_than_there_is(tmp_path):
    gfl = unit(run(tmp_path, [following(kwh=0.001, standby_kw=18)], duration_s=0.3), "gfl")
    assert (gfl.soc_pct[0.05], gfl.soc_pct[0.3]) == (approx(25, abs=1e-3), approx(0, abs=0.5))


@FIDELITIES
def test_engines_burn_along_their_curves(tmp_path, simulation):
    curve = {"p_max_pu": 0.8, "fuel_idle_l_per_kwh": 0.08, "fuel_slope_l_per_kwh": 0.25, "fuel_l": 50}
    ders = [engine("diesel", p_kw=400), engine("genset", "set", "b", p_kw=200, **curve)]
    result = run(tmp_path, [*ders, engine("genset", "off", online=False)], duration_s=0.36, simulation=simulation)
    l_per_h = [last(result, name).fuel_used_l * 1e4 for name in ("gfm", "set", "off")]
    assert l_per_h == approx([33 + 109.2, 64 + 50, 0], rel=1e-3)
    assert result.table("ders").soc_pct.isna().all() and result.table("pmu").soc_pct.isna().all()


@pytest.mark.parametrize(("p_kw", "l_per_h"), [(-100, 33 - 27.3), (-300, 0)])
def test_a_motoring_engine_makes_no_fuel(tmp_path, p_kw, l_per_h):
    result = run(tmp_path, [engine("diesel", p_kw=p_kw, power_limits=False)], duration_s=0.36)
    assert last(result).fuel_used_l * 1e4 == approx(l_per_h, rel=1e-3)


@ENGINES
def test_an_island_blacks_out_when_the_tank_is_empty(tmp_path, kind):
    result = run(tmp_path, [engine(kind, p_kw=600, q_kvar=100, fuel_l=(33 + 163.8) / 7200)], [OPEN], 0.8)
    trip = logged(result, "trip")
    assert (trip.time_s.item(), trip.detail.item()) == (approx(0.5, abs=0.011), "it has run out of fuel")
    assert (last(result).island, last(result).fuel_used_l) == (-1, unit(result).fuel_used_l[0.52])


def test_the_fuel_is_the_integral_of_a_changing_output(tmp_path):
    rows = unit(run(tmp_path, [engine("genset", p_kw=100)], [OPEN, event(0.6, "trip", der="gfm")], 0.7)).loc[:0.59]
    litres = np.sum(33 + 0.273 * rows.p_kw.iloc[:-1]) * 0.01 / 3600
    assert rows.fuel_used_l.iloc[-1] == approx(litres, rel=2e-3)


def test_the_tables_give_the_same_rates():
    battery, diesel = GridForming(name="a", bus="a", kva=500, **LOSSY), Diesel(name="b", bus="a", kva=1000)
    assert [battery.drawn_kw(p_kw) for p_kw in (180, 0, -100)] == approx([205, 5, -85])
    assert [diesel.fuel_l_per_h(p_kw) for p_kw in (400, -100, -300)] == approx([142.2, 5.7, 0])
