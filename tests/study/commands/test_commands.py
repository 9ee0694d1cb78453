"""The commands that start no federation, and bad input to those that would."""

import importlib.metadata
import subprocess
import sys
from pathlib import Path

import pytest
from support.common import cli, contents

from koopgrid import study
from koopgrid.study.cli import COMMANDS


@pytest.mark.parametrize("command", ["run", "export", "host"])
def test_bad_input_exits_2_with_every_problem_before_anything_starts(command, tmp_path, monkeypatch):
    monkeypatch.setattr(subprocess.Popen, "__init__", lambda *_, **__: pytest.fail("a process was started"))
    mistakes = {
        "pmu.latncy_s=0.1": "latency_s",
        "der.bess680.bus='6711'": "6711",
        "der.bess633.kva=-5": "kva",
        "event[0].element=Line.nowhere": "nowhere",
        "event[1].at_s=99": "at_s",
        "nonsense": "KEY=VALUE",
    }
    result = cli(command, "ieee13", "--out", tmp_path / "out", *(f"--set={setting}" for setting in mistakes))
    assert result.exit_code == 2
    assert [word for word in mistakes.values() if word not in result.stderr] == []
    assert not (tmp_path / "out").exists()


def test_a_missing_scenario_and_a_folder_of_the_users_own_are_named_together(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine", encoding="utf-8")
    result = cli("run", "ieee31", "--out", tmp_path)
    assert result.exit_code == 2 and 'did you mean "ieee13"' in result.stderr and "thesis.tex" in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


def test_options_reach_the_run_and_a_second_run_keeps_the_first(tmp_path):
    for seed in (7, 8):
        result = cli("run", "ieee13", "--out", tmp_path, "--in-process", "--controller", "none", "--seed", seed)
    assert result.exit_code == 0 and result.stdout.startswith("Not viable: frequency not restored")
    earlier = result.stderr.partition("the earlier results are now in ")[2].strip()
    assert [study.open_results(folder).scenario.seed for folder in (earlier, tmp_path)] == [7, 8]


def test_a_copy_can_be_edited_and_exported_in_place_and_is_never_overwritten_unasked(tmp_path):
    assert cli("copy", "ieee13", "--out", tmp_path).exit_code == 0
    scenario = tmp_path / "scenario.toml"
    edited = "# mine\n" + scenario.read_text(encoding="utf-8")
    scenario.write_text(edited, encoding="utf-8")
    assert cli("copy", "ieee13", "--out", tmp_path).exit_code == 2
    assert cli("export", scenario, "--out", tmp_path, "--seed", 5).exit_code == 2
    assert not (tmp_path / "runner.json").exists()
    for _ in range(2):
        assert cli("export", scenario, "--out", tmp_path).exit_code == 0
    assert scenario.read_text(encoding="utf-8") == edited
    assert cli("export", scenario, "--out", tmp_path, "--seed", 5, "--force").exit_code == 0
    assert study.load(scenario).seed == 5


def test_export_to_a_file_and_report_of_no_results_are_bad_input(tmp_path):
    (tmp_path / "file").touch()
    assert cli("export", "ieee13", "--out", tmp_path / "file").exit_code == 2
    assert cli("report", tmp_path).exit_code == 2


def test_version_and_help():
    assert cli("--version").stdout == f"koopgrid {importlib.metadata.version('koopgrid')}\n"
    assert all(f"\n  {command} " in cli("--help").stdout for command in COMMANDS)


def test_help_and_the_python_api_load_nothing_heavy():
    code = (
        "import sys; from koopgrid.study import cli; cli.koopgrid(['-h'], standalone_mode=False); print(*sys.modules)"
    )
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "helics", "pydantic", "pandas", "rich"} & set(modules)


def test_the_python_api_raises_bad_input_for_a_wrong_change():
    with pytest.raises(study.BadInput, match="6711"):
        study.change(study.load("ieee13"), {"der.bess680.bus": "6711"})


@pytest.mark.skipif(not Path("/dev/full").is_char_device(), reason="needs /dev/full")
def test_a_forced_export_onto_a_full_disk_loses_nothing(tmp_path):
    assert cli("copy", "ieee13", "--out", tmp_path).exit_code == 0
    before = contents(tmp_path)
    (tmp_path / "pmu.json.koopgrid-part").symlink_to("/dev/full")
    result = cli("export", "ieee13", "--out", tmp_path, "--seed", 5, "--force")
    assert result.exit_code == 2 and "pmu.json: cannot be written (No space left" in result.output
    assert contents(tmp_path) == before
