"""A case of `compare` or `sweep` is judged as `koopgrid run` judges it, and the `viable` expectation."""

from xml.etree import ElementTree

import pandas as pd
import pytest
from support.common import cli, summary
from support.plants import OPEN, event, forming, write

from koopgrid.study.batches import workers
from koopgrid.study.batches.cases import run_case
from koopgrid.study.preparation.prepare import prepare

HOSTILE = "=<b>calm</b>"
EXPECT = [{"kind": "viable"}, {"kind": "frequency", "within_hz": 0.05, "from_s": 1.5, "name": HOSTILE}]
ONE_PHASE = event(0.2, "load", bus="b.1", kw=100)
"""With it a phase takes 300 kW: 0.9 of what a unit of 1000 kVA has, and 1.13 of one of 800 kVA."""


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """Workers take seconds to start, and have tests of their own."""

    def stream(self, cases):
        return ((case.number, run_case(case.job_text, case.traced)) for case in cases)

    monkeypatch.setattr(workers.Batch, "stream", stream)


def scenario(folder, kva=1000, expect=EXPECT, events=(OPEN, ONE_PHASE)):
    return write(folder, [forming(kva=kva, p_kw=400)], events, controller={"kind": "koopman"}, expect=expect)


@pytest.mark.parametrize(("kva", "status"), [(1000, 0), (800, 3)])
def test_an_island_that_is_not_viable_misses_the_expectation_by_name(tmp_path, kva, status):
    result = cli("run", scenario(tmp_path, kva), "--in-process", "--out", tmp_path / "out")
    assert result.exit_code == status
    failures = [each.get("message") for each in ElementTree.parse(tmp_path / "out" / "junit.xml").iter("failure")]
    assert [text.startswith("unit-overload: ") and "gfm" in text for text in failures] == [True] * (status == 3)


def test_a_case_is_judged_as_the_run_is(tmp_path):
    kinds = [{"kind": "no-trip"}, {"kind": "no-blackout"}, {"kind": "feeder-voltage", "min_pu": 0.5}]
    kinds += [{"kind": "breaker", "element": "Line.tie", "state": "open", "by_s": 1}, {"kind": "restored"}]
    file = scenario(tmp_path, expect=[*EXPECT, *kinds], events=[OPEN, event(1.8, "trip", der="gfm")])
    cli("run", file, "--in-process", "--out", tmp_path / "out")
    case, whole = run_case(prepare(file)[0].encode()), summary(tmp_path / "out")
    assert (case["verdict"], case["expectations"]) == (whole["verdict"], whole["expectations"])
    assert [item["kind"] for item in case["expectations"] if item["outcome"] == "met"] == ["breaker"]


def test_a_comparison_counts_the_viable_and_the_passed_and_still_exits_0(tmp_path):
    kinds = ("--controller", "koopman", "--controller", "none")
    result = cli("compare", scenario(tmp_path), "--seeds", 1, *kinds, "--out", tmp_path / "out")
    assert result.exit_code == 0
    assert result.stdout.split()[:4] == ["Controller", "Viable", "Restored", "Passed"]
    assert f"none: not met: viable in 1; {HOSTILE} in 1" in result.stdout
    scores, runs = (pd.read_csv(tmp_path / "out" / name, na_filter=False) for name in ("compare.csv", "runs.csv"))
    assert scores[["viable", "passed"]].to_numpy().tolist() == [[1, 1], [0, 0]]
    assert list(runs.findings) == ["", "not-restored"]
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;calm" in page and "<b>calm" not in page


def test_a_sweep_tells_restored_from_viable_also_when_it_is_resumed(tmp_path):
    words = ("sweep", scenario(tmp_path), "--vary", "der.gfm.kva=800,1000", "--out", tmp_path / "out")
    for reused in (0, 2):
        result = cli(*words)
        assert (result.exit_code, summary(tmp_path / "out")["reused"]) == (0, reused)
        assert "Viable in 1 of 2; 1 met every expectation\nFindings: unit-overload in 1\n" in result.stdout
        table = pd.read_csv(tmp_path / "out" / "sweep.csv", na_filter=False)
        rows = table[["restored", "viable", "findings", "passed", "unmet"]].to_numpy().tolist()
        assert rows == [[True, False, "unit-overload", False, "viable"], [True, True, "", True, ""]]
    assert "Viable in 1, restored in 2, passed in 1 of 2 cases" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_with_no_expectations_nothing_is_said_to_pass(tmp_path):
    result = cli("sweep", scenario(tmp_path, expect=[]), "--out", tmp_path / "out")
    assert "Viable in 1 of 1\n" in result.stdout
    assert summary(tmp_path / "out")["passed"] is None
    assert "passed" not in pd.read_csv(tmp_path / "out" / "sweep.csv")
