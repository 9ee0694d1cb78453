"""`koopgrid serve`, `koopgrid points` and `study.serve`."""

import csv
import re
import signal
import socket
import subprocess
import sys
import time

import pytest
from support.common import PATIENCE_S, ROOT, cli, simulate, summary, until
from support.launched import Launched

from koopgrid import study
from koopgrid.federates.runtime.together import runs_together
from koopgrid.protocols import checks
from koopgrid.protocols.registry import PROTOCOLS
from koopgrid.study.preparation.prepare import prepare
from koopgrid.study.running import serving
from koopgrid.study.running.child_processes import python_command
from koopgrid.study.running.serving import served_job

FREE = {f"dms.{name}_port": 0 for name in PROTOCOLS}


def served_s(out):
    """The time of the last whole row of `gateway.csv`."""
    rows = (out / "gateway.csv").read_text(encoding="utf-8").split("\n")[1:-1]
    return float(rows[-1].split(",")[0]) if rows else 0


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_being_stopped_is_a_clean_end_and_a_missed_expectation_still_exits_3(tmp_path, stop):
    scenario = tmp_path / "scenario.toml"
    cli("copy", "ieee13-dms", "--out", str(tmp_path))
    with scenario.open("a", encoding="utf-8") as file:
        file.write('\n[[expect]]\nkind = "frequency"\nwithin_hz = 0.1\n')
        file.write('\n[[expect]]\nkind = "breaker"\nelement = "Line.650632"\nstate = "open"\nby_s = 0.05\n')
    out, sets = tmp_path / "out", [f"--set={key}=0" for key in FREE]
    command = [*python_command("study.cli"), "serve", str(scenario), "--out", str(out), *sets]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            for _ in PROTOCOLS:
                host, port = re.search(r"([\d.]+):(\d+)", process.stdout.readline()).groups()
                assert host == "127.0.0.1"
                socket.create_connection((host, int(port)), PATIENCE_S).close()
            until(lambda: process.poll() is not None or served_s(out) >= 1)
            process.send_signal(stop)
            output, errors = process.communicate(timeout=PATIENCE_S)
        finally:
            process.kill()
    assert (process.returncode, errors) == (3, "")
    assert "Stopped at" in output and "overruns" in output
    ended = summary(out)
    assert (ended["status"], ended["metrics"]["outcome"]) == ("complete", "never-islanded")
    assert 0 < ended["duration_s"] == ended["served"]["stopped_at_s"] < 600
    assert [each["outcome"] for each in ended["expectations"]] == ["met", "missed"]
    assert (out / "report.html").is_file()


def test_the_death_of_the_federates_one_process_fails_the_run_and_keeps_its_rows(tmp_path):
    with Launched("koopgrid", "serve", "ieee13-dms", "--out", tmp_path, *(f"--set={key}=0" for key in FREE)) as run:
        until(lambda: run.process.poll() is not None or ((tmp_path / "gateway.csv").exists() and served_s(tmp_path)))
        run.member("simulation").kill()
        status, output = run.end()
    assert status == 1 and summary(tmp_path)["cause"].startswith("the simulation "), output
    assert summary(tmp_path)["status"] == "failed" and not study.open_results(tmp_path).ders.empty


def test_a_users_controller_is_served_from_a_process_of_its_own():
    own = {"controller.kind": f"{ROOT / 'docs' / 'examples' / 'my_controller.py'}:Integral"}
    assert [runs_together(served_job(prepare("ieee13", FREE | more)[0])[0]) for more in ({}, own)] == [True, False]


def test_the_context_manager_serves_to_the_end_and_never_ahead_of_the_clock(tmp_path):
    with study.serve("ieee13", tmp_path, {**FREE, "duration_s": 2.1, "dms.speed": 2}) as grid:
        assert set(grid.ports) == set(PROTOCOLS) >= {"dnp3", "modbus", "c37118"}
        grid.wait_until(2)
        assert time.time() - grid.epoch_s >= 0.98
        grid.wait_until(1e9)
    served = grid.results.summary["served"]
    assert (served["steps"], served["speed"]) == (210, 2) and "stopped_at_s" not in served
    assert served["lag_p50_ms"] <= served["lag_p99_ms"] <= served["lag_max_ms"]
    assert grid.results.passed and grid.results.dms.empty
    plain = simulate("ieee13", {"duration_s": 2.1})
    assert (tmp_path / "ders.csv").read_text(encoding="utf-8") == "".join(plain.files["ders.csv"])
    with pytest.raises(ConnectionError):
        socket.create_connection((grid.host, grid.ports["dnp3"]), PATIENCE_S)


def test_a_run_that_ends_before_it_reports_any_progress_still_has_its_ports(tmp_path, monkeypatch):
    launch = serving.launch
    monkeypatch.setattr(serving, "launch", lambda job, out, progress: launch(job, out))
    with study.serve("ieee13-dms", tmp_path, {**FREE, "duration_s": 0.1}) as grid:
        assert set(grid.ports) == set(PROTOCOLS)


def test_what_cannot_be_served_is_refused_before_anything_starts(tmp_path, monkeypatch):
    def errors(*arguments):
        result = cli("serve", "ieee13", "--out", str(tmp_path / "out"), *arguments)
        assert result.exit_code == 2 and not (tmp_path / "out").exists()
        return result.stderr

    text = errors()
    assert "--set dms.dnp3_port=20000" in text and all(f"{name}_port" in text for name in PROTOCOLS)
    monkeypatch.setitem(PROTOCOLS["dnp3"].libraries, "not_installed", "py1815")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        text = errors(f"--set=dms.modbus_port={port}", "--set=dms.dnp3_port=0")
    assert f"dms.modbus_port: cannot listen on port {port}" in text
    assert "needs py1815" in text and "[dms]" in text


def test_leaving_loopback_is_warned_of(monkeypatch):
    monkeypatch.setattr(checks, "problems", lambda settings: [])  # So nothing listens beyond loopback.
    assert served_job(prepare("ieee13-dms")[0])[1] == []
    [warning] = served_job(prepare("ieee13-dms", {"dms.host": "0.0.0.0"})[0])[1]
    assert "no authentication" in warning


def test_points_writes_the_list(tmp_path):
    result = cli("points", "ieee13-dms", "--out", str(tmp_path))
    assert result.exit_code == 0, result.output
    with (tmp_path / "points.csv").open(encoding="utf-8", newline="") as file:
        rows = {row["name"]: row for row in csv.DictReader(file)}
    row = rows["bess632.p_set_kw"]
    assert [row[key] for key in ("kind", "modbus_unit", "low", "high")] == ["analog_output", "3", "-1000", "1000"]
