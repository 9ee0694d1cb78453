"""The customers' voltages and the branches' loading, against OpenDSS's own account of the same model."""

import math

import numpy as np
import pytest
from pytest import approx
from support.common import shared, simulate
from support.plants import MODEL, OPEN, event, forming, run

from koopgrid.feeders.engine.circuit import load
from koopgrid.feeders.engine.solver import Solver, solve_as_given
from koopgrid.feeders.engine.topology import Topology
from koopgrid.feeders.loading.loader import read_model
from koopgrid.feeders.network.branches import Branches
from koopgrid.feeders.network.customers import Customers
from koopgrid.feeders.network.distances import distances_km
from koopgrid.scenario.tables.feeder import Feeder

MODELS = ["ieee13", "epri-2024/37Bus/ieee37.dss", "australia-four-wire/network N/Master.dss"]


def solved(model):
    feeder = Feeder(model=model if model == "ieee13" else str(shared(f"feeders/{model}")))
    engine = load(read_model(feeder))
    solve_as_given(engine, feeder)
    return engine, Topology(engine)


@pytest.mark.parametrize("model", MODELS)
def test_each_phase_of_each_load_has_the_voltage_across_it(model):
    engine, topology = solved(model)
    customers = Customers(engine, topology, Solver(engine))
    expected = []
    for each in engine.Loads:
        v = np.asarray(engine.CktElement.Voltages()).view(complex)
        expected += list(np.abs(v - (np.roll(v, -1) if each.IsDelta() else v[-1]))[: each.Phases()])
    assert customers.magnitudes() * [point.base_v for point in customers.points] == approx(expected)
    assert 0.9 < customers.magnitudes().min() < customers.magnitudes().max() < 1.1


@pytest.mark.parametrize("model", MODELS)
def test_a_branchs_loading_is_the_engines_own(model):
    engine, topology = solved(model)
    branches = Branches(engine, topology)
    theirs = dict(zip(engine.PDElements.AllNames(), engine.PDElements.AllPctNorm(True), strict=True))
    first_end = dict(zip(engine.PDElements.AllNames(), engine.PDElements.AllPctNorm(False), strict=True))
    assert len(branches.ratings) > 10
    for rating, loading in zip(branches.ratings, branches.loadings(), strict=True):
        if rating.name.startswith("Line"):
            assert 100 * loading == approx(theirs[rating.name], rel=0.02, abs=0.01), rating.name
        else:  # The engine looks only at the first winding, which a tap or a delta can spare.
            assert first_end[rating.name] - 0.01 <= 100 * loading <= 1.25 * first_end[rating.name] + 0.01, rating.name


def test_distances_are_those_of_an_energy_meter():
    engine, topology = solved("ieee13")
    ours = distances_km(engine, topology)
    engine.Text.Command("New EnergyMeter.head element=Line.650632")
    engine.Solution.Solve()
    assert ours == approx(list(engine.Circuit.AllBusDistances()), abs=2e-3)


def test_unbalance_is_the_engines_negative_sequence_at_the_three_phase_load():
    first = simulate("ieee13", {"der": [], "event": [], "duration_s": 0.01, "controller.start_s": 0}).table("islands")
    engine, _ = solved("ieee13")
    engine.Circuit.SetActiveBus("671")
    _, positive, negative = engine.Bus.SeqVoltages()
    assert first.unbalance_pct[0] == approx(100 * negative / positive, abs=0.01)


def test_each_live_area_has_a_row_with_each_row_of_the_feeder(tmp_path):
    events = [OPEN, event(0.2, "open", element="Line.ab"), event(0.3, "load", bus="a.2", kw=50, duration_s=0.1)]
    recording = run(tmp_path, [forming()], events, 0.5, feeder={"record": ["a"]})
    feeder, rows = recording.table("feeder").set_index("time_s"), recording.table("islands").set_index("time_s")
    assert list(rows[rows.island == 0].index) == list(feeder.index)
    island = rows[rows.island == 1]
    assert list(island.index) == list(feeder.loc[0.1:].index)
    assert island.demand_kw[[0.15, 0.25, 0.35, 0.45]].tolist() == [600, 400, 450, 400]
    assert island.dark_kw[[0.15, 0.25]].tolist() == [0, 200]
    lowest = feeder.loc[0.2:].filter(like=":v_pu").min(axis=1)
    assert island.customer_v_min_pu.loc[0.2:].tolist() == approx(lowest.tolist(), abs=1e-5)
    assert math.isnan(rows[rows.island == 0].customer_v_min_pu.iloc[-1])


def test_a_grounding_transformer_is_judged_by_the_winding_that_carries_the_current(tmp_path):
    model = MODEL + "New Transformer.g buses=[t a] conns=[delta wye] kvs=[0.48 4.16] kvas=[100 100] xhl=2\n"
    model += "New Load.one phases=1 bus1=a.1 kv=2.4 kw=200 kvar=0\n"
    rows = run(tmp_path, [forming(kva=3000, grounding="ungrounded")], [OPEN], 1.0, model=model).table("branches")
    last = rows.iloc[-1]
    # A third of the load's current returns through each phase of the bank, whose normal rating is 110 kVA.
    assert (last.branch, last.current_a / last.normal_a) == ("Transformer.g", approx(200 / 110, rel=0.1))
