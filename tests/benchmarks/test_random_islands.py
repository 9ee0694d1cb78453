"""The benchmark's random islands, on the one feeder that is bundled."""

import importlib

import pytest
from support.common import ROOT

from koopgrid.study.batches.workers import Batch


@pytest.fixture
def trial(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("random_trial")


def test_a_seed_gives_one_island_and_the_seeds_cover_the_stated_ranges(trial):
    ground = trial.Ground("ieee13", "Line.650632")
    drawn = [trial.draw(ground, seed) for seed in range(100)]
    assert drawn[7] == trial.draw(ground, 7)
    assert {len(each["der"]) for each in drawn} == set(range(1, 8))
    assert {unit["kind"] for each in drawn for unit in each["der"]} == {
        "grid-forming",
        "grid-following",
        "pv",
        "diesel",
    }
    assert {each["controller"]["period_s"] for each in drawn} == {0.03, 0.1}
    assert 0.28 < max(each["pmu"]["command_latency_s"] for each in drawn) <= 0.3


def test_with_machines_a_seed_gives_the_same_island_with_gensets_and_a_motor(trial):
    for seed in range(20):
        plain, other = (trial.draw(trial.Ground("ieee13", "Line.650632", flag), seed) for flag in (False, True))
        kinds = [unit["kind"].replace("diesel", "genset") for unit in plain["der"]]
        assert [unit["kind"] for unit in other["der"]] == [*kinds, "motor"]
        assert (other["der"][-1]["bus"], other["pmu"]) == (plain["event"][1]["bus"], plain["pmu"])


def test_koopman_has_none_of_the_faults_that_no_control_and_a_rash_pi_show(trial):
    with Batch(workers=1) as batch:
        islands = trial.islands(batch, {"IEEE 13": trial.Ground("ieee13", "Line.650632")}, [1011, 1017, 1035, 1041])

        def faults(kind, options=None):
            for island in islands:
                result = island.droop if kind == "none" else trial.run(batch, [island.job], kind, options)[0]
                yield from (fault for fault, found in trial.faults(island, result).items() if found)

        assert list(faults("koopman")) == []
        assert "Ringing" in faults("pi", {"frequency_ki": 200.0})
        assert "Frequency not restored" in faults("none")
