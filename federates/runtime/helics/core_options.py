"""The HELICS options that connect a run's cores to its broker. It does not import HELICS."""

from ...job import Job
from ..host_connection import LOOPBACK
from .config import largest_bytes
from .free_ports import free_port
from .greeting import NO_GREETING

_HEADER_BYTES = 4096
"""Room for what HELICS wraps around a value or message."""


def core_settings(job: Job, port: int, own_ip: str = LOOPBACK, host_ip: str = LOOPBACK) -> dict[str, str]:
    """What a federate's config needs to reach the broker, which is on the host's machine."""
    core = job.scenario.helics.core
    # A core listens too. Left to itself it counts up from a fixed port, as the cores of other runs do.
    ports = f"--brokerport={port} --localport={free_port(core, own_ip)}"
    if core == "tcp":
        ports += f" {NO_GREETING}"
    return {
        "coreType": core,
        "coreInitString": f"--federates=1 --broker_address={host_ip} {ports} {common_options(job, own_ip)}",
    }


def common_options(job: Job, own_ip: str) -> str:
    # Not --globaltime: it takes less processor time in a served run, but one deadlocked with it on HELICS 3.6.1.
    # The host watches for stalls, with the user's time limit, and can say whose fault one is. HELICS's timers cannot.
    return f"--local_interface={own_ip} --disable_timer --maxsize={largest_bytes(job) + _HEADER_BYTES}"
