"""The search for a size, on made-up plants whose viable sizes are known."""

import pytest
from support.plants import OPEN, forming, write

from koopgrid.scenario.errors import RunFailed
from koopgrid.study.batches.cases import failure
from koopgrid.study.batches.sizing.search import Search
from koopgrid.study.batches.sizing.trials import Trials
from koopgrid.study.batches.sizing.units import Units
from koopgrid.study.batches.workers import Batch
from koopgrid.study.preparation.prepare import prepare


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return prepare(write(tmp_path_factory.mktemp("plant"), [forming(kwh=100)], [OPEN], 3600))[0]


class Plant:
    """It stands in for the journal. `fault` gives what is wrong at a size, and `used` the kVA and kWh that it tells."""

    def __init__(self, fault, used, load_kw):
        self.fault, self.used, self.load_kw = fault, used, load_kw

    def run(self, sizes, runner, take, metered):
        for number, size in enumerate(sizes):
            take(number, self.result(size))

    def result(self, size):
        if (kind := self.fault(*size)) in ("fails", "lost"):
            return failure("no solution") | {"lost": kind == "lost"}
        findings = [{"kind": kind, "where": "gfm"}] if kind else []
        verdict = {"viable": not kind, "findings": findings, "islanded": True, "figures": {"load_kw": self.load_kw}}
        kva, kwh = self.used(*size)
        usage = {"loading_pu": min(kva / size.kva, 2), "needed_kwh": min(kwh, size.kwh), "empty_at_s": None}
        expectations = [{"name": "reserve", "outcome": "missed"}] * (kind is None)
        return {"status": "complete", "verdict": verdict, "expectations": expectations, "usage": [usage]}


def search(job, fault, used=lambda kva, kwh: (kva, kwh), load_kw=600, only=None, tolerance=0.02, workers=1, **bounds):
    units = Units(job, ["gfm"], only, {"kva": (None, None), "kwh": (None, None)} | bounds)
    units.job = lambda size: size
    trials = Trials(units, Plant(fault, used, load_kw), Batch(workers), lambda *_: None)
    answer = Search(units, trials, tolerance).answer()
    return answer and answer.trial.size, list(trials.done)


def needing(least_kva, least_kwh):
    return lambda kva, kwh: "unit-overload" if kva < least_kva else "energy" if kwh < least_kwh else ""


@pytest.mark.parametrize("least_kva", [0.73, 101, 987, 43_210])
@pytest.mark.parametrize(("told", "most_runs"), [(1, 10), (0.9, 20), (1.1, 20), (0, 36), (1e9, 36)])
def test_it_comes_within_the_tolerance_from_any_start_however_wrong_the_estimates(job, least_kva, told, most_runs):
    used = told * least_kva, told * least_kva / 3
    size, tried = search(job, needing(least_kva, least_kva / 3), lambda *_: used, least_kva)
    assert least_kva <= size.kva <= least_kva / 0.98
    assert least_kva / 3 <= size.kwh <= least_kva / 3 / 0.98
    assert len(tried) <= most_runs


@pytest.mark.parametrize("tolerance", [0.002, 0.05, 0.5])
def test_the_tolerance_is_kept(job, tolerance):
    size, _ = search(job, needing(123.4, 56.7), tolerance=tolerance)
    assert all(least <= found <= least / (1 - tolerance) for found, least in zip(size, (123.4, 56.7), strict=True))


def test_a_share_by_droop_is_foreseen(job):
    size, tried = search(job, needing(200, 0), lambda kva, kwh: (1000 * kva / (kva + 800), 0), only="kva")
    assert (200 <= size.kva <= 200 / 0.98, size.kwh, len(tried) <= 6) == (True, 100, True)


def test_workers_do_not_change_which_runs_count(job):
    assert search(job, needing(321, 45), workers=7) == search(job, needing(321, 45))


def test_a_gap_in_the_viable_sizes_does_not_pass_for_the_edge(job):
    size, _ = search(job, lambda kva, kwh: "unstable" * (kva < 300 or 580 < kva < 600), lambda *_: (600, 0))
    assert 300 <= size.kva <= 300 / 0.98


def test_a_narrow_range_between_too_small_and_too_large_is_found(job):
    size, _ = search(job, lambda kva, kwh: "unit-overload" if kva < 410 else "branch-overload" * (kva > 430))
    assert 410 <= size.kva <= 410 / 0.98


def test_power_is_lowered_again_if_less_energy_allows_it(job):
    size, _ = search(job, lambda kva, kwh: needing(800 if kwh > 100 else 500, 50)(kva, kwh))
    assert 500 <= size.kva <= 500 / 0.98


@pytest.mark.parametrize("kind", ["fails", "lost", None], ids=["fails", "its worker dies", "an expectation is missed"])
def test_what_is_not_a_finding_is_not_enough_either(job, kind):
    size, _ = search(job, lambda kva, kwh: kind if kva < 2000 else "")
    assert 2000 <= size.kva <= 2000 / 0.98


def test_bounds_hold(job):
    size, tried = search(job, needing(100, 10), kva=(333.3, 700), kwh=(None, 60))
    assert size.kva == 333.3
    assert all(333.3 <= kva <= 700 and kwh <= 60 for kva, kwh in tried)
    assert search(job, needing(100, 10), kwh=(None, 9))[0] is None
    assert 50_000 <= search(job, needing(50_000, 10), kva=(None, 60_000))[0].kva <= 50_000 / 0.98


def test_if_every_run_fails_that_is_the_error(job):
    with pytest.raises(RunFailed, match="no solution"):
        search(job, lambda *_: "fails")


def test_it_gives_up_soon_where_every_size_fails_alike(job):
    size, tried = search(job, lambda *_: "branch-overload", lambda *_: (600, 600))
    assert (size, len(tried) <= 7) == (None, True)
