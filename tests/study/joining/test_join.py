"""`koopgrid join` on a stock broker, beside stock tools and plain HELICS programs."""

import json

import numpy as np
import pytest
from support.common import ROOT, cli, simulate, summary
from support.federation import PATIENT, Federation, on_a_free_port, recording, run_runner

from koopgrid import study

EXAMPLE = ROOT / "docs" / "examples" / "join"
TIE = "Line.650632"
TABLES = ("ders.csv", "feeder.csv", "pmu.csv", "commands.csv", "islands.csv")
SUBSCRIBED = f'--set=subscribe=[{{point="{TIE}.close", name="breaker"}}, {{point="Load.675_a.connect", name="load"}}]'
PLAYED = ("--period=0.1", PATIENT, "--set=event=[]", SUBSCRIBED, '--set=publish=[{point="bess680.*"}]')


@pytest.fixture(scope="module")
def with_events():
    events = [{"kind": "open", "element": TIE, "at_s": 0.4}, {"kind": "open", "element": "Load.675_a", "at_s": 2.1}]
    return {name: "".join(texts) for name, texts in simulate("ieee13", {"event": events}).files.items()}


def assert_same(folder, files):
    for name in TABLES:
        assert (folder / name).read_text(encoding="utf-8") == files[name], name


@pytest.mark.parametrize("core", ["zmq", "tcp"])
def test_a_stock_player_and_recorder_drive_and_watch_it(tmp_path, core, with_events):
    played = {
        "publications": [
            {"key": key, "type": kind, "global": True} for key, kind in (("breaker", "boolean"), ("load", "int"))
        ],
        "points": [{"key": "breaker", "time": 0.3, "value": 0}, {"key": "load", "time": 2.05, "value": 0}],
    }
    watched = {"subscriptions": [{"key": f"koopgrid/bess680.{name}", "type": "double"} for name in ("f_hz", "v_pu")]}
    with Federation(tmp_path, 3, core) as federation:
        others = [federation.broker, federation.stock("player", played, "--stop=4s")]
        others.append(federation.stock("recorder", watched, "--stop=5s", "-o", "heard.txt"))
        status, output = federation.koopgrid("join", "ieee13", *PLAYED).end()
        assert [status, *(other.end()[0] for other in others)] == [0] * 4, output
    assert_same(tmp_path / "out", with_events)
    results, heard = study.open_results(tmp_path / "out"), recording(tmp_path / "heard.txt")
    assert results.verdict["viable"] and results.summary["run"]["mode"] == "joined"
    true = results.ders.query("der == 'bess680'").set_index("time_s").loc[np.arange(41).round() / 10]
    for name in ("f_hz", "v_pu"):
        assert heard[f"koopgrid/bess680.{name}"] == pytest.approx(true[name].to_dict(), abs=6e-7)
    assert "warning" not in output


def test_a_slow_peer_on_another_step_gives_the_same_numbers(tmp_path, with_events):
    publishes = {"breaker": ("string", ""), "load": ("double", "")}
    sends = [(0.39, "breaker", "False"), (2.01, "load", 0.0)]
    with Federation(tmp_path, 2) as federation:
        federation.peer(publishes=publishes, sends=sends, hears=["koopgrid/bess680.f_hz"], period_s=0.03, dawdle_s=0.01)
        status, output = federation.koopgrid("join", "ieee13", *PLAYED).end()
    assert status == 0, output
    assert_same(tmp_path / "out", with_events)


def test_ten_join_one_federation(tmp_path):
    names = [f"grid{n}" for n in range(10)]
    short = ("--period=0.1", PATIENT, "--set=duration_s=0.5", "--set=event=[]", '--set=publish=[{point="grid.p_kw"}]')
    watched = {"subscriptions": [{"key": f"{name}/grid.p_kw", "type": "double"} for name in names]}
    with Federation(tmp_path, 11, "tcp") as federation:
        recorder = federation.stock("recorder", watched, "--stop=1s", "-o", "heard.txt")
        grids = [
            federation.koopgrid("join", "ieee13", *short, "--name", name, f"--set=der.pv671.p_kw={20 * n}", out=name)
            for n, name in enumerate(names)
        ]
        assert [each.end()[0] for each in (*grids, recorder, federation.broker)] == [0] * 12
    heard = [recording(tmp_path / "heard.txt")[f"{name}/grid.p_kw"][0.5] for name in names]
    assert heard == pytest.approx(
        [study.open_results(tmp_path / name).feeder.grid_kw.iloc[-1] for name in names], abs=0.01
    )
    assert np.diff(heard).max() < -10


def test_iterating_at_each_step_leaves_no_gap_at_the_boundary(tmp_path):
    """Without it the voltage that the feeder has is a period old."""
    settings = ["--set=event=[]", "--set=duration_s=0.8", '--set=subscribe=[{point="grid.v1_pu", name="bus"}]']
    settings += ['--set=publish=[{point="grid.s_kva"}]', '--set=record=[{point="grid.*"}]', "--period=0.1", PATIENT]
    source = [(0, (0.9, -0.45)), (0.3, (0.87, -0.45))]
    with Federation(tmp_path, 2) as federation:
        peer = federation.peer(script="thevenin.py", z_pu=(0.002, 0.01), e_pu=source, until_s=0.8)
        status, output = federation.koopgrid("join", "ieee13", "--iterate", *settings).end()
        rows = np.array([json.loads(line) for line in peer.end()[1].splitlines() if line.startswith("[0")])
    assert status == 0 and "warning" not in output, output
    results = study.open_results(tmp_path / "out")
    assert np.abs(results.ders.query("der == 'bess680' and time_s < 0.3").p_kw - 700).max() < 0.1
    v_pu, s_pu = rows[:, 1] + 1j * rows[:, 2], rows[:, 3] + 1j * rows[:, 4]
    assert np.abs(v_pu + (0.002 + 0.01j) * (s_pu / v_pu).conj()) == pytest.approx(
        [1.00623] * 3 + [0.97949] * 5, abs=1e-5
    )
    # The sag acted at its own instant, and the units' answer to it came back within that instant.
    received = results.received.query("outcome == 'applied' and 0.3 <= time_s < 0.301")
    assert len(received) > 2 and complex(received.value.iloc[-1]) == pytest.approx(v_pu[3], abs=1e-8)
    assert abs(s_pu[3] - s_pu[2]) > 0.1


def test_the_example_runs_under_the_stock_runner(tmp_path):
    run_runner(on_a_free_port(EXAMPLE, tmp_path))
    results, heard = study.open_results(tmp_path / "results"), recording(tmp_path / "recorded.txt")
    assert results.passed and results.metrics["restored"]
    assert results.events.query("kind == 'subscription'").time_s.tolist() == [0.5, 2.1]
    assert min(heard["campus/bess680.f_hz"].values()) < 59.9
    assert heard["feeder/load"][0.3].real == pytest.approx(results.feeder.grid_kw[0] / 1000, abs=1e-5)


def test_the_example_of_a_careless_peer_runs_to_its_end(tmp_path):
    run_runner(on_a_free_port(EXAMPLE, tmp_path, runner="careless-runner.json"))
    said = (tmp_path / "campus.log").read_text(encoding="utf-8")
    page = (ROOT / "docs" / "how-to" / "peer-faults.md").read_text(encoding="utf-8")
    quoted = [line for line in page.splitlines() if line.startswith(("warning:", "Subscription"))]
    assert len(quoted) >= 3 and set(quoted) <= set(said.splitlines()), said


def test_an_exported_entry_joins_another_runner(tmp_path):
    flags = ("--join", "--name", "campus", "--period", "0.1", "--out", tmp_path / "my grid")
    assert cli("export", EXAMPLE / "microgrid.toml", *flags).exit_code == 0
    exported = json.loads((tmp_path / "my grid" / "runner.json").read_text(encoding="utf-8"))
    theirs = json.loads((EXAMPLE / "runner.json").read_text(encoding="utf-8"))
    assert exported["broker"] is False and len(exported["federates"]) == 1
    theirs["federates"] = [entry for entry in theirs["federates"] if entry["name"] != "campus"] + exported["federates"]
    (tmp_path / "theirs").mkdir()
    (tmp_path / "theirs" / "mixed.json").write_text(json.dumps(theirs), encoding="utf-8")
    for name in ("player.json", "recorder.json"):
        (tmp_path / "theirs" / name).write_bytes((EXAMPLE / name).read_bytes())
    run_runner(on_a_free_port(tmp_path / "theirs", tmp_path / "run", runner="mixed.json"))
    assert summary(tmp_path / "my grid" / "results")["metrics"]["restored"]
    assert len(recording(tmp_path / "run" / "recorded.txt")["campus/bess680.f_hz"]) == 41


def test_a_config_file_gives_what_the_flags_do_not(tmp_path):
    with Federation(tmp_path, 2, "tcp") as federation:
        text = 'name = "east"\ncore_type = "zmq"\nbrokerPort = 1\nperiod = "200 ms"\noffset = 0.05\n'
        (tmp_path / "mine.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
        watched = {"subscriptions": [{"key": "east/bess680.f_hz", "type": "double"}]}
        recorder = federation.stock("recorder", watched, "--stop=2s", "-o", "heard.txt")
        settings = ("--set=event=[]", "--set=duration_s=0.7", '--set=publish=[{point="bess680.f_hz"}]', PATIENT)
        status, output = federation.koopgrid("join", "ieee13", "--config", "mine.toml", *settings).end()
        assert (status, recorder.end()[0]) == (0, 0), output
    assert list(recording(tmp_path / "heard.txt")["east/bess680.f_hz"]) == [0, 0.05, 0.25, 0.45, 0.65]


@pytest.mark.parametrize(("who", "acts_s"), [("peer", 0.4), ("study", 0.3)])
def test_either_side_may_wait_for_the_current_times_values(tmp_path, who, acts_s):
    waits = {"wait_for_current_time_update": True}
    (tmp_path / "mine.json").write_text(json.dumps(waits if who == "study" else {}) + " // mine", encoding="utf-8")
    plan = {"publishes": {"breaker": ("boolean", ""), "load": ("boolean", "")}, "hears": ["koopgrid/bess680.f_hz"]}
    with Federation(tmp_path, 2) as federation:
        federation.peer(**plan, sends=[(0.3, "breaker", False)], options=waits if who == "peer" else {}, until_s=1)
        status, output = federation.koopgrid(
            "join", "ieee13", *PLAYED, "--config=mine.json", "--set=duration_s=1"
        ).end()
    assert status == 0, output
    assert study.open_results(tmp_path / "out").events.query("kind == 'open'").time_s.tolist() == [acts_s]
