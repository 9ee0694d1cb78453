"""Which processor cores a federation's processes run on. Only Linux is asked.

The feeder, the converters and the broker pass dozens of small messages at each exchange, and little of their work
overlaps. Waking another core for each message costs more than handling it. So those three share one core, and the
PMUs and the controller, which work meanwhile, keep off it.
"""

import contextlib
import os
import socket
import sys
from collections.abc import Iterator
from pathlib import Path

from ..job import Job
from .host_connection import BROKER

_PLANT = (BROKER, "feeder", "converters")
_PROCESSOR_FIELD = 36
"""Field 39 of proc_pid_stat(5), counted from 0 after the two that end with the name."""


@contextlib.contextmanager
def plant_cpu(job: Job) -> Iterator[int | None]:
    """Reserve a core that no other run's plant has, or give None to leave all to the system.

    A served run is left to it too: on a busy machine it kept closer to the wall clock when free to move.
    """
    if sys.platform != "linux" or job.served or not job.scenario.helics.pin:
        yield None
        return
    if len(allowed := os.sched_getaffinity(0)) == 1:  # There is no choice, but batch work still saves switches.
        yield min(allowed)
        return
    with socket.socket(socket.AF_UNIX) as reservation:
        for cpu in _candidates():
            try:
                reservation.bind(f"\0koopgrid-cpu-{cpu}")  # A name with no file, which goes when its process does.
            except OSError:
                continue
            yield cpu
            return
    yield None


def cpus_for(name: str, job: Job) -> list[int]:
    """Empty where the process is to stay as it is."""
    if sys.platform != "linux" or job.plant_cpu is None:
        return []
    allowed = sorted(os.sched_getaffinity(0))
    return [cpu for cpu in allowed if (cpu == job.plant_cpu) == (name in _PLANT)] or allowed


def take_place(name: str, job: Job) -> None:
    """Move all threads of this process. As batch work, one that wakes another goes on, which saves many switches."""
    if sys.platform == "linux" and (cpus := cpus_for(name, job)):
        for task in Path("/proc/self/task").glob("*"):
            with contextlib.suppress(OSError):  # The thread has ended, or a sandbox forbids this.
                os.sched_setaffinity(int(task.name), cpus)
                if os.sched_getscheduler(int(task.name)) == os.SCHED_OTHER:
                    os.sched_setscheduler(int(task.name), os.SCHED_BATCH, os.sched_param(0))


def _candidates() -> list[int]:
    """First the core that we are on, since the system found room there."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, ValueError, IndexError):
            after_name = Path("/proc/thread-self/stat").read_bytes().rpartition(b")")[2].split()
            current = int(after_name[_PROCESSOR_FIELD])
            return sorted(os.sched_getaffinity(0), key=lambda cpu: (cpu < current, cpu))
    return []
