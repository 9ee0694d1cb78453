"""The HELICS broker of one run. It has a process of its own, so that it can always be ended."""

import contextlib
import os
import threading
import time

import helics as h

from ....scenario.errors import RunFailed
from ...job import Job
from ...roles import roles
from ..host_connection import BROKER, LOOPBACK, HostConnection
from ..placement import take_place
from .blocking_guests import holding_up
from .core_options import common_options
from .free_ports import free_port

_ATTEMPTS = 5
"""Losing a free port to another program is rare, so this many losses in a row mean another fault."""


def serve(job: Job, host: HostConnection) -> None:
    broker, port = _start(job, host.own_ip)
    take_place(BROKER, job)
    host.waiting = True
    host.report("finished", port=port)
    leave = threading.Event()

    def obey() -> None:
        # A guest that only listens holds nobody up until the end, so the host may still ask who does after "leave".
        while True:
            if "leave" in host.next_order():
                leave.set()
            else:
                host.report(holding_up=holding_up(broker, [guest.name for guest in job.scenario.guests]))

    threading.Thread(target=obey, daemon=True).start()
    leave.wait()
    # Polled, because helicsBrokerWaitForDisconnect sleeps for 200 ms at a time.
    while h.helicsBrokerIsConnected(broker):
        time.sleep(0.005)


def _start(job: Job, ip: str = LOOPBACK) -> tuple[h.HelicsBroker, int]:
    """Another program can take a port between our finding it free and HELICS binding it, hence the attempts."""
    settings = job.scenario.helics
    federates = len(roles(job)) + len(job.scenario.guests)
    options = f"--federates={federates} {common_options(job, ip)} --terminate_on_error --global_disconnect"
    if settings.port and os.name == "posix":
        options += " --reuse_address"
    port = 0
    for _ in range(1 if settings.port else _ATTEMPTS):
        port = settings.port or free_port(settings.core, ip)
        with contextlib.suppress(h.HelicsException):
            broker = h.helicsCreateBroker(settings.core, "", f"{options} --port={port} --networktimeout=500ms")
            if h.helicsBrokerIsConnected(broker):
                return broker, port
    raise RunFailed(f"HELICS could not listen on {ip}:{port}; see logs/broker.log")
