"""The HELICS broker of one run, on loopback. It has a process of its own, so that it can always be ended."""

import contextlib
import os
import time

import helics as h

from ..scenario.errors import RunFailed
from .config import largest_bytes
from .job import Job
from .link import LOOPBACK, Link
from .ports import free_port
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
    port = 0
    for _ in range(1 if settings.port else _ATTEMPTS):
        port = settings.port or free_port(settings.core)
        with contextlib.suppress(h.HelicsException):
            broker = h.helicsCreateBroker(settings.core, "", f"{options} --port={port} --networktimeout=500ms")
            if h.helicsBrokerIsConnected(broker):
                return broker, port
    raise RunFailed(f"HELICS could not listen on {LOOPBACK}:{port}; see logs/broker.log")


def _common(job: Job) -> str:
    # The host watches for stalls, with the user's time limit, and can say whose fault one is. HELICS's timers cannot.
    return f"--local_interface={LOOPBACK} --disable_timer --maxsize={largest_bytes(job) + _HEADER_BYTES}"
