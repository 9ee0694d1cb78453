import json
import os
import subprocess
import sys

import pytest
from support.common import ROOT, contents
from support.synthetic import finished_folder, make_job, write_ders

from koopgrid.federates import tables
from koopgrid.scenario.errors import BadInput, RunFailed
from koopgrid.scenario.reading import reader
from koopgrid.study.assessment.verdict import verdict_lines
from koopgrid.study.report.run_page import write_report
from koopgrid.study.results.reader import Results
from koopgrid.study.running.result_folder import ResultFolder
from koopgrid.study.storage.folder_lock import check_folder


def child(code, *arguments):
    prelude = "import sys; from support.synthetic import *\n"
    command = [sys.executable, "-c", prelude + code, *map(str, arguments)]
    return subprocess.Popen(command, cwd=ROOT / "tests", stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def test_only_finish_makes_a_run_complete(tmp_path):
    job = make_job()
    folder = ResultFolder(tmp_path / "new" / "out", job)
    write_ders(folder, job)
    folder.write("logs/feeder.log", "é\n")
    assert Results(folder.path).summary["status"] == "interrupted"
    summary = folder.finish("complete", extra={"wall_s": 1.5})
    assert summary == json.loads((folder.path / "summary.json").read_text(encoding="utf-8"))
    assert (summary["format"], summary["status"], summary["wall_s"]) == (1, "complete", 1.5)
    assert {"koopgrid", "helics", "python"} <= set(summary["versions"])
    assert (folder.path / "logs" / "feeder.log").read_text(encoding="utf-8") == "é\n"
    assert reader.read(folder.path / "scenario.toml")[0] == job.scenario == Results(folder.path).scenario
    assert "report.html" in verdict_lines(summary, folder.path)[-1]


def test_earlier_results_are_moved_aside_whole(tmp_path):
    folder = ResultFolder(tmp_path, make_job())
    folder.write("dms.csv", "a table of a later version\n")
    folder.write("logs/pmu.log", "first\n")
    folder.finish("failed", "a cause")
    first = {path: data for path, data in contents(tmp_path).items() if not path.name.startswith(".")}
    (tmp_path / "Thumbs.db").write_bytes(b"")
    finished_folder(tmp_path)
    third = ResultFolder(tmp_path, make_job())
    assert contents(tmp_path / "earlier" / "001") == first
    assert third.moved_to == tmp_path / "earlier" / "002"
    assert Results(third.moved_to).metrics["restored"]
    assert not (tmp_path / "ders.csv").exists()


@pytest.mark.parametrize("name", ["notes.txt", "scenario.toml", "ders.csv", "summary.json", "earlier"])
def test_a_folder_of_the_users_own_is_refused_untouched(tmp_path, name):
    (tmp_path / name).write_text('{"format": 1}', encoding="utf-8")
    before = contents(tmp_path)
    for claim in (check_folder, lambda path: ResultFolder(path, make_job())):
        with pytest.raises(BadInput, match=f"not koopgrid's results .{name}"):
            claim(tmp_path)
    assert contents(tmp_path) == before


def test_results_with_a_file_of_the_users_beside_them_are_refused(tmp_path):
    finished_folder(tmp_path)
    (tmp_path / "analysis.xlsx").write_bytes(b"mine")
    with pytest.raises(BadInput, match=r"analysis\.xlsx"):
        check_folder(tmp_path)


def test_checking_makes_nothing_and_a_file_in_the_way_is_named(tmp_path):
    check_folder(tmp_path / "a" / "b")
    assert not list(tmp_path.iterdir())
    (tmp_path / "a").write_bytes(b"")
    for path in (tmp_path / "a", tmp_path / "a" / "b"):
        with pytest.raises(BadInput, match="is not a folder"):
            ResultFolder(path, make_job())
    with pytest.raises(BadInput, match="cannot write results there"):
        ResultFolder(tmp_path / ("x" * 300), make_job())


def test_a_live_run_keeps_its_folder_and_a_killed_one_keeps_its_rows(tmp_path):
    code = """
folder = ResultFolder(sys.argv[1], make_job())
write_ders(folder, make_job(), lambda time_s, unit: {"f_hz": 59.5}, until_s=1.0)
folder.write("ders.csv", "1.01,a,1,5")
print(flush=True)
input()
"""
    with child(code, tmp_path) as run:
        try:
            run.stdout.readline()
            with pytest.raises(BadInput, match="another run is writing"):
                ResultFolder(tmp_path, make_job())
            assert "Running at 1 s of 2 s" in write_report(tmp_path).read_text(encoding="utf-8")
        finally:
            run.kill()
    results = Results(tmp_path)
    assert (results.summary["status"], len(results.ders), results.ders.f_hz.min()) == ("interrupted", 202, 59.5)
    assert (results.metrics["nadir_hz"], results.metrics["restored"]) == (59.5, None)
    assert results.buses.empty
    assert "Interrupted at 1 s of 2 s" in write_report(tmp_path).read_text(encoding="utf-8")
    assert finished_folder(tmp_path)["status"] == "complete"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")  # noqa: PTH110
@pytest.mark.parametrize("file", ["ders.csv", "report.html.koopgrid-part", "summary.json.koopgrid-part"])
def test_a_full_disk_fails_the_run_and_the_summary_says_why(tmp_path, file):
    job = make_job()
    folder = ResultFolder(tmp_path, job)
    (tmp_path / file).symlink_to("/dev/full")
    with pytest.raises(RunFailed, match="the disk is full") as failure:
        write_ders(folder, job)
        folder.finish("complete")
    if file == "ders.csv":
        folder.finish("failed", str(failure.value))
    summary = Results(tmp_path).summary
    assert summary["status"] == "failed"
    assert "the disk is full" in summary["cause"]


def test_events_end_in_one_order_whoever_wrote_first(tmp_path):
    events = [(10_000_000, "load", "671"), (400_000, "open", "Line.a"), (400_000, "control", "1"), (2_000_000, "x", "")]
    for name, order in (("one", events), ("other", events[::-1])):
        folder = ResultFolder(tmp_path / name, make_job())
        for event in order:
            tables.log_event(folder, *event)
        folder.finish("interrupted")
    one, other = ((tmp_path / name / "events.csv").read_text(encoding="utf-8") for name in ("one", "other"))
    assert one == other
    assert [line.split(",")[1] for line in one.splitlines()] == ["kind", "control", "open", "x", "load"]


@pytest.mark.parametrize("names", [("007", "1e3"), ("NA", "nan"), ("=x", "'y"), ('a,,"b"', "#é; 東 ")])
def test_names_stay_text_in_frames(tmp_path, names):
    job = make_job(names=names)
    folder = ResultFolder(tmp_path, job)
    write_ders(folder, job)
    tables.log_event(folder, 1, "trip", names[0])
    assert folder.finish("complete")["metrics"]["islands"][0]["units"] == list(names)
    results = Results(tmp_path)
    assert list(results.ders.der[:2]) == list(names)
    assert list(results.events.iloc[0, 2:]) == [names[0], ""]
    assert results.ders.soc_pct.dtype == float


def test_what_cannot_be_opened_says_why(tmp_path):
    with pytest.raises(BadInput, match="no such folder"):
        Results(tmp_path / "out")
    with pytest.raises(BadInput, match="not a result folder"):
        Results(tmp_path)
    summary = finished_folder(tmp_path)
    (tmp_path / "ders.csv").write_text("time_s;der\n0,01;a\n", encoding="utf-8")
    for use in (write_report, lambda path: Results(path).ders):
        with pytest.raises(BadInput, match=r"ders\.csv: not as the run wrote it"):
            use(tmp_path)
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"format": 2}), encoding="utf-8")
    with pytest.raises(BadInput, match=r"format 2.*upgrade koopgrid"):
        Results(tmp_path)


def test_finishing_loads_neither_pandas_nor_plotly(tmp_path):
    code = "finished_folder(sys.argv[1]); print({'pandas', 'plotly', 'scipy'} & set(sys.modules))"
    assert child(code, tmp_path).communicate()[0].strip() == "set()"
