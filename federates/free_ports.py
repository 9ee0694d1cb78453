"""Finding ports for HELICS to listen on."""

import contextlib
import socket

from ..scenario.errors import RunFailed
from .link import LOOPBACK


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
    for _ in range(100):
        with contextlib.suppress(OSError):
            with socket.create_server((ip, 0)) as probe:
                port = probe.getsockname()[1]
            if is_free(core, port, ip):
                return port
    raise RunFailed(f"no port on {ip} can be listened on")
