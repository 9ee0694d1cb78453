"""A served run's federates in one process, which the host starts and watches in place of a federation.

Waking six processes in turn at every exchange takes more processor time than their work, and on a busy machine each
waits for a core. The numbers are the same either way.
"""

import time

from ...controller.kinds import KINDS
from ...scenario.errors import RunFailed
from ..job import Job
from .host_connection import TOGETHER, HostConnection

MOST_POINTS = 1000
"""With more, answering a poll takes so long that the servers need a process, and a core, apart from the plant's."""


def runs_together(job: Job) -> bool:
    """Guests need HELICS, and a user's controller keeps its own process, so that its crash or stall is named."""
    own = not job.scenario.guests and job.scenario.controller.kind in KINDS
    return job.served and own and max(len(job.read_points), len(job.plan.mapped)) <= MOST_POINTS


def run_together(job: Job, host: HostConnection) -> None:
    from .local import run_local

    began_s = 0.0

    def progress(now_s: float) -> None:
        nonlocal began_s
        host.now_us, began_s = round(now_s * 1e6), began_s or (time.monotonic() if now_s else 0.0)

    host.report("running")
    try:
        run_local(job, host, progress, progress_us=1)
    except RunFailed as error:  # It names the federate.
        host.fail(str(error))
    host.waiting = True
    host.write(f"logs/{TOGETHER}.log", "finished\n")
    host.report("finished", stepping_s=time.monotonic() - began_s)
    host.expect("leave")
