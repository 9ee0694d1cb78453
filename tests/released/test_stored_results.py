"""What an earlier version stored must open, whole, in this one. The folders in released/ are never edited."""

import shutil
import tomllib

import comtrade
import pandas as pd
import pytest
from released.surface.command_line import succeed
from released.surface.comparing import holds
from released.surface.result_folders import TABLES
from released.surface.stored import HERE, read

from koopgrid import study


def folders(pattern):
    found = sorted(path for path in HERE.iterdir() if (path / pattern).is_file())
    return pytest.mark.parametrize("folder", found, ids=lambda path: path.name)


STORED = folders("run/summary.json")
REPEATABLE = folders("scenario.toml")
"""The others were served, so their numbers depend on when a client acted."""


@REPEATABLE
@pytest.mark.parametrize("file", ["scenario.toml", "run/scenario.toml"])
def test_a_stored_scenario_loads_whole_and_runs_to_the_same_numbers(folder, file, tmp_path):
    scenario = study.load(folder / file)
    assert holds(scenario, tomllib.loads((folder / file).read_text(encoding="utf-8")))
    new, old = study.run(scenario, tmp_path, in_process=True), study.open_results(folder / "run")
    assert new.passed
    for table in TABLES:
        stored = getattr(old, table).drop(columns=["compute_ms", "detail"], errors="ignore")
        # Another processor or library may differ in the last digits.
        pd.testing.assert_frame_equal(getattr(new, table)[stored.columns], stored, rtol=1e-4, atol=1e-4, obj=table)


@STORED
def test_stored_results_open_whole(folder):
    results, summary = study.open_results(folder / "run"), read(folder / "run" / "summary.json")
    for table in TABLES:
        if (file := folder / "run" / f"{table}.csv").exists():
            heading, *rows = file.read_text(encoding="utf-8").splitlines()
            assert len(getattr(results, table)) == len(rows)
            assert set(heading.split(",")) <= set(getattr(results, table).columns)
    assert holds(results.scenario, tomllib.loads((folder / "run" / "scenario.toml").read_text(encoding="utf-8")))
    assert set(results.ders.der) == {der.name for der in results.scenario.der}
    assert holds(results.summary, summary)
    assert holds(results.metrics, summary["metrics"])
    assert holds(results.expectations, summary.get("expectations", []))
    assert results.passed


@STORED
def test_stored_results_are_drawn_and_exported(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy") / "run"
    results = study.open_results(copy)
    succeed("report", copy)
    page = (copy / "report.html").read_text(encoding="utf-8")
    assert all(der.name in page for der in results.scenario.der)
    assert "Restored" in page or not results.metrics["restored"]

    succeed("comtrade", copy, "--out", tmp_path / "record")
    record = comtrade.load(str(tmp_path / "record" / "run.cfg"), str(tmp_path / "record" / "run.dat"))
    for name, rows in results.ders.groupby("der"):
        channel = record.analog[record.analog_channel_ids.index(f"{name} p_kw")]
        assert list(channel) == pytest.approx(list(rows.p_kw), abs=0.05)
