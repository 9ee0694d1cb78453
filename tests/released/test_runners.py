"""Runners that a release wrote or shipped still run under stock `helics run`."""

import shutil

from released.surface.runners import run_runner
from released.surface.stored import read
from support.common import ROOT

from koopgrid import study


def test_an_exported_runner_with_a_guest_gives_a_complete_result(eventful):
    results = study.open_results(eventful[0])
    assert results.passed
    assert results.ders.time_s.max() == results.feeder.time_s.max() == results.scenario.duration_s


def test_an_exported_runner_with_an_external_controller_restores(release, tmp_path):
    folder = run_runner(release / "exported" / "external_controller", release / "inputs", tmp_path)
    assert study.open_results(folder).metrics["restored"]


def test_the_bundled_runners_run(release, tmp_path):
    """One of each set of commands, on a short scenario. Their own scenarios are loaded in test_scenario.py."""
    distinct = {str(read(file)["federates"]): file for file in sorted(release.glob("bundled/*/runner.json"))}
    for file in distinct.values():
        (folder := tmp_path / file.parent.name / "stored").mkdir(parents=True)
        shutil.copy(file, folder)
        shutil.copy(release / "inputs" / "small.toml", folder / "scenario.toml")
        run_runner(folder, release / "inputs", folder.parent, on_path=True)


def test_a_clone_keeps_its_runners_in_place(release):
    for file in release.glob("bundled/*/runner.json"):
        present = read(ROOT / "runs" / file.parent.name / file.name)
        assert {entry["name"] for entry in read(file)["federates"]} <= {entry["name"] for entry in present["federates"]}
