"""What an earlier version stored must open, whole, in this one. The folders in released/ are never edited."""

import shutil
import tomllib

import pytest
from support import ROOT, cli

from koopgrid import study
from koopgrid.scenario.keys import to_plain

STORED = pytest.mark.parametrize("folder", sorted((ROOT / "tests" / "released").iterdir()), ids=lambda path: path.name)


def holds(new, old):
    """Every stored value is still there. A later version may add keys, and paths are made absolute."""
    if isinstance(old, dict):
        return all(key in ("model", "file") or holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@STORED
@pytest.mark.parametrize("file", ["scenario.toml", "run/scenario.toml"])
def test_a_stored_scenario_loads_whole_and_runs(folder, file, tmp_path):
    scenario = study.load(folder / file)
    assert holds(to_plain(scenario), tomllib.loads((folder / file).read_text(encoding="utf-8")))
    assert study.run(scenario, tmp_path, in_process=True).passed


@STORED
def test_stored_results_open_whole_and_are_drawn(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy") / "run"
    results = study.open_results(copy)
    for table in ("ders", "feeder", "events", "pmu", "controller", "commands", "buses"):
        heading, *rows = (copy / f"{table}.csv").read_text(encoding="utf-8").splitlines()
        assert len(getattr(results, table)) == len(rows) > 0
        assert set(heading.split(",")) <= set(getattr(results, table).columns)
    assert set(results.ders.der) == {der.name for der in results.scenario.der}
    assert (results.metrics["restored"], results.passed) == (True, True)
    assert cli("report", copy).exit_code == 0
    assert "Restored" in (copy / "report.html").read_text(encoding="utf-8")
