"""What a busy machine does to a core that connects: ports that are not as free as they seem, and a late broker."""

import contextlib
import json
import socket
import sys

import psutil
import pytest
from support import chatter
from support.common import Recording, until
from support.federation import PATIENT, Federation

from koopgrid.federates.runtime.helics import free_ports
from koopgrid.federates.runtime.helics.core_options import core_settings
from koopgrid.federates.runtime.helics.greeting import NO_GREETING
from koopgrid.federates.runtime.helics.join_config import JoinConfig, JoinFlags

LOSES_A_PORT = """
import runpy, socket, sys
from koopgrid.federates.runtime.helics import core_options

def lost_once(*given):
    global thief
    core_options.free_port = usual
    thief = socket.create_server(("127.0.0.1", port := usual(*given)))
    return port

if sys.argv[1] == "pmu":
    usual, core_options.free_port = core_options.free_port, lost_once
runpy.run_path({!r}, run_name="__main__")
"""


@contextlib.contextmanager
def late(federation):
    """The broker takes connections, and answers none."""
    broker = psutil.Process(federation.broker.process.pid)
    until(lambda: any(each.status == psutil.CONN_LISTEN for each in broker.net_connections()))
    broker.suspend()
    yield
    broker.resume()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems let a closed connection's port be bound")
def test_a_port_whose_last_connection_lingers_is_not_chosen(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as server, socket.create_connection(server.getsockname()):
        lingering = server.getsockname()[1]
        server.accept()[0].close()
    assert free_ports.is_free("tcp", lingering)  # As the user's own choice it will do.
    offers, choose = iter([lingering]), free_ports.secrets.choice
    monkeypatch.setattr(free_ports.secrets, "choice", lambda ports: next(offers, None) or choose(ports))
    assert free_ports.free_port("tcp") != lingering


def test_a_federate_whose_port_is_taken_before_it_listens_takes_another(tmp_path):
    script, recording = tmp_path / "loses.py", Recording()
    script.write_text(LOSES_A_PORT.format(chatter.__file__), encoding="utf-8")
    assert "unable to bind" in chatter.run_over_helics(chatter.job(), recording, script)
    assert "finished after" in "".join(recording.files["logs/pmu.log"])


def test_a_runs_core_registers_with_a_late_broker(tmp_path):
    with Federation(tmp_path, 1, "tcp") as federation:
        with late(federation):
            peer = federation.peer(options=core_settings(chatter.job(), federation.port), until_s=1)
            peer.says("resending reg message")
        status, output = peer.end()
    assert status == 0 and "reached 1" in output


def test_a_joining_core_registers_with_a_late_broker(tmp_path):
    (tmp_path / "loud.json").write_text(json.dumps({"log_level": "warning"}), encoding="utf-8")
    settings = ("--config=loud.json", "--set=event=[]", "--set=duration_s=0.5", PATIENT)
    with Federation(tmp_path, 1, "tcp") as federation:
        with late(federation):
            ours = federation.koopgrid("join", "ieee13", *settings)
            ours.says("resending reg message")
        status, output = ours.end()
    assert status == 0, output


@pytest.mark.parametrize("broker", [None, "localhost", "127.0.0.1", "tcp://127.0.0.1:24160"])
def test_a_joining_core_still_greets_where_a_broker_server_may_listen(broker):
    assert NO_GREETING not in JoinConfig(JoinFlags(core="tcp", broker=broker)).options()["coreInitString"]
