"""One run, from a checked job to a finished result folder."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...federates.job import Job
from ...federates.runtime.helics.free_ports import is_free
from ...federates.runtime.host_connection import LOOPBACK, Address
from ...federates.runtime.local import run_local
from ...protocols.points import every_address
from ...scenario.errors import BadInput, RunFailed
from ..preparation.guests import refuse_guests
from ..preparation.peers import refuse_alone
from .batching_sink import BatchingSink
from .gateway_figures import gateway_figures, reached_s
from .host import Host
from .point_lists import map_csv, points_csv
from .result_folder import ResultFolder, Status
from .session_file import session
from .subscriptions import subscription_figures

if TYPE_CHECKING:
    from ...federates.runtime.helics.joined import JoinedFederate

Summary = dict[str, Any]


def launch(
    job: Job,
    out: Path,
    *,
    in_process: bool = False,
    joined: "JoinedFederate | None" = None,
    session_file: Path | None = None,
    listen: str = LOOPBACK,
    invite: Callable[[Address, list[str]], None] | None = None,
    progress: Callable[[float], None] | None = None,
    announce: Callable[[Summary, Path | None], None] | None = None,
) -> Summary:
    """Run the job. A failure or Ctrl-C does not raise: the summary's `status` and `cause` tell of it.

    With `joined`, it runs in this process as that federate, which then leaves its federation.
    With `session_file`, another program starts the federates, and they find us through that file. `announce` gets the
    summary, and where earlier results were moved to, before those federates are let go. `invite` gets the host's
    address, at the IP address `listen`, and the names of the federates that it waits for.
    """
    started = time.monotonic()
    if in_process:
        refuse_guests(job.scenario, "an in-process run")
    elif not job.bridge:
        refuse_alone(job.scenario)
    in_process = in_process or joined is not None
    helics = job.scenario.helics
    if helics.port and not in_process and not is_free(helics.core, helics.port, listen):
        which = f"{helics.port} or the next, which zmq needs too," if helics.core == "zmq" else helics.port
        raise BadInput(f"helics.port: {which} is in use; choose another, or leave it out for a free one")
    with contextlib.ExitStack() as stack:
        host = None if in_process else stack.enter_context(contextlib.closing(Host(job, listen)))
        folder = ResultFolder(out, job)
        status: Status = "complete"
        cause = None
        try:
            if job.served:
                folder.write("points.csv", points_csv(job))
                folder.write("addresses.csv", map_csv(every_address(job.scenario, job.plan)))
            if host:
                if session_file:
                    stack.enter_context(session(session_file, host.address))
                host.start(federates=session_file is None)
                if invite:
                    invite(host.address, host.federate_names)
                host.watch(folder, progress)
            else:
                with contextlib.closing(BatchingSink(folder)) as sink:
                    if joined:
                        joined.while_waiting = sink.close
                    run_local(job, sink, progress, joined)
                if joined:
                    joined.finish()
        except RunFailed as error:
            status, cause = "failed", str(error)
        except KeyboardInterrupt:
            status, cause = "interrupted", "stopped by the user"
        except BaseException as error:
            folder.finish("failed", f"{type(error).__name__}: {error}")
            raise
        if host and cause:
            host.stop(cause, folder)
        if joined:
            joined.leave(cause if status == "failed" else None)
        mode = "helics" if host and host.uses_helics else "joined" if joined else "in-process"
        run = {"mode": mode, "wall_s": round(time.monotonic() - started, 3)}
        if host and host.stepping_s:
            run["stepping_s"] = round(host.stepping_s, 3)
        extra: Summary = {"run": run}
        if job.subscriptions:
            extra["subscriptions"] = subscription_figures(out)
        if job.served:
            extra["served"] = gateway_figures(out, job)
            # Being stopped is a served run's usual end.
            if status == "interrupted" and (end_s := reached_s(out)):
                status, cause, extra["served"]["stopped_at_s"] = "complete", None, end_s
                folder.cut_short(end_s)
        summary = folder.finish(status, cause, extra)
        if announce:
            announce(summary, folder.moved_to)
    return summary
