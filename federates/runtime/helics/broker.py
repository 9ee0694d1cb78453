"""The HELICS broker of one run. It has a process of its own, so that it can always be ended."""

import contextlib
import os
import threading
import time

import helics as h

from ....scenario.errors import RunFailed
from ...job import Job
from ..host_connection import BROKER, LOOPBACK, HostConnection
from ..placement import take_place
from .core_options import common_options
from .filter_hold import FilterHold
from .free_ports import ATTEMPTS, free_port
from .guest_survey import GuestSurvey
from .listeners import own_federates

_SURVEY_S = 0.1


def serve(job: Job, host: HostConnection) -> None:
    broker, port = _start(job, host.own_ip)
    hold = FilterHold(broker, job) if job.scenario.guests else None
    take_place(BROKER, job)
    host.waiting = True
    host.report("finished", port=port)
    if hold:
        threading.Thread(target=_lift, args=(hold,), daemon=True).start()
        _report_on_guests(broker, job, host)
    host.expect("leave")
    # Polled, because helicsBrokerWaitForDisconnect sleeps for 200 ms at a time.
    while h.helicsBrokerIsConnected(broker):
        time.sleep(0.005)


def _lift(hold: FilterHold) -> None:
    while not hold.lift_if_free():
        time.sleep(_SURVEY_S / 2)


def _report_on_guests(broker: h.HelicsBroker, job: Job, host: HostConnection) -> None:
    """Until all have left: a guest that only listens may still be at work when the other federates are gone."""
    survey = GuestSurvey(broker, job)
    while h.helicsBrokerIsConnected(broker):
        host.report(guests=survey.take())
        time.sleep(_SURVEY_S)
    host.report(guests=survey.take())


def _start(job: Job, ip: str = LOOPBACK) -> tuple[h.HelicsBroker, int]:
    settings = job.scenario.helics
    federates = len(own_federates(job)) + len(job.scenario.guests)
    options = f"--federates={federates} {common_options(job, ip)} --terminate_on_error"
    # This holds each federate that disconnects until all have, and so would keep a guest's exit status from us.
    # Nor can one be let go sooner: after a "terminate" command to its core, its disconnecting never returns.
    if not job.scenario.guests:
        options += " --global_disconnect"
    if settings.port and os.name == "posix":
        options += " --reuse_address"
    port = 0
    for _ in range(1 if settings.port else ATTEMPTS):
        port = settings.port or free_port(settings.core, ip)
        with contextlib.suppress(h.HelicsException):
            broker = h.helicsCreateBroker(settings.core, "", f"{options} --port={port} --networktimeout=500ms")
            if h.helicsBrokerIsConnected(broker):
                return broker, port
    raise RunFailed(f"HELICS could not listen on {ip}:{port}; see logs/broker.log")
