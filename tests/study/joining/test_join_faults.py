"""Each fault of another federate, of the broker, or of ours, ends as the manual says and leaves no process."""

import math
import signal
import sys

import pytest
from support.common import cli, summary, until
from support.federation import PATIENT, Federation

from koopgrid import study

LOAD = '--set=subscribe=[{point="Load.671.p_set_kw", name="load"}]'
HEARD = '--set=publish=[{point="grid.p_kw"}]'
LOAD_PEER = {"publishes": {"load": ("double", "kW")}, "hears": ["koopgrid/grid.p_kw"]}


def join(federation, *more):
    return federation.koopgrid("join", "ieee13", "--period=0.1", HEARD, *more)


def assert_kept(folder, status, until_s):
    results = study.open_results(folder / "out")
    assert results.summary["status"] == status and results.ders.time_s.max() >= until_s
    assert (folder / "out" / "report.html").is_file()
    return results.summary["cause"]


@pytest.mark.parametrize("core", ["zmq", "tcp"])
def test_no_broker(tmp_path, core):
    with Federation(tmp_path, 0, core) as federation:
        status, output = join(federation, "--timeout=1").end()
    assert status == 1 and f"no HELICS broker answered at {federation.address} on the {core} core" in output
    assert not (tmp_path / "out").exists()


def test_a_wrong_name_unit_or_type_stops_the_start_for_all(tmp_path):
    wanted = [("Load.671.p_set_kw", "volts"), ("grid.v_pu", "transmission/bus_5"), ("loads.level", "list")]
    tables = ", ".join(f'{{point="{point}", name="{name}"}}' for point, name in wanted)
    publishes = {"volts": ("double", "V"), "transmission/bus5": ("double", "pu"), "list": ("vector", "")}
    with Federation(tmp_path, 2) as federation:
        peer = federation.peer(publishes=publishes, hears=["koopgrid/grid.p_kw"])
        status, output = join(federation, f"--set=subscribe=[{tables}]", PATIENT).end()
        assert "error: " in peer.end()[1] and "nobody publishes" in peer.output
        federation.broker.end()
    assert status == 2 and not (tmp_path / "out").exists()
    assert 'subscribe[0]: "volts" from peer is in "V", which cannot be converted to the kW of Load.671' in output
    assert 'subscribe[1]: nobody publishes "transmission/bus_5"; did you mean "transmission/bus5"?' in output
    assert 'subscribe[2]: "list" from peer is a vector' in output


def test_nonsense_is_refused_with_one_warning_and_a_count_and_silence_is_told(tmp_path):
    numbers = [1.2, math.nan, math.inf, -1e49, 1e9, 1.3]
    sends = [(n / 10, "load", value) for n, value in enumerate(numbers)]
    sends += [(n / 10, "sun", value) for n, value in enumerate([" 5e2 ", "12 apples", "", "nan", "2001"])]
    sends += [(0.1, "power", (0.3, 0.2)), (0.1, "breaker", 2), (0.2, "speed", 375.0)]
    publishes = {"load": ("double", "MW"), "sun": ("string", ""), "power": ("complex", "MVA"), "mute": ("double", "")}
    publishes |= {"breaker": ("int", ""), "speed": ("double", "rad/s")}
    names = {"Load.671.p_set_kw": "load", "sun.w_m2": "sun", "Load.645.p_set_kw": "power", "grid.f_hz": "speed"}
    names |= {"Load.645.q_set_kvar": "power", "loads.level": "mute", "Line.650632.close": "breaker"}
    tables = [f'{{point="{point}", name="{name}"}}' for point, name in names.items()]
    tables.append('{point="grid.v_pu", name="nobody", required=false}')
    settings = (f"--set=subscribe=[{', '.join(tables)}]", "--set=event=[]", "--set=duration_s=1", PATIENT)
    with Federation(tmp_path, 2) as federation:
        federation.peer(publishes=publishes, sends=sends, hears=["koopgrid/grid.p_kw"], until_s=1)
        status, output = join(federation, *settings, '--set=record=[{point="Load.671.p_kw"}]').end()
    results = study.open_results(tmp_path / "out")
    assert status == 0 and output.count("warning: ") == 3, output
    assert 'Subscription "load" from peer: 4 refused (the first: nan is not a finite number)' in output
    assert "Subscription \"sun\" from peer: 4 refused (the first: '12 apples' is not a number)" in output
    assert 'Subscription "mute" from peer: no value came' in output and "finished early" not in output
    assert 'Subscription "nobody": nobody publishes it' in output
    applied = results.received.query("outcome == 'applied'").groupby("point").value.agg(list).to_dict()
    assert applied == {
        **{"Load.671.p_set_kw": [1200, 1300], "sun.w_m2": [500], "Load.645.p_set_kw": [300]},
        **{"Load.645.q_set_kvar": [200], "grid.f_hz": [pytest.approx(59.683, abs=1e-3)]},
    }
    load_kw = results.values.set_index("time_s")["Load.671.p_kw"]
    assert load_kw[0.1:0.59].tolist() == pytest.approx([1200] * 50, abs=0.1)


def test_a_peer_that_finishes_early_leaves_its_last_value(tmp_path):
    with Federation(tmp_path, 2) as federation:
        federation.peer(**LOAD_PEER, sends=[(0.5, "load", 900.0)], until_s=1)
        status, output = join(federation, LOAD, PATIENT, '--set=record=[{point="Load.671.p_kw"}]').end()
    assert status == 0 and '"load" from peer: it finished early, and the last good value stood from 0.6 s on' in output
    assert study.open_results(tmp_path / "out").values.iloc[-1].tolist() == pytest.approx([4, 900], abs=0.1)


@pytest.mark.parametrize(
    ("fault", "core", "cause"),
    [
        ("dies", "zmq", 'the federate "peer" has not answered for 5 s'),
        ("dies", "tcp", 'the federate "peer" has not answered for 5 s'),
        ("global", "zmq", 'the federate "peer" or the broker ended the federation with the error "my own bug"'),
        ("local", "tcp", 'the federate "peer" has raised an error'),
    ],
)
def test_a_peer_that_fails_fails_the_run(tmp_path, fault, core, cause):
    with Federation(tmp_path, 2, core) as federation:
        federation.peer(**LOAD_PEER, fault=fault, fault_s=1.0)
        status, output = join(federation, LOAD, *([] if fault == "dies" else [PATIENT])).end()
        federation.broker.end()
    assert status == 1 and cause in output
    assert cause in assert_kept(tmp_path, "failed", 0.9)


def test_a_listener_that_dies_fails_the_run_although_it_holds_nobody_up(tmp_path):
    with Federation(tmp_path, 2) as federation:
        federation.peer(hears=["koopgrid/grid.p_kw"], fault="dies", fault_s=1.0)
        assert join(federation, "--set=duration_s=3000", "--period=0.5").end()[0] == 1
        federation.broker.end()
    assert '"peer" has not answered' in assert_kept(tmp_path, "failed", 0.9)


def test_a_dead_broker_fails_the_run(tmp_path):
    with Federation(tmp_path, 2) as federation:
        peer = federation.peer(**LOAD_PEER, fault="waits", fault_s=1.0)
        ours = join(federation, LOAD)
        peer.says("at the fault")
        federation.broker.process.kill()
        assert ours.end()[0] == 1
    assert f"the broker at {federation.address} (zmq) has not answered" in assert_kept(tmp_path, "failed", 0.9)


def test_when_we_fail_the_others_are_told(tmp_path):
    source = (
        "class Bad:\n def __init__(self, setup): pass\n def observe(self, frame): pass\n def act(self, *_): 1 / 0\n"
    )
    (tmp_path / "bad.py").write_text(source, encoding="utf-8")
    with Federation(tmp_path, 2) as federation:
        peer = federation.peer(**LOAD_PEER)
        assert join(federation, LOAD, "--controller=bad.py:Bad", PATIENT).end()[0] == 1
        assert "error: " in peer.end()[1] and "koopgrid: the controller federate failed at 0.510 s" in peer.output
        federation.broker.end()
    assert "ZeroDivisionError" in assert_kept(tmp_path, "failed", 0.5)


@pytest.mark.parametrize("core", ["zmq", "tcp"])
def test_a_slow_peer_is_waited_for_by_name_on_loopback_and_without_spinning(tmp_path, core):
    with Federation(tmp_path, 3, core) as federation:
        federation.peer("tortoise", **LOAD_PEER, fault="waits", fault_s=1.0)
        federation.peer("listener", hears=["koopgrid/grid.p_kw"], filters=["wan"])
        ours = join(federation, LOAD, PATIENT)
        ours.says("for tortoise\n")
        [process] = ours.processes()
        assert process.cpu_percent(interval=1) < 20  # A busy machine can only lower it.
        assert {each.laddr.ip for each in process.net_connections()} == {"127.0.0.1"}
        (tmp_path / "go on").touch()
        status, output = ours.end()
    assert status == 0 and "note: waiting at 1 s for tortoise\n" in output


def test_a_second_federate_of_one_name_is_refused_and_the_first_goes_on(tmp_path):
    with Federation(tmp_path, 2) as federation:
        first = federation.peer("campus", until_s=1)
        first.says("joined")
        status, output = join(federation, "--name=campus", PATIENT).end()
        assert status == 2 and '--name: the federation has a federate "campus" already' in output
        assert join(federation, "--name=other", PATIENT).end()[0] == 0
        assert "reached 1" in first.end()[1]


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
@pytest.mark.parametrize("waiting", [True, False])
def test_ctrl_c_disconnects_and_keeps_the_results(tmp_path, waiting):
    with Federation(tmp_path, 2) as federation:
        peer = federation.peer(**LOAD_PEER, fault="waits" if waiting else None, fault_s=1.0, until_s=300)
        ours = join(federation, LOAD, PATIENT, "--set=duration_s=3000")
        peer.says("at the fault")
        ours.says("waiting at 1 s") if waiting else until(lambda: (tmp_path / "out" / "ders.csv").exists())
        ours.process.send_signal(signal.SIGINT)
        assert ours.end()[0] == 1
        (tmp_path / "go on").touch()
        assert "reached 300" in peer.end()[1]
        assert federation.broker.end()[0] == 0
    assert assert_kept(tmp_path, "interrupted", 0.9) == summary(tmp_path / "out")["cause"] == "stopped by the user"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--name", "my grid --x"], "--name: 'my grid --x' will not do"),
        (["--name", "root"], "--name: 'root' will not do"),
        (["--broker", "127.0.0.1:1 --external"], "is not an address; write it as HOST:PORT"),
        (["--broker", "127.0.0.1:99999"], "is not an address"),
        (["--core", "zqm"], '--core: no core type "zqm"; did you mean "zmq"'),
        (["--period", "nan"], "--period: nan will not do"),
        (["--period", "0"], "--period: 0 will not do"),
        (["--period", "0.0001"], "is less than simulation.step_s"),
        (["--config", "none.json"], "none.json: no such file"),
        (["--set", "helics.federate=[{name='ear', command=['{python}']}]"], "starts no other federate"),
    ],
)
def test_bad_flags_are_refused_before_any_broker_is_called(tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    result = cli("join", "ieee13", *flags)
    assert result.exit_code == 2 and words in result.output
    assert not list(tmp_path.iterdir())
