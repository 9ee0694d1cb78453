"""A study served to a DMS: its checks, its files, and the handle that a user's tests hold."""

import contextlib
import dataclasses
import ipaddress
import json
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...federates import tables
from ...federates.job import Job
from ...protocols import checks
from ...protocols.points import first_addresses
from ...scenario.errors import BadInput, RunFailed
from ...scenario.point import Point
from .launch import Summary, launch

if TYPE_CHECKING:
    from ..results.reader import Results


def served_job(job: Job) -> tuple[Job, list[str]]:
    """The job with its gateway, and warnings. Raises `BadInput` if it cannot be served here and now."""
    dms, warnings = job.scenario.dms, list(checks.idle_link_faults(job.scenario))
    if problems := list(checks.problems(dms)):
        raise BadInput(*problems)
    if not ipaddress.ip_address(dms.host).is_loopback:
        who = "any client in dms.allow" if dms.allow else "anyone who can reach it"
        what = "read the microgrid" if dms.read_only else "read and command the microgrid"
        warnings.append(f"dms.host: {dms.host} is not loopback, and there is no authentication: {who} can {what}")
    if job.scenario.simulation.adaptive:
        warnings.append("simulation.adaptive: a served run keeps to the wall clock, and takes no long steps")
    return dataclasses.replace(job, served=True), warnings


def read_endpoints(out: Path) -> dict[str, Any] | None:
    """None until the servers accept connections. Call it only once the run has claimed the folder."""
    try:
        return json.loads((out / tables.ENDPOINTS_FILE).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None


class _ByName(dict[str, Point]):
    """OpenDSS has its names in lower case, however the user's map spells them."""

    def __missing__(self, name: str) -> Point:
        if found := next((point for key, point in self.items() if key.lower() == str(name).lower()), None):
            return found
        raise KeyError(name)


class Grid:
    """A microgrid that is being served."""

    host: str
    ports: dict[str, int]
    """Of each protocol that is on, by the first word of its key: "dnp3" for `dms.dnp3_port`."""
    epoch_s: int
    """UTC at simulated time zero, in seconds since 1970."""
    results: "Results"
    """Set when the `with` block has ended."""

    def __init__(self, job: Job) -> None:
        self.points: dict[str, Point] = _ByName(first_addresses(job.scenario, job.plan))
        """Each served point, at its first address. DNP3's comes before IEC 104's."""
        self.time_s = 0.0
        """The simulated time, up to 0.2 s of wall time old."""
        self._news = threading.Condition()
        self._open = self._stopping = False
        self._outcome: Summary | BaseException | None = None

    def wait_until(self, time_s: float) -> None:
        """Return at this simulated time, or when the run has ended. Raises `RunFailed` if it has failed."""
        with self._news:
            while self._outcome is None and not (self._open and self.time_s >= time_s):
                self._news.wait(0.5)  # With no time limit, Windows would not let Ctrl-C through.
        if isinstance(self._outcome, BaseException):
            raise self._outcome
        if self._outcome and self._outcome["status"] == "failed":
            raise RunFailed(self._outcome["cause"])

    def _host(self, job: Job, out: Path) -> None:
        def look_for_endpoints() -> None:
            if not self._open and (endpoints := read_endpoints(out)):
                self.host, self.ports, self.epoch_s = endpoints["host"], endpoints["ports"], endpoints["epoch_s"]
                self._open = True

        def progress(now_s: float) -> None:
            if self._stopping:
                raise KeyboardInterrupt
            with self._news:
                look_for_endpoints()
                self.time_s = now_s
                self._news.notify_all()

        try:
            outcome = launch(job, out, progress=progress)
        except BaseException as error:
            outcome = error
        with self._news:
            if not isinstance(outcome, BaseException):
                look_for_endpoints()  # A short run can end between two reports of progress.
            self._outcome = outcome
            self._news.notify_all()


@contextlib.contextmanager
def serving(job: Job, out: Path) -> Iterator[Grid]:
    from ..results.reader import Results

    grid = Grid(job)
    thread = threading.Thread(target=grid._host, args=(job, out), name="koopgrid host", daemon=True)
    thread.start()
    try:
        grid.wait_until(0)
        yield grid
    finally:
        grid._stopping = True
        thread.join()
    grid.wait_until(0)
    grid.results = Results(out)
