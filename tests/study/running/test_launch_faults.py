"""Real processes that die, stall or are interrupted. `Launched.end` fails if any is left behind."""

import os
import signal
import socket
from pathlib import Path

import psutil
import pytest
from support.common import PATIENCE_S, cli, summary
from support.launched import Launched, finished

from koopgrid import study
from koopgrid.federates.runtime.helics.free_ports import free_port
from koopgrid.study.running.members import STARTUP_S, Member, stall

LIMIT_S = 10
LONG = ("ieee13", "--set", "duration_s=3600")
FAULTY = """
import os
import time
from koopgrid.controller.laws.none import DroopAlone

class Raises(DroopAlone):
    def act(self, now_s, target):
        print("acting at", now_s)
        return super().act(now_s, target) if now_s < 1 else 1 / 0

class Sleeps(DroopAlone):
    def act(self, now_s, target):
        time.sleep(3600)

class FillsTheDisk(DroopAlone):
    def act(self, now_s, target):
        if 1 < now_s < 1.03:
            os.makedirs("results/logs", exist_ok=True)
            os.symlink("/dev/full", "results/logs/controller.log")
            print("one line too many")
        return super().act(now_s, target)
"""


def faulty(folder, name):
    (folder / "faulty.py").write_text(FAULTY, encoding="utf-8")
    return f"{folder / 'faulty.py'}:{name}"


def long_run(out, *arguments, **options):
    return Launched("koopgrid", "run", *LONG, "--out", out, *arguments, **options)


def assert_failed(run, out, *words, within_s=LIMIT_S):
    status, output = run.end(within_s)
    assert status == 1 and "Traceback" not in output, output
    assert summary(out)["status"] == "failed"
    for word in words:
        assert word in output and word in summary(out)["cause"]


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
    with long_run(tmp_path) as run:
        run.member(name).kill()
        assert_failed(run, tmp_path, title, "at the start")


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
    assert psutil.Process().children(recursive=True) == before
    assert "acting at 1.02" in (tmp_path / "out" / "logs" / "controller.log").read_text(encoding="utf-8")
    assert study.open_results(tmp_path / "out").ders["time_s"].max() > 0.95


@pytest.mark.parametrize(("name", "title"), [("pmu", "the pmu federate"), ("broker", "the broker")])
def test_a_suspended_process_is_blamed_for_the_stall(tmp_path, name, title):
    with long_run(tmp_path, "--set", "helics.stall_timeout_s=2") as run:
        run.wait_for_rows(tmp_path)
        run.member(name).suspend()
        assert_failed(run, tmp_path, f"{title} stalled", "does not answer", within_s=2 + LIMIT_S)


@pytest.mark.parametrize(
    ("kind", "words"), [("Sleeps", ("stalled", "busy with one step")), ("Raises", ("failed", "ZeroDivisionError"))]
)
def test_a_controller_that_never_returns_or_raises_fails_helics_run(tmp_path, kind, words):
    arguments = ["--controller", faulty(tmp_path, kind), "--set", "helics.stall_timeout_s=2"]
    assert cli("export", "ieee13", "--out", tmp_path, *arguments).exit_code == 0
    status, output = finished("helics", "run", "--path", tmp_path / "runner.json")
    assert status == 1 and f"the controller federate {words[0]}" in output, output
    assert summary(tmp_path / "results")["status"] == "failed"
    assert words[1] in summary(tmp_path / "results")["cause"]


@pytest.mark.skipif(not Path("/dev/full").is_char_device(), reason="needs /dev/full")
def test_a_disk_that_fills_mid_run_fails_it_and_its_rows_are_kept(tmp_path):
    with long_run("results", "--controller", faulty(tmp_path, "FillsTheDisk"), cwd=tmp_path) as run:
        assert_failed(run, tmp_path / "results", "the disk is full", within_s=PATIENCE_S)
    assert study.open_results(tmp_path / "results").ders["time_s"].max() > 0.95


def test_a_federate_killed_under_helics_run_fails_it(tmp_path):
    assert cli("export", *LONG, "--out", tmp_path).exit_code == 0
    with Launched("helics", "run", "--path", tmp_path / "runner.json") as run:
        run.wait_for_rows(tmp_path / "results")
        run.member("converters").kill()
        status, output = run.end(LIMIT_S)
    assert status == 1 and "the converters federate crashed or was killed" in output
    assert summary(tmp_path / "results")["status"] != "complete"


@pytest.mark.skipif(os.name != "posix", reason="Windows sends Ctrl-C to the whole console, the tests included")
def test_ctrl_c_leaves_interrupted_results_that_open(tmp_path):
    # A shell's background job, as CI may be, starts with Ctrl-C ignored.
    heed = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with long_run(tmp_path, start_new_session=True, preexec_fn=heed) as run:
        run.wait_for_rows(tmp_path)
        os.killpg(run.process.pid, signal.SIGINT)
        status, output = run.end(LIMIT_S)
    assert status == 1 and output.startswith("Interrupted") and "Traceback" not in output
    results = study.open_results(tmp_path)
    assert results.summary["status"] == "interrupted" and results.ders["time_s"].max() > 0.4
    assert (tmp_path / "report.html").is_file()


def test_a_killed_launcher_leaves_no_orphans_and_report_draws_what_it_recorded(tmp_path):
    with long_run(tmp_path) as run:
        run.wait_for_rows(tmp_path)
        assert len(run.processes()) >= 6
        run.process.kill()
        run.end(LIMIT_S)
    assert summary(tmp_path)["status"] == "interrupted"
    assert cli("report", str(tmp_path)).exit_code == 0
    assert "Interrupted" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("feeder", "idle_s", "blame"),
    [
        (Member("feeder", "running", 5000), 2.9, None),
        (Member("feeder", "running", 5000), 3.0, "the feeder federate stalled"),
        (Member("feeder", "running", 5000, waiting=True), 3.0, "the broker stalled"),
        (Member("feeder", "starting"), 20.0, None),
        (Member("feeder", "starting"), STARTUP_S, "the feeder federate stalled at the start"),
        (Member("feeder", "absent", silent_s=6.0), 6.0, "never reported"),
    ],
)
def test_a_slow_start_is_no_stall_and_those_who_wait_are_not_blamed(feeder, idle_s, blame):
    members = [Member("broker", "finished", waiting=True), Member("pmu", "running", waiting=True), feeder]
    cause = stall(members, idle_s, timeout_s=3.0)
    assert cause is None if blame is None else blame in cause and "pmu" not in cause
