"""Finding ports for HELICS to listen on."""

import contextlib
import secrets
import socket

from ....scenario.errors import RunFailed
from ..host_connection import LOOPBACK

_PORTS = range(25_000, 32_000)
"""Above HELICS's defaults, and below those that the system hands to outgoing connections, which could take ours."""
_reserved: list[contextlib.ExitStack] = []


def is_free(core: str, port: int, ip: str = LOOPBACK) -> bool:
    """zmq takes the next port as well."""
    try:
        for number in range(port, port + (2 if core == "zmq" else 1)):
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
            for number in range(port, port + (2 if core == "zmq" else 1)):
                # The UDP port of the same number reserves it, as it does not stand in the way of the TCP one.
                stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM)).bind((ip, number))
            if is_free(core, port, ip):
                _reserved.append(stack.pop_all())
                return port
    raise RunFailed(f"no port on {ip} can be listened on")
