"""The documented Python names, and the entry points."""

import pytest
from released.surface.comparing import assert_kept
from released.surface.python_names import entry_points, python_names
from released.surface.stored import read

from koopgrid import study


def test_the_names_keep_their_signatures_and_fields(release):
    assert_kept(read(release / "python.json")["names"], python_names())


def test_results_grids_and_points_keep_their_members(release, served):
    assert_kept(read(release / "python.json")["members"], served["members"])


def test_the_entry_points_stay(release):
    assert_kept(read(release / "python.json")["entry points"], entry_points())


def test_bad_input_lists_its_problems(release):
    scenario = study.load(release / "inputs" / "small.toml")
    with pytest.raises(study.BadInput) as refusal:
        study.change(scenario, {"pmu.loss": 2, "der.a.kva": -1})
    assert len(refusal.value.problems) == 2
    assert all(isinstance(problem, str) for problem in refusal.value.problems)


def test_a_users_controller_class_still_restores(release, tmp_path):
    kind = f"{(release / 'inputs' / 'my_controller.py').as_posix()}:Integral"
    settings = {"controller.kind": kind, "controller.options.custom.gain": 80.0, "duration_s": 2}
    scenario = study.change(study.load(release / "inputs" / "small.toml"), settings)
    assert study.run(scenario, tmp_path, in_process=True).metrics["restored"]
