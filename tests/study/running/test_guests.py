"""Other programs in the federation: an external controller, listeners, and guests that go wrong."""

import dataclasses
import json
import os
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import psutil
import pytest
from support import chatter
from support.common import PATIENCE_S, ROOT, Recording, cli, summary, until
from support.held_stall import held
from support.launched import NO_STALL_LIMIT, finished, is_gone

from koopgrid import study
from koopgrid.federates.roles import roles
from koopgrid.federates.runtime.host_connection import HOST_VARIABLE
from koopgrid.scenario.tables.helics import Guest, Helics
from koopgrid.study.running.child_processes import python_command
from koopgrid.study.running.host import Host
from koopgrid.study.running.members import stall

EXAMPLE = ROOT / "docs" / "examples" / "external_controller.toml"


def visitor(fault):
    return ("{python}", str(Path(__file__).with_name("visitor.py")), fault, "{core_type}", "{core_init}")


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The example under `koopgrid run`, with a listener beside it."""
    folder = tmp_path_factory.mktemp("with a listener")
    (folder / "external_controller.py").write_bytes(EXAMPLE.with_suffix(".py").read_bytes())
    listener = f'name = "ear"\nlistens = ["frames", "units"]\ncommand = {json.dumps(visitor("none"))}\n'
    text = f"{EXAMPLE.read_text(encoding='utf-8')}\n[[helics.federate]]\n{listener}"
    (folder / "scenario.toml").write_text(text, encoding="utf-8")
    status, output = finished("koopgrid", "run", folder, "--out", folder / "out")
    assert status == 0, output
    assert output.count("note: this scenario starts a program") == 2
    return study.open_results(folder / "out")


def test_the_example_controller_restores_ieee13_with_no_code_of_ours(example):
    assert example.passed and example.metrics["restored"] and example.metrics["run_nadir_hz"] < 59.5
    assert not (example.path / "controller.csv").exists()
    assert "import koopgrid" not in (source := EXAMPLE.with_suffix(".py").read_text(encoding="utf-8"))
    assert "from koopgrid" not in source


def test_a_listener_hears_the_recorded_frames_and_true_values(example):
    heard = list(map(json.loads, (example.path / "logs" / "ear.log").read_text(encoding="utf-8").splitlines()))
    frames = {each["time_s"]: each["pmus"]["bess680"]["f_hz"] for each in heard if "pmus" in each}
    sent = example.pmu.query("pmu == 'bess680' and arrival_s <= 4")
    assert frames == pytest.approx(dict(zip(sent.time_s, sent.f_hz, strict=True)), abs=1e-9)
    states = {each["time_s"]: each["units"]["bess633"]["p_kw"] for each in heard if "units" in each}
    true = example.ders.query("der == 'bess633'").set_index("time_s").p_kw
    assert list(states) == [n / 10 for n in range(1, 41)]
    assert list(states.values()) == pytest.approx(true[list(states)].tolist(), abs=1e-4)


def test_under_helics_run_the_example_gives_the_same_numbers(tmp_path, example):
    assert cli("export", str(EXAMPLE), "--out", str(tmp_path)).exit_code == 0
    status, output = finished("helics", "run", "--path", tmp_path / "runner.json")
    assert status == 0, output
    assert [item["outcome"] for item in summary(tmp_path / "results")["expectations"]] == ["met", "met"]
    assert (tmp_path / "results" / "ders.csv").read_bytes() == (example.path / "ders.csv").read_bytes()
    for log in tmp_path.rglob("*.log"):
        assert "warn" not in log.read_text(encoding="utf-8").lower(), log


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("raises", 'the bad federate exited with status 1 after printing "ValueError: my own bug"'),
        ("quits", "the bad federate exited at the start, before the run was over"),
        ("deaf", 'the bad federate has no global endpoint "bad/frames"'),
        ("absent", '^the bad federate stalled at the start: no federate named "bad" has joined'),
        ("freezes", "^the bad federate stalled .*: its process does not answer"),
        ("stalls", "^the bad federate stalled .*: it has asked for no time since 0.3"),
    ],
)
def test_a_guest_that_goes_wrong_fails_the_run_by_name_and_is_not_left_behind(tmp_path, monkeypatch, fault, cause):
    guests = [Guest(name="bad", command=visitor(fault), listens=("frames",) if fault == "deaf" else ())]
    stalls = fault in ("absent", "freezes", "stalls")
    guests += [Guest(name="good", command=visitor("none"))] if stalls else []
    if stalls:
        judge = held(stall, "bad", lambda: all((tmp_path / guest.name).exists() for guest in guests))
        monkeypatch.setattr("koopgrid.study.running.host.stall", judge)
    job, sink = chatter.job(), Recording()
    helics = Helics(stall_timeout_s=2.0 if stalls else PATIENCE_S, federate=tuple(guests))
    job = dataclasses.replace(job, scenario=dataclasses.replace(job.scenario, duration_s=1.0, helics=helics))
    commands = [[*python_command("federates.process"), guest.name] for guest in guests]
    commands += [[sys.executable, chatter.__file__, role.name] for role in roles(job)]
    earlier = psutil.Process().children(recursive=True)  # such as the resource tracker of another test's batch
    with ExitStack() as stack, closing(Host(job)) as host:
        host.start(federates=False)
        environment = os.environ | {HOST_VARIABLE: host.address.encode(), "GUESTS_IN_PLACE": str(tmp_path)}
        for command in commands:
            stack.enter_context(subprocess.Popen(command, env=environment))
        with pytest.raises(study.RunFailed, match=cause):
            host.watch(sink)
        started = [child.pid for child in psutil.Process().children(recursive=True) if child not in earlier]
    assert fault != "absent" or set(map(int, sink.files["logs/bad.log"][0].split())) < set(started)
    until(lambda: all(map(is_gone, started)))


def test_a_script_that_raises_ends_the_run_long_before_its_end(tmp_path):
    guest = f"helics.federate=[{{name='bad', command={json.dumps(visitor('raises'))}}}]"
    settings = ("--set", guest, "--set=duration_s=600", NO_STALL_LIMIT)
    status, output = finished("koopgrid", "run", "ieee13", "--out", tmp_path, *settings)
    assert status == 1 and 'the bad federate exited with status 1 after printing "ValueError: my own bug"' in output
    assert study.open_results(tmp_path).ders.time_s.max() < 300


@pytest.mark.parametrize(
    "command", [["run", "--in-process"], ["compare"], ["tune"], ["sweep", "--vary", "pmu.loss=0,0.1"]]
)
def test_what_has_no_broker_refuses_guests(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    guest = "helics.federate=[{name='ear', command=['{python}']}]"
    result = cli(*command, "ieee13", "--set", guest)
    assert result.exit_code == 2 and "has no broker for ear to join" in result.output
    assert not list(tmp_path.iterdir())


def test_another_kind_of_controller_takes_the_place_of_the_guest(tmp_path):
    scenario = study.change(study.load(EXAMPLE), {"controller.kind": "none"})
    with pytest.warns(UserWarning, match='"controller" is not started'):
        assert not study.run(scenario, tmp_path, in_process=True).metrics["restored"]


def test_every_problem_with_guests_is_named_before_the_run():
    tables = [
        {"name": "Feeder", "command": ["{python}"]},
        {"name": "../up", "command": []},
        {"name": "one", "command": ["python mine.py; echo"]},
        {"name": "ONE", "command": ["{python}"], "folder": "nowhere"},
    ]
    with pytest.raises(study.BadInput) as caught:
        study.change(study.load("ieee13"), {"helics.federate": tables, "controller.kind": "external"})
    for part in (
        '[0].name: "Feeder" is taken',
        "[1].name: '../up' will not do",
        "[1].command: give a program",
        '[2].command: no program "python mine.py; echo"',
        '[3].name: "ONE" is taken by helics.federate[2]',
        "[3].command: there is no folder",
        '"external" needs a [[helics.federate]] with name = "controller"',
    ):
        assert part in str(caught.value)
