"""A federation over two machines, played by two network namespaces that can reach only each other."""

import shutil
import subprocess
import uuid
from contextlib import ExitStack

import pytest
from support.common import cli, summary
from support.launched import SCRIPTS, Launched

from koopgrid import study

NEAR_IP, FAR_IP = "10.77.0.1", "10.77.0.2"


@pytest.fixture
def machines():
    """For each of the two, the start of a command that runs there."""
    if not (program := shutil.which("ip")):
        pytest.skip("there is no `ip` command to make network namespaces with")

    def ip(words):
        done = subprocess.run([program, *words.split()], capture_output=True, text=True, check=False)
        if done.returncode:
            pytest.skip(f"network namespaces cannot be made here: ip {words}: {done.stderr.strip()}")

    near, far = (f"koopgrid-{uuid.uuid4().hex[:8]}" for _ in range(2))
    with ExitStack() as stack:
        for name in (near, far):
            ip(f"netns add {name}")
            stack.callback(subprocess.run, [program, "netns", "delete", name], check=True)
        ip(f"-n {near} link add wire type veth peer name wire netns {far}")
        for name, address in ((near, NEAR_IP), (far, FAR_IP)):
            ip(f"-n {name} address add {address}/24 dev wire")
            ip(f"-n {name} link set wire up")
            ip(f"-n {name} link set lo up")
        yield [(program, "netns", "exec", name) for name in (near, far)]


def test_a_federation_on_two_machines_gives_the_numbers_of_one(tmp_path, machines):
    near, far = machines
    (tmp_path / "far").mkdir()
    with ExitStack() as stack:

        def start(machine, program, *arguments):
            folder = tmp_path / "far" if machine is far else tmp_path
            return stack.enter_context(Launched(*machine, SCRIPTS / program, *arguments, cwd=folder))

        host = start(near, "koopgrid", "host", "ieee13", "--out", "out", "--listen", NEAR_IP)
        warning, _, *commands = (host.process.stdout.readline() for _ in range(6))
        assert warning.startswith(f"warning: listening on {NEAR_IP}")
        commands = {line.split()[1]: line.split() for line in commands}
        status, output = start(far, *commands["pmu"][:-1], commands["pmu"][-1] + "0").end()
        assert status == 1 and "did not accept the token" in output
        federates = [start(far if name in ("feeder", "pmu") else near, *words) for name, words in commands.items()]
        status, output = host.end()
        assert status == 0, output
        assert [federate.end() for federate in federates] == [(0, "")] * 4
    assert summary(tmp_path / "out")["status"] == "complete"
    reference = study.run("ieee13", tmp_path / "one", in_process=True).path
    for name in ("ders.csv", "feeder.csv", "pmu.csv", "commands.csv", "events.csv"):
        assert (tmp_path / "out" / name).read_bytes() == (reference / name).read_bytes(), name


@pytest.mark.parametrize("address", ["0.0.0.0", "my-laptop", ""])
def test_listen_takes_one_address(tmp_path, address):
    result = cli("host", "ieee13", "--out", str(tmp_path / "out"), "--listen", address)
    assert result.exit_code == 2 and "give the one IPv4 address" in result.output
    assert not (tmp_path / "out").exists()
