"""The default controller on `ieee13`, when frames or units are lost."""

import tomllib

import pytest

from koopgrid.scenario.reading.reader import locate
from koopgrid.study.batches.cases import run_case, variant
from koopgrid.study.preparation.prepare import prepare

EVENTS = tomllib.loads(locate("ieee13").read_text(encoding="utf-8"))["event"]
CASES = {
    "a fifth of the frames lost": {"pmu.loss": 0.2},
    "a grid-forming unit trips": {"event": [*EVENTS, {"at_s": 1.5, "kind": "trip", "der": "bess633"}]},
    "a grid-following unit trips": {"event": [*EVENTS, {"at_s": 1.5, "kind": "trip", "der": "bess632"}]},
}


@pytest.mark.parametrize("case", CASES)
def test_the_island_is_restored_and_active_power_shared(case):
    job = prepare("ieee13", CASES[case])[0]
    for seed in (1, 2):
        metrics = run_case(variant(job, seed).encode())["metrics"]
        assert metrics["outcome"] == "restored"
        # Without `bess633` the others are past their ratings, and it is their currents that are evened.
        assert metrics["p_sharing_pu"] < (0.06 if case == "a grid-forming unit trips" else 0.02)
