"""The estimates that stand in for solves, against the engine's own solve of each exchange."""

from typing import NamedTuple

import numpy as np
import pytest
from support.common import simulate
from support.plants import MODEL, OPEN, event, following, forming, write

from koopgrid.feeders.network.estimator import MOST_SKIPS
from koopgrid.feeders.network.live_circuit import Network
from koopgrid.feeders.network.solving import Solving

TOLERANCE_PU = 1e-6
BOUND_PU = 2 * TOLERANCE_PU
"""One tolerance for the estimate, and one for the solves that it rests on."""
OWN = "New PVSystem.roof bus1=b kv=4.16 kva=80 pmpp=80\nNew Generator.g bus1=b kv=4.16 kw=70 pf=1\n"
MOTOR = "New IndMach012.m bus1=b kv=4.16 kw=50 kva=80 conn=delta\n"


class Seen(NamedTuple):
    solved: list[bool]
    misses_pu: list[float]


@pytest.fixture
def seen(monkeypatch):
    """For each exchange: whether it was solved, and how far its nodes and ports are from a far tighter solve."""
    found, solve, solve_in_full = Seen([], []), Network.solve, Solving.solve

    def counted(solving, *args):
        found.solved[-1] = True
        return solve_in_full(solving, *args)

    def checked(network, j, *args):
        found.solved.append(False)
        v0, solver, solution = solve(network, j, *args), network.solver, network.engine.Solution
        given = solver.v.copy()
        network.catch_up()
        solution.Convergence(1e-10)
        solution.SolveNoControl()
        assert solution.Converged()
        nodes = np.abs(solver.v - given) / np.maximum(np.abs(solver.v), 100)
        ports = np.abs(network.ports.measure(solver.v) - network.z @ j - v0)[: len(j)]
        found.misses_pu.append(max(nodes.max(), ports.max()))
        solution.Convergence(TOLERANCE_PU)
        solver.accept(given)
        return v0

    monkeypatch.setattr("koopgrid.feeders.network.live_circuit.SMALL_NODES", 0)
    monkeypatch.setattr(Solving, "solve", counted)
    monkeypatch.setattr(Network, "solve", checked)
    return found


def curved(folder, *kinds, **keys):
    (folder / "curves.csv").write_text("time_s,load,grid-voltage\n0,1,1\n1,1.01,1.003\n2,0.99,1.001\n", "utf-8")
    return [{"kind": kind, "file": str(folder / "curves.csv"), "column": kind, **keys} for kind in kinds]


DAMPED = {"loads": [{"kpf": 1.5, "kqf": -1.0}]}
CASES = {
    "secondary control": lambda folder: ("ieee13", {}),
    "loads that follow the frequency": lambda folder: ("ieee13", DAMPED | {"controller.kind": "none"}),
    "a curve of all the loads": lambda folder: (
        "ieee13",
        {"controller.kind": "none", "profile": curved(folder, "load"), "duration_s": 2.2},
    ),
    "a curve of one load": lambda folder: (
        write(folder, [forming()], [OPEN], model=MODEL + OWN, profile=curved(folder, "load", loads=["b"])),
        {},
    ),
    "a grid that slips": lambda folder: (
        write(folder, [forming(), following()], [event(0.1, "grid", f_hz=59.8)]),
        {},
    ),
    "two islands": lambda folder: (
        write(folder, [forming(), forming("other", "b")], [OPEN, event(0.5, "open", element="Line.ab")]),
        {},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_most_exchanges_are_estimated_and_all_are_within_the_bound(tmp_path, seen, case):
    simulate(*CASES[case](tmp_path))
    assert max(seen.misses_pu) < BOUND_PU
    assert np.mean(seen.solved) < 0.5


def test_the_power_of_a_stiff_grid_stays_right_while_its_voltage_creeps(tmp_path, seen):
    (tmp_path / "creep.csv").write_text("time_s,v\n0,1\n1,1.00002\n", "utf-8")
    creep = [{"kind": "grid-voltage", "file": str(tmp_path / "creep.csv")}]
    run = simulate("ieee13", {"event": [], "duration_s": 1, "profile": creep, "record": [{"point": "grid.p_kw"}]})
    assert max(seen.misses_pu) < BOUND_PU
    assert np.ptp(run.table("values")["grid.p_kw"]) < 1


def test_a_feeder_at_rest_is_still_solved_now_and_then(tmp_path, seen):
    simulate(write(tmp_path, [forming()], duration_s=3))
    assert np.diff(np.flatnonzero([*seen.solved, True])).max() == MOST_SKIPS + 1


@pytest.mark.parametrize(("model", "simulation"), [(MODEL, {"exchange_s": 0.001}), (MODEL + MOTOR, {})])
def test_an_exchange_at_every_step_or_an_element_with_a_state_means_a_solve_at_each(tmp_path, seen, model, simulation):
    simulate(write(tmp_path, [forming()], duration_s=0.1, model=model, simulation=simulation))
    assert all(seen.solved)


def test_asking_the_engine_for_its_results_changes_no_number(tmp_path, monkeypatch):
    settings = DAMPED | {"profile": curved(tmp_path, "load", "grid-voltage"), "duration_s": 2.2}
    with monkeypatch.context() as patch:
        patch.setattr(Network, "catch_up", lambda network: None)
        unread = simulate("ieee13", settings | {"feeder.controls": "frozen"})
    read = simulate("ieee13", settings | {"feeder.controls": "frozen", "record": [{"point": "Load.*"}]})
    assert "".join(read.files["ders.csv"]) == "".join(unread.files["ders.csv"])
