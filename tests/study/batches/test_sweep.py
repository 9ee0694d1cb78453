import contextlib
import json
import os
import subprocess
import sys

import pandas as pd
import psutil
import pytest
from support.common import PATIENCE_S, ROOT, cli, summary, until
from support.plants import OPEN, forming, write

from koopgrid import study

KOOPGRID = [sys.executable, "-m", "koopgrid.study.cli"]
HELD = """

import os, pathlib, time

class Held(Integral):
    def __init__(self, setup):
        if gate := os.environ.get("SWEEP_GATE"):
            gate = pathlib.Path(gate)
            if (gate.parent / "out" / "cases.jsonl").read_bytes().count(b"\\n") >= 3:
                (gate.parent / f"{os.getpid()}.held").touch()
                while not gate.exists():
                    time.sleep(0.01)
        super().__init__(setup)
"""


def gated(folder):
    """An environment in which, once three cases are in `folder / "out"`, `Held` waits for the file `folder / "go"`."""
    return os.environ | {"SWEEP_GATE": str(folder / "go")}


def holding(folder):
    """The processes that wait there."""
    return [int(file.stem) for file in folder.glob("*.held")]


def journalled(folder):
    file = folder / "cases.jsonl"
    return file.read_bytes().count(b"\n") if file.exists() else 0


@contextlib.contextmanager
def running(*command, **how):
    process = subprocess.Popen([*map(str, command)], stderr=subprocess.DEVNULL, **how)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """A user's feeder and controller files, the arguments of a sweep over them, and its table."""
    folder = tmp_path_factory.mktemp("own files")
    example = (ROOT / "docs" / "examples" / "my_controller.py").read_text(encoding="utf-8")
    (folder / "my_controller.py").write_text(example + HELD, encoding="utf-8")
    scenario = write(folder, [forming(p_kw=300)], [OPEN], pmu={"voltage_noise_pu": 0.005})
    words = [scenario, "--vary", "der.gfm.x_pu=0.15,0.5", "--vary", "der.gfm.q_kvar=0,500", "--seeds", 2]
    words += ["--controller", "koopman", "--controller", f"{folder / 'my_controller.py'}:Held"]
    assert cli("sweep", *words, "--out", folder / "out").exit_code == 0
    return words, folder / "out"


def test_a_row_is_the_run_that_it_names_and_a_failed_case_is_a_row(swept, tmp_path):
    words, out = swept
    table = pd.read_csv(out / "sweep.csv").set_index(["der.gfm.x_pu", "der.gfm.q_kvar", "controller", "seed"])
    assert len(table) == 16
    failed = table[table.status == "failed"]
    assert {index[:2] for index in failed.index} == {(0.5, 500)}
    assert failed.cause.str.contains("e_max_pu").all()
    alone = study.change(study.load(words[0]), {"der.gfm.q_kvar": 500, "seed": 2, "controller.kind": "koopman"})
    error = study.run(alone, tmp_path, in_process=True).metrics["voltage_error_pu_s"]
    assert table.voltage_error_pu_s[0.15, 500, "koopman", 2] == pytest.approx(error, rel=1e-6)
    assert '"2 of 2"' in (out / "report.html").read_text(encoding="utf-8")


def test_a_killed_sweep_goes_on_without_redoing_or_losing_a_case(swept, tmp_path):
    words, out = swept
    folder = tmp_path / "out"
    with running(*KOOPGRID, "sweep", *words, "--workers", 1, "--out", folder, env=gated(tmp_path)):
        until(lambda: holding(tmp_path))
    assert (summary(folder)["status"], journalled(folder)) == ("interrupted", 3)
    with (folder / "cases.jsonl").open("a") as file:
        file.write('["cut sho')
    assert cli("sweep", *words, "--out", folder).exit_code == 0
    assert (summary(folder)["reused"], journalled(folder)) == (3, 16)
    assert (folder / "sweep.csv").read_bytes() == (out / "sweep.csv").read_bytes()


def test_a_changed_feeder_is_run_again(tmp_path):
    scenario = write(tmp_path, [forming()], [OPEN], 0.3)
    cli("sweep", scenario, "--out", tmp_path / "out")
    with (tmp_path / "model.dss").open("a") as file:
        file.write("Edit Load.a kw=300\n")
    cli("sweep", scenario, "--out", tmp_path / "out")
    assert summary(tmp_path / "out")["reused"] == 0


def test_dask_gives_the_same_table_though_a_worker_is_killed_in_a_case(swept, tmp_path):
    distributed = pytest.importorskip("distributed")
    words, out = swept
    file, quiet = (
        tmp_path / "scheduler.json",
        ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )
    dask = (sys.executable, "-m", "dask")
    with contextlib.ExitStack() as stack:
        stack.enter_context(running(*dask, "scheduler", "--port", 0, "--scheduler-file", file, *quiet, cwd=tmp_path))
        address = json.loads(until(lambda: file.exists() and file.read_text().endswith("}") and file.read_text()))[
            "address"
        ]
        options = ("--no-nanny", "--nthreads", 1, *quiet)
        for _ in range(2):
            stack.enter_context(running(*dask, "worker", address, *options, cwd=tmp_path, env=gated(tmp_path)))
        with distributed.Client(address, timeout=PATIENCE_S) as client:
            client.wait_for_workers(2, timeout=PATIENCE_S)
        sweep = stack.enter_context(
            running(*KOOPGRID, "sweep", *words, "--scheduler", address, "--out", tmp_path / "out")
        )
        psutil.Process(until(lambda: holding(tmp_path))[0]).kill()
        assert journalled(tmp_path / "out") < 16
        (tmp_path / "go").touch()
        assert sweep.wait(PATIENCE_S) == 0
    assert (tmp_path / "out" / "sweep.csv").read_bytes() == (out / "sweep.csv").read_bytes()


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["--vary", "pmu.latncy_s=0.1,0.2"], 'did you mean "latency_s"'),
        (["--vary", "pmu.loss=0.1,2"], "at most 1"),
        (["--vary", "pmu.latency_s=0,1,0,2"], "decimals with a point"),
        (["--vary", "pmu.loss"], "KEY=VALUE,VALUE"),
        (["--vary", "pmu.loss=0,0.1", "--seeds", 10**6], "at most"),
        (["--controller", "kopman"], "koopman"),
    ],
)
def test_bad_input_is_refused_before_any_case(tmp_path, words, told):
    result = cli("sweep", "ieee13", *words, "--out", tmp_path / "out")
    assert (result.exit_code, told in result.output, (tmp_path / "out").exists()) == (2, True, False)
