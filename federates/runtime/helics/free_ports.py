"""Finding ports for HELICS to listen on."""

import atexit
import contextlib
import secrets
import socket

from ....scenario.errors import RunFailed
from ..host_connection import LOOPBACK

_PORTS = range(25_000, 32_000)
"""Above HELICS's defaults, and below those that the system hands to outgoing connections, which could take ours."""
ATTEMPTS = 5
"""Another program can take a port before HELICS binds it. That is rare, so this many losses mean another fault."""
_reserved = contextlib.ExitStack()
atexit.register(_reserved.close)


def is_free(core: str, port: int, ip: str = LOOPBACK) -> bool:
    """For a broker with `--reuse_address`."""
    try:
        for number in _taken_by(core, port):
            # On POSIX this allows a port whose last connections linger from the run before.
            socket.create_server((ip, number)).close()
    except (OSError, OverflowError):
        return False
    return True


def free_port(core: str, ip: str = LOOPBACK) -> int:
    """HELICS binds it only later. Until this process ends, no other run's process is given the same one."""
    for _ in range(100):
        port = secrets.choice(_PORTS)
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            for number in _taken_by(core, port):
                # The UDP port of the same number reserves it, as it does not stand in the way of the TCP one.
                stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM)).bind((ip, number))
                # As the tcp core binds: without SO_REUSEADDR, so that a closed connection that lingers is in the way.
                with socket.socket() as trial:
                    trial.bind((ip, number))
            _reserved.push(stack.pop_all())
            return port
    raise RunFailed(f"no port on {ip} can be listened on")


def _taken_by(core: str, port: int) -> range:
    return range(port, port + (2 if core == "zmq" else 1))
