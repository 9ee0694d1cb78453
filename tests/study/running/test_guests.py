"""Other programs in the federation: an external controller, listeners, and guests that go wrong."""

import dataclasses
import itertools
import json
import os
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import psutil
import pytest
from support import chatter, held_stall
from support.common import PATIENCE_S, ROOT, Recording, cli, summary, until
from support.launched import NO_STALL_LIMIT, SCRIPTS, Launched, finished, is_gone

from koopgrid import study
from koopgrid.federates.roles import roles
from koopgrid.federates.runtime.host_connection import HOST_VARIABLE
from koopgrid.scenario.tables.helics import Guest, Helics
from koopgrid.study.running.child_processes import python_command
from koopgrid.study.running.host import Host
from koopgrid.study.running.members import stall

EXAMPLE = ROOT / "docs" / "examples" / "external_controller.toml"
ENDLESS = "--set=duration_s=86400"
"""No test waits that long, so a run that ends has noticed its fault on the way."""
SHORT_STALL_LIMIT = "--set=helics.stall_timeout_s=3"


def visitor(fault):
    return ("{python}", str(Path(__file__).with_name("visitor.py")), fault, "{core_type}", "{core_init}")


def table(name, command, *listens):
    return {"name": name, "command": list(command), "listens": list(listens)}


def setting(*tables):
    inline = (", ".join(f"{key}={json.dumps(value)}" for key, value in each.items()) for each in tables)
    return f"--set=helics.federate=[{', '.join(f'{{{each}}}' for each in inline)}]"


def stock_apps(folder):
    """A player that sends one command at 0.2 s, and a recorder that stops at 0.5 s and keeps its own name."""
    endpoint = {"name": "player/out", "global": True, "targeted": True, "destinationTargets": ["converters/commands"]}
    command = {"time": 0.2, "source": "player/out", "dest": "converters/commands", "data": '{"dp_kw": {"bess680": 50}}'}
    (folder / "play.json").write_text(json.dumps({"endpoints": [endpoint], "messages": [command]}), encoding="utf-8")
    (folder / "record.txt").write_text("sub converters/units\n", encoding="utf-8")
    player = (SCRIPTS / "helics_player", folder / "play.json", "--name=player")
    recorder = (SCRIPTS / "helics_recorder", folder / "record.txt", "--stop=0.5s", "-o", folder / "heard.json")
    return [table("player", map(str, player)), table("tape", map(str, recorder), "units")]


def log(folder, name):
    file = folder / "logs" / f"{name}.log"
    return file.read_text(encoding="utf-8") if file.exists() else ""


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
    heard = [json.loads(line) for line in log(example.path, "ear").splitlines() if line.startswith("{")]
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
    for file in tmp_path.rglob("*.log"):
        assert "warn" not in file.read_text(encoding="utf-8").lower(), file


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("raises", 'the bad federate exited with status 1 after printing "ValueError: my own bug"'),
        ("quits", "the bad federate exited at the start, before the run was over, without having joined"),
        ("vanishes", "the bad federate exited .* without having disconnected"),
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
        judge = held_stall.held(stall, "bad", lambda: all((tmp_path / guest.name).exists() for guest in guests))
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


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("gives-up", 'the bad federate exited with status 3 after printing "no licence"'),
        ("filters", "its filters went with it"),
        ("lingers", "its filters went with it"),
    ],
)
def test_a_guest_that_disconnects_and_then_fails_or_is_missed_ends_the_run_long_before_its_end(tmp_path, fault, cause):
    guest = setting(table("bad", visitor(fault), "units"))
    status, output = finished("koopgrid", "run", "ieee13", "--out", tmp_path, guest, ENDLESS, NO_STALL_LIMIT)
    assert status == 1 and cause in output, output
    assert summary(tmp_path)["status"] == "failed" and not study.open_results(tmp_path).ders.empty


def test_a_guest_that_only_holds_a_filter_keeps_it_in_place_to_the_end(tmp_path):
    status, output = finished("koopgrid", "run", "ieee13", "--out", tmp_path, setting(table("wan", visitor("delays"))))
    assert status == 0, output
    ages_s = study.open_results(tmp_path).controller.frame_age_s
    assert len(ages_s) > 100 and ages_s.min() > 0.05 + 0.06


def test_of_three_listeners_only_the_one_that_stops_asking_for_times_ends_the_run(tmp_path, monkeypatch):
    monkeypatch.setenv("GUESTS_IN_PLACE", str(tmp_path))
    faults = {"slow": "dawdles", "patient": "waits", "bad": "dozes"}
    guests = setting(*(table(name, visitor(fault), "units") for name, fault in faults.items()))
    koopgrid, out = held_stall.command("bad", tmp_path / "bad"), tmp_path / "out"
    status, output = finished(*koopgrid, "run", "ieee13", "--out", out, guests, ENDLESS, SHORT_STALL_LIMIT)
    assert status == 1 and summary(out)["status"] == "failed", output
    assert summary(out)["cause"].startswith("the bad federate stalled")
    assert "it has asked for no time since" in output and "disconnect when it has finished" in output
    assert not study.open_results(out).ders.empty


def test_a_served_run_goes_on_without_guests_that_finish_and_fails_for_a_listener_that_stalls(tmp_path):
    guests = setting(*stock_apps(tmp_path), table("bad", visitor("stalls"), "frames"))
    ports = [f"--set=dms.{protocol}_port=0" for protocol in ("dnp3", "modbus", "c37118")]
    koopgrid, out = held_stall.command("bad", tmp_path / "judge"), tmp_path / "out"
    with Launched(*koopgrid, "serve", "ieee13-dms", "--out", out, guests, *ports, SHORT_STALL_LIMIT) as run:
        until(lambda: run.process.poll() or all("finished early" in log(out, name) for name in ("player", "tape")))
        (tmp_path / "judge").touch()
        status, output = run.end()
    assert status == 1 and summary(out)["status"] == "failed", output
    assert summary(out)["cause"].startswith("the bad federate stalled")
    assert "went on without it" in log(out, "tape") and "warn" not in log(out, "broker").lower()


def test_a_run_completes_with_guests_that_finish_before_its_end_and_after_it(tmp_path, monkeypatch):
    looks = []

    def noting(members, idle_s, timeout_s):
        found = {member.name: member for member in members}
        if found["converters"].phase == "left":
            looks.append((found["slow"].guest.standing.granted_s, idle_s))
        return stall(members, idle_s, timeout_s)

    monkeypatch.setattr("koopgrid.study.running.host.stall", noting)
    guests = [*stock_apps(tmp_path), table("slow", visitor("dawdles"), "units")]
    settings = {"helics.federate": guests, "helics.stall_timeout_s": PATIENCE_S, "helics.core": "zmq"}
    with pytest.warns(UserWarning, match="starts a program"):
        results = study.run(study.change(study.load("ieee13"), settings), tmp_path / "out")
    p_set_kw = results.ders.query("der == 'bess680'").set_index("time_s").p_set_kw
    assert p_set_kw[0.3] - p_set_kw[0.1] == pytest.approx(50)
    heard = json.loads((tmp_path / "heard.json").read_text(encoding="utf-8"))["points"]
    assert 0.4 < heard[-1]["time"] <= 0.5
    assert json.loads(log(results.path, "slow").splitlines()[-1])["time_s"] == 4.0
    # Once the others have left, the listener's steps are what keeps the run from counting as stalled.
    assert all(idle_s <= 0.5 for (before, _), (now, idle_s) in itertools.pairwise(looks) if now > before)
    for file in results.path.rglob("*.log"):
        assert "warn" not in file.read_text(encoding="utf-8").lower(), file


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
