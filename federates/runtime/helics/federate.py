"""One step object as a HELICS federate."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import helics as h

from ....scenario.errors import RunFailed
from ....scenario.text import read_text
from ...job import Job
from ...roles import Role
from ..host_connection import HostConnection
from ..placement import take_place
from ..step_runner import next_step_us
from .config import helics_config, largest_bytes
from .core_options import core_settings
from .free_ports import ATTEMPTS
from .wire import HelicsWire

if TYPE_CHECKING:
    from ...gateway.federate import GatewayFederate

_NOT_CONNECTED = "Unable to connect to broker"
"""HELICS says so too if the core cannot listen on its own port. The broker has then heard nothing of the federate."""


def take_part(role: Role, job: Job, host: HostConnection, config_file: Path | None) -> None:
    config = _read_config(config_file, role) if config_file else helics_config(role)

    def join() -> HelicsWire:
        port, attempts = host.expect("port"), ATTEMPTS
        while True:
            settings = core_settings(job, port, host.own_ip, host.host_ip)
            try:
                return HelicsWire(role, config | settings, largest_bytes(job))
            except h.HelicsException as error:
                attempts -= 1
                if not attempts or _NOT_CONNECTED not in str(error):
                    raise

    # Joining is mostly sleeping, so it goes on beside the step object's imports.
    joining = ThreadPoolExecutor(1).submit(join)
    step = role.make(job, host)
    host.waiting = True
    wire = joining.result()
    host.report("joined")
    if job.bridge and role.name == "gateway":
        cast("GatewayFederate", step).meet(wire.share(job.publications, job.subscriptions))
    wire.start()
    take_place(role.name, job)  # Not sooner, so that the imports have every core.
    host.report("running")
    host.waiting = False
    now_us, steps, first_done = -1, 0, 0.0
    while (now_us := next_step_us(step, now_us, job.end_us)) is not None:
        host.waiting = True
        wire.wait_until(now_us)
        host.waiting, host.now_us = False, now_us
        step.step(now_us, wire)
        steps, first_done = steps + 1, first_done or time.monotonic()
    stepping_s = time.monotonic() - first_done
    host.waiting = True
    wire.wait_for_end(job.end_us)
    host.write(f"logs/{role.name}.log", f"finished after {steps} steps\n")
    host.report("finished", stepping_s=stepping_s)
    # All stay until all have finished, since HELICS warns of whatever is sent to one that has left.
    host.expect("leave")
    wire.leave()


def _read_config(file: Path, role: Role) -> dict[str, Any]:
    try:
        config = json.loads(read_text(file, 1))
    except ValueError as error:
        raise RunFailed(f"{file} is not valid JSON: {error}") from error
    if not isinstance(config, dict) or config.get("name") != role.name:
        raise RunFailed(f'{file} is not a HELICS config with "name": "{role.name}"; export it again')
    return config
