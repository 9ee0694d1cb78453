"""Cases on worker processes."""

import psutil
import pytest
from support.common import simulate, until
from support.launched import Launched

from koopgrid.study.batches.cases import run_case, succeeded, variant
from koopgrid.study.batches.workers import Batch
from koopgrid.study.preparation.prepare import prepare

UNRULY = """
import os, pathlib, time

class Raises:
    def __init__(self, setup): pass
    def observe(self, frame): pass
    def act(self, now_s, target): raise ValueError("no idea")

class Crashes(Raises):
    def act(self, now_s, target): os._exit(7)

class Hangs(Raises):
    def act(self, now_s, target):
        pathlib.Path(__file__).with_suffix(".hanging").touch()
        time.sleep(3600)
"""
ISLANDING = {"at_s": 0.4, "kind": "open", "element": "Line.650632"}


@pytest.fixture
def unruly(tmp_path):
    (tmp_path / "unruly.py").write_text(UNRULY, encoding="utf-8")
    return (tmp_path / "unruly.py").as_posix()


def test_a_case_that_fails_or_crashes_costs_only_itself(unruly):
    job = prepare("ieee13", {"duration_s": 1, "event": [ISLANDING]})[0]
    kinds = ("pi", f"{unruly}:Raises", f"{unruly}:Crashes", "pi")
    before = set(psutil.Process().children())
    with Batch(workers=1) as batch:
        first, raised, crashed, last = batch.run([variant(job, 3, kind) for kind in kinds])
    assert raised["status"] == "failed" and "no idea" in raised["cause"] and "logs/" not in raised["cause"]
    assert crashed["status"] == "failed" and "status 7" in crashed["cause"]
    here = run_case(variant(job, 3, "pi").encode())["metrics"]["voltage_error_pu_s"]
    assert first["metrics"]["voltage_error_pu_s"] == last["metrics"]["voltage_error_pu_s"] == here
    left = set(psutil.Process().children()) - before
    assert [child for child in left if "--multiprocessing-fork" in child.cmdline()] == []


def test_workers_end_when_their_parent_is_killed(unruly, tmp_path):
    arguments = ("--controller", f"{unruly}:Hangs", "--seeds", 1, "--out", tmp_path / "out")
    with Launched("koopgrid", "compare", "ieee13", *arguments) as run:
        until((tmp_path / "unruly.hanging").exists)
        assert len(run.processes()) > 1
        run.process.kill()
        run.end()


def test_a_variant_is_the_job_that_preparing_it_anew_gives():
    settings = {"seed": 9, "controller.kind": "pi", "controller.options.pi.voltage_ki": 7.0}
    assert variant(prepare("ieee13")[0], 9, "pi", {"voltage_ki": 7.0}) == prepare("ieee13", settings)[0]


def test_a_case_s_figures_and_traces_are_those_of_the_run_s_own_tables():
    recording = simulate("ieee13")
    result = run_case(recording.job.encode(), traced=True)
    ders, steps = recording.table("ders"), recording.table("controller")
    assert succeeded(result)
    assert result["metrics"]["prediction_error_pu"] == pytest.approx(steps.prediction_error_pu.mean())
    assert result["traces"]["f_hz"][1][1] == pytest.approx(ders[ders.der == "bess633"].f_hz.to_numpy())
    mean = ders[ders.der.str.startswith("bess")].groupby("time_s").v_pu.mean()
    assert result["traces"]["mean_v_pu"][1] == pytest.approx(mean.to_numpy())
