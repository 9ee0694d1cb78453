"""Metrics and reports of runs of the real plant."""

import pytest

from koopgrid.federates.runtime.local import run_local
from koopgrid.study.assessment.metrics import MetricsSink
from koopgrid.study.preparation.prepare import prepare
from koopgrid.study.results.reader import Results
from koopgrid.study.running.result_folder import ResultFolder

SHORT = {"duration_s": 1.5, "event": [{"at_s": 0.4, "kind": "open", "element": "Line.650632"}]}
SUN = {"name": "sun", "kind": "pv", "bus": "671", "kva": 250, "p_kw": 200}


def run(path, source, settings=None):
    job, _ = prepare(source, settings)
    folder = ResultFolder(path, job)
    run_local(job, folder)
    folder.finish("complete")
    return Results(path)


def test_the_saved_scenario_gives_the_same_metrics_with_no_files(tmp_path):
    results = run(tmp_path, "ieee13", SHORT)
    job, _ = prepare(tmp_path / "scenario.toml")
    sink = MetricsSink(job)
    run_local(job, sink)
    assert sink.metrics() == results.metrics
    assert results.metrics["restored"]
    assert results.metrics["nadir_hz"] == results.ders.query("time_s >= 0.5 and der.str.startswith('bess')").f_hz.min()
    assert {"680", "rg60"} <= set(results.buses.bus)
    assert not any(table.empty for table in (results.feeder, results.pmu, results.controller, results.commands))


@pytest.mark.parametrize(
    ("settings", "outcome"),
    [
        ({"controller.kind": "none"}, "not-restored"),
        ({"event": []}, "never-islanded"),
        ({"der": [SUN]}, "blackout"),
        ({"der": []}, "blackout"),
    ],
)
def test_each_ending_gets_its_outcome_and_a_map(tmp_path, settings, outcome):
    assert run(tmp_path, "ieee13", SHORT | {"duration_s": 1.0} | settings).metrics["outcome"] == outcome
    assert "One-line map" in (tmp_path / "report.html").read_text(encoding="utf-8")
