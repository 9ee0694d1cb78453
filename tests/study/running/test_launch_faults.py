"""Real processes that die, stall or are interrupted. `Launched.end` fails if any is left behind."""

import json
import os
import shlex
import signal
import socket
from pathlib import Path

import psutil
import pytest
from support import held_stall
from support.common import cli, summary, until
from support.launched import NO_STALL_LIMIT, Launched, finished, is_gone

from koopgrid import study
from koopgrid.federates.runtime.helics.free_ports import free_port
from koopgrid.study.running.child_processes import python_command

LONG = ("ieee13", "--set", "duration_s=3600")
SHORT_STALL_LIMIT = "--set=helics.stall_timeout_s=2"
FAULTY = """
import os
import pathlib
import time
from koopgrid.controller.laws.none import DroopAlone

class Raises(DroopAlone):
    def act(self, now_s, target):
        print("acting at", now_s)
        return super().act(now_s, target) if now_s < 1 else 1 / 0

class Sleeps(DroopAlone):
    def act(self, now_s, target):
        pathlib.Path(__file__).with_name("asleep").touch()
        time.sleep(3600)

class FillsTheDisk(DroopAlone):
    def act(self, now_s, target):
        if 1 < now_s < 1.03:
            os.makedirs("results/logs", exist_ok=True)
            os.symlink("/dev/full", "results/logs/controller.log")
            print("one line too many")
        return super().act(now_s, target)
"""
NEVER_READY = """
import sys
import time
from koopgrid.controller.laws.none import DroopAlone

if sys.argv[-1] == "controller":
    time.sleep(3600)
"""


def faulty(folder, name):
    (folder / "faulty.py").write_text(FAULTY, encoding="utf-8")
    return f"{folder / 'faulty.py'}:{name}"


def long_run(out, *arguments, **options):
    return Launched("koopgrid", "run", *LONG, NO_STALL_LIMIT, "--out", out, *arguments, **options)


def assert_failed(run, out, *words):
    status, output = run.end()
    assert status == 1 and "Traceback" not in output, output
    assert summary(out)["status"] == "failed"
    for word in words:
        assert word in output and word in summary(out)["cause"]


def start_host_by(command, file):
    runner = json.loads(file.read_text(encoding="utf-8"))
    [host] = [entry for entry in runner["federates"] if entry["name"] == "study"]
    host["exec"] = shlex.join(command) + host["exec"].removeprefix(shlex.join(python_command("study.cli")))
    file.write_text(json.dumps(runner), encoding="utf-8")


def listening(run):
    sockets = (one for process in run.processes() for one in process.net_connections())
    return {tuple(one.laddr) for one in sockets if one.status == psutil.CONN_LISTEN}


def test_a_killed_federate_is_named_and_its_rows_are_kept(tmp_path):
    with long_run(tmp_path) as run:
        run.wait_for_rows(tmp_path)
        run.member("feeder").kill()
        assert_failed(run, tmp_path, "the feeder federate")
    assert study.open_results(tmp_path).ders["time_s"].max() > 0.4


def test_a_killed_broker_is_named_and_its_chosen_port_is_free_again(tmp_path):
    port = free_port("tcp")
    with long_run(tmp_path, "--set", f"helics.port={port}") as run:
        run.wait_for_rows(tmp_path)
        assert ("127.0.0.1", port) in listening(run)
        assert {host for host, _ in listening(run)} == {"127.0.0.1"}
        run.member("broker").kill()
        assert_failed(run, tmp_path, "the broker")
    socket.create_server(("127.0.0.1", port)).close()


@pytest.mark.parametrize(("name", "title"), [("converters", "the converters federate"), ("broker", "the broker")])
def test_a_process_killed_as_it_starts_is_named(tmp_path, name, title):
    """The controller's import never ends, so the kill cannot come too late."""
    (tmp_path / "slow.py").write_text(NEVER_READY, encoding="utf-8")
    with long_run(tmp_path / "out", "--controller", f"{tmp_path / 'slow.py'}:DroopAlone") as run:
        run.member(name).kill()
        assert_failed(run, tmp_path / "out", title, "at the start")


def test_a_port_in_use_is_bad_input(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = cli("run", "ieee13", "--out", tmp_path, "--set", f"helics.port={port}")
    assert result.exit_code == 2 and f"helics.port: {port} is in use" in result.output
    assert not list(tmp_path.iterdir())


def test_a_controller_that_raises_is_named_and_what_it_printed_is_logged(tmp_path):
    scenario = study.change(study.load("ieee13"), {"controller.kind": faulty(tmp_path, "Raises")})
    before = psutil.Process().children(recursive=True)
    with pytest.raises(study.RunFailed, match=r"the controller federate failed at 1\.020 s: .*ZeroDivisionError"):
        study.run(scenario, tmp_path / "out")
    assert set(psutil.Process().children(recursive=True)) <= set(before)
    assert "acting at 1.02" in (tmp_path / "out" / "logs" / "controller.log").read_text(encoding="utf-8")
    assert study.open_results(tmp_path / "out").ders["time_s"].max() > 0.95


@pytest.mark.parametrize(("name", "title"), [("pmu", "the pmu federate"), ("broker", "the broker")])
def test_a_suspended_process_is_blamed_for_the_stall(tmp_path, name, title):
    out, mark = tmp_path / "out", tmp_path / "suspended"
    with Launched(*held_stall.command(name, mark), "run", *LONG, SHORT_STALL_LIMIT, "--out", out) as run:
        run.wait_for_rows(out)
        run.member(name).suspend()
        mark.touch()
        assert_failed(run, out, f"{title} stalled", "does not answer")
    assert summary(out)["cause"].startswith(f"{title} stalled")


@pytest.mark.parametrize(
    ("kind", "words"), [("Sleeps", ("stalled", "busy with one step")), ("Raises", ("failed", "ZeroDivisionError"))]
)
def test_a_controller_that_never_returns_or_raises_fails_helics_run(tmp_path, kind, words):
    limit = SHORT_STALL_LIMIT if kind == "Sleeps" else NO_STALL_LIMIT
    assert cli("export", "ieee13", "--out", tmp_path, "--controller", faulty(tmp_path, kind), limit).exit_code == 0
    if kind == "Sleeps":
        start_host_by(held_stall.command("controller", tmp_path / "asleep"), tmp_path / "runner.json")
    status, output = finished("helics", "run", "--path", tmp_path / "runner.json")
    assert status == 1 and f"the controller federate {words[0]}" in output, output
    assert summary(tmp_path / "results")["status"] == "failed"
    assert words[1] in summary(tmp_path / "results")["cause"]


@pytest.mark.skipif(not Path("/dev/full").is_char_device(), reason="needs /dev/full")
def test_a_disk_that_fills_mid_run_fails_it_and_its_rows_are_kept(tmp_path):
    with long_run("results", "--controller", faulty(tmp_path, "FillsTheDisk"), cwd=tmp_path) as run:
        assert_failed(run, tmp_path / "results", "the disk is full")
    assert study.open_results(tmp_path / "results").ders["time_s"].max() > 0.95


def test_a_federate_killed_under_helics_run_fails_it(tmp_path):
    """`helics run` kills all a second after a death, and calls that success unless one has failed by itself.

    So it is held until one has. benchmarks/speed.py runs the race.
    """
    assert cli("export", *LONG, NO_STALL_LIMIT, "--out", tmp_path).exit_code == 0
    with Launched("helics", "run", "--path", tmp_path / "runner.json") as run:
        run.wait_for_rows(tmp_path / "results")
        runner, feeder = psutil.Process(run.process.pid), run.member("feeder")
        runner.suspend()
        run.member("converters").kill()
        until(lambda: is_gone(feeder.pid))
        runner.resume()
        status, output = run.end()
    assert status == 1 and "the converters federate crashed or was killed" in output
    assert summary(tmp_path / "results")["status"] != "complete"


@pytest.mark.skipif(os.name != "posix", reason="Windows sends Ctrl-C to the whole console, the tests included")
def test_ctrl_c_leaves_interrupted_results_that_open(tmp_path):
    with long_run(tmp_path, start_new_session=True) as run:
        run.wait_for_rows(tmp_path)
        os.killpg(run.process.pid, signal.SIGINT)
        status, output = run.end()
    assert status == 1 and output.startswith("Interrupted") and "Traceback" not in output
    results = study.open_results(tmp_path)
    assert results.summary["status"] == "interrupted" and results.ders["time_s"].max() > 0.4
    assert (tmp_path / "report.html").is_file()


def test_a_killed_launcher_leaves_no_orphans_and_report_draws_what_it_recorded(tmp_path):
    with long_run(tmp_path) as run:
        run.wait_for_rows(tmp_path)
        assert len(run.processes()) >= 6
        run.process.kill()
        run.end()
    assert summary(tmp_path)["status"] == "interrupted"
    assert cli("report", str(tmp_path)).exit_code == 0
    assert "Interrupted" in (tmp_path / "report.html").read_text(encoding="utf-8")
