"""The HELICS broker of one run, on loopback. It has a process of its own, so that it can always be ended."""

import contextlib
import os
import socket
import time

import helics as h

from ..scenario.errors import RunFailed
from .config import largest_bytes
from .job import Job
from .link import LOOPBACK, Link
from .roles import roles

_ATTEMPTS = 5
_HEADER_BYTES = 4096


def core_settings(job: Job, port: int) -> dict[str, str]:
    """What a federate's config needs to reach this broker."""
    core = job.scenario.helics.core
    # A core listens too. Left to itself it counts up from a fixed port, as the cores of other runs do.
    ports = f"--brokerport={port} --localport={free_port(core)}"
    return {
        "coreType": core,
        "coreInitString": f"--federates=1 --broker_address={LOOPBACK} {ports} {_common(job)}",
    }


def free_port(core: str, wanted: int = 0) -> int:
    """A port that can be listened on: `wanted`, or else any. zmq takes the next one as well."""
    for _ in range(1 if wanted else 100):
        with contextlib.suppress(OSError, OverflowError), _bound(wanted) as first:
            port = first.getsockname()[1]
            if core == "zmq":
                _bound(port + 1).close()
            return port
    if wanted:
        ports = f"{wanted} or {wanted + 1}" if core == "zmq" else wanted
        raise RunFailed(f"port {ports} is in use; choose another helics.port, or leave it out for a free one")
    raise RunFailed(f"no port on {LOOPBACK} can be listened on")


def serve(job: Job, link: Link) -> None:
    broker, port = _start(job)
    link.waiting = True
    link.report("finished", port=port)
    link.expect("leave")
    # Polled, because helicsBrokerWaitForDisconnect sleeps for 200 ms at a time.
    while h.helicsBrokerIsConnected(broker):
        time.sleep(0.005)


def _start(job: Job) -> tuple[h.HelicsBroker, int]:
    """Another program can take a port between our finding it free and HELICS binding it, hence the attempts."""
    settings = job.scenario.helics
    options = f"--federates={len(roles(job))} {_common(job)} --terminate_on_error --global_disconnect"
    if settings.port and os.name == "posix":
        options += " --reuse_address"
    for _ in range(1 if settings.port else _ATTEMPTS):
        port = free_port(settings.core, settings.port or 0)
        with contextlib.suppress(h.HelicsException):
            broker = h.helicsCreateBroker(settings.core, "", f"{options} --port={port} --networktimeout=500ms")
            if h.helicsBrokerIsConnected(broker):
                return broker, port
    raise RunFailed(f"HELICS could not listen on {LOOPBACK}; see logs/broker.log")


def _common(job: Job) -> str:
    # The host watches for stalls, with the user's time limit, and can say whose fault one is. HELICS's timers cannot.
    return f"--local_interface={LOOPBACK} --disable_timer --maxsize={largest_bytes(job) + _HEADER_BYTES}"


def _bound(port: int) -> socket.socket:
    # On POSIX this allows a port whose last connections linger from the run before.
    return socket.create_server((LOOPBACK, port))
