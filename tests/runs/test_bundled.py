"""The bundled studies do what they say."""

import json
import tomllib

import pytest
from support.agreement import TIMED_RUNS
from support.common import ROOT, cli, simulate
from support.plants import logged

from koopgrid.federates.runtime.local import run_local
from koopgrid.scenario.reading.reader import bundled_runs
from koopgrid.study.assessment.metrics import MetricsSink
from koopgrid.study.batches.cases import run_case
from koopgrid.study.preparation.prepare import prepare
from koopgrid.study.running.runner import runner

SELF_CONTAINED = [name for name in bundled_runs() if not name.startswith("dms-")]
"""The others need a DMS, so they are only ever served."""


def restored(source, settings):
    job, _ = prepare(source, settings)
    sink = MetricsSink(job)
    run_local(job, sink)
    return sink.metrics()["restored"]


def over_the_limit(recording):
    highest = recording.table("ders").groupby("der").i_pu.max()
    return [der.name for der in recording.job.scenario.der if highest[der.name] > der.current_limit_pu]


@pytest.mark.parametrize("mode", ["terminal", "direct"])
def test_koopman_restores_ieee13_on_twenty_seeds(mode):
    assert [seed for seed in range(1, 21) if not restored("ieee13", {"seed": seed, "der.*.voltage_mode": mode})] == []


def test_the_island_is_restored_and_recloses_inside_the_current_limits():
    result = simulate("ieee13-reconnect", {"simulation.record_s": 0.001})
    ders = result.table("ders")
    before = ders[ders.time_s.between(1.5, 2.0)]
    assert (before.f_hz.mean(), set(before.island)) == (pytest.approx(60, abs=0.02), {1})
    assert "in step" in logged(result, "close").detail.item()
    assert set(ders[ders.time_s == 8].island) == {0}
    assert over_the_limit(result) == []
    assert ders.limited.max() == 0


def test_the_island_rides_through_a_ground_fault():
    result = simulate("ieee13-fault", {"simulation.record_s": 0.001})
    ders = result.table("ders")
    assert ders.i_pu.max() == pytest.approx(2.0, abs=1e-6)
    assert over_the_limit(result) == []
    assert ders.online.min() == 1
    assert restored("ieee13-fault", {})
    gain = result.table("controller").set_index("time_s").voltage_gain
    assert gain.iloc[-1] == pytest.approx(gain[:2.0].iloc[-1], rel=0.3)


def test_each_bundled_run_is_listed():
    assert {line.split()[0] for line in cli("list").stdout.splitlines()} >= set(bundled_runs())


@pytest.mark.parametrize("name", SELF_CONTAINED)
def test_each_bundled_run_has_its_runner(name):
    committed = json.loads(bundled_runs()[name].with_name("runner.json").read_text(encoding="utf-8"))
    assert committed == runner(prepare(name)[0], name, exported=False)


@pytest.mark.parametrize("name", [name for name in TIMED_RUNS if name != "ieee13-dms"])  # It idles.
def test_a_bundled_run_carries_pi_gains_that_work(name):
    job = prepare(name, {"controller.kind": "pi"})[0]
    gains = job.scenario.controller.options["pi"]
    assert gains == tomllib.loads((ROOT / "benchmarks" / "pi_gains.toml").read_text("utf-8")).get(name, gains)
    assert run_case(job.encode())["metrics"]["outcome"] == ("reconnected" if "reconnect" in name else "restored")
