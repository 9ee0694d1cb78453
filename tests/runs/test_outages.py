"""The bundled black start and islanding by relay do what they say."""

import functools

import pytest
from support.agreement import OUTAGE_RUNS, largest_differences, power_mismatch, traces
from support.common import ROOT, summary
from support.engine_sums import simulate_with_sums
from support.launched import finished
from support.plants import OPEN, event, forming, run
from support.verdicts import judged, measured

bundled = functools.cache(simulate_with_sums)


def story(name, kinds):
    events = bundled(name).table("events")
    return [f"{line.kind} {line.target}" for line in events[events.kind.isin(kinds)].itertuples()]


@pytest.mark.parametrize("name", OUTAGE_RUNS)
def test_it_ends_viable_on_the_grid_with_all_its_load_and_the_power_balanced(name):
    result = bundled(name)
    verdict = judged(result)
    assert (verdict["viable"], measured(result)["outcome"]) == (True, "reconnected")
    assert verdict["figures"]["served_kw"] == verdict["figures"]["load_kw"] > 2400
    # While a unit is at its current limit, the equivalent may be 0.005 pu out before the feeder solves both together.
    mismatch, at_limit = power_mismatch(result).abs(), traces(result).i_pu.bess632 > 1.99
    assert mismatch.max() <= 1e-2
    assert mismatch[~at_limit[mismatch.index]].max() <= 1e-3


@pytest.mark.parametrize("name", OUTAGE_RUNS)
def test_the_stock_runner_gives_the_same_numbers(tmp_path, name):
    for file in ("runner.json", "scenario.toml"):
        (tmp_path / file).write_bytes((ROOT / "runs" / name / file).read_bytes())
    status, output = finished("helics", "run", "--path", tmp_path / "runner.json", on_path=True)
    assert status == 0, output
    assert summary(tmp_path / "results")["verdict"]["viable"]
    for file in ("ders.csv", "feeder.csv", "commands.csv"):
        assert (tmp_path / "results" / file).read_text(encoding="utf-8") == "".join(bundled(name).files[file])


def test_the_relays_island_the_feeder_shed_the_least_important_load_and_bring_it_back():
    assert story("ieee13-protection", ["open", "close", "fault-cleared", "load-shed", "load-restored"]) == [
        "open Line.supply",
        "open Line.650632",
        "fault-cleared 650",
        "load-shed priority 3",
        "close Line.supply",
        "close Line.650632",
        "load-restored priority 3",
    ]


def test_the_black_start_ramps_up_without_overshoot_and_keeps_its_order():
    result = bundled("ieee13-black-start")
    order = next(each.order for each in result.job.scenario.event if each.kind == "pick-up")
    steps = result.table("events").query("kind in ('start', 'close')").sort_values("time_s")
    assert tuple(steps.target) == order
    volts = traces(result).v_pu.bess632
    assert volts[1.5] == pytest.approx(0.5, abs=0.02)
    assert volts[1.0:5.0].max() < 1.02


def test_the_fast_coupling_holds_with_a_genset_and_a_motor(tmp_path):
    genset = {"name": "set", "kind": "genset", "bus": "b", "kva": 800, "p_kw": 200}
    pump = {"name": "pump", "kind": "motor", "bus": "b", "hp": 100, "inertia_s": 0.2, "online": False}
    events = [OPEN, event(0.5, "start", der="pump")]
    fast, exact = (
        traces(run(tmp_path, [forming(), genset, pump], events, 1.2, simulation={"record_s": 0.001, "exchange_s": s}))
        for s in (0.01, 0.001)
    )
    assert exact.speed_pu.pump.iloc[-1] > 0.95
    differences = largest_differences(fast, exact)
    assert differences["v_pu"] <= 1e-3
    assert differences["f_hz"] <= 0.010
