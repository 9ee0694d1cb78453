"""Cases on a Dask cluster. A case holds its feeder and profiles, so the workers need koopgrid and none of the files."""

import contextlib
import dataclasses
import importlib.metadata
import itertools
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from ...federates.job import Job
from ...scenario.errors import BadInput, RunFailed
from .cases import Case, Result, controller_source, failure, run_case

CONNECT_S = 10
"""Short, since no answer usually means a mistyped address."""
NO_WORKERS_S = 60
"""Time for workers to start or be replaced, before an empty cluster is taken for a mistake."""
_one_at_a_time = threading.Lock()


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError as error:
            raise BadInput('--scheduler needs Dask; in the clone, run: pip install ".[dask]"') from error
        self._dask: Any = distributed
        self._address = address
        try:
            self._client: Any = distributed.Client(address, timeout=CONNECT_S)
        except (OSError, ValueError, RuntimeError) as error:
            raise BadInput(f"--scheduler: no Dask scheduler answers at {address}; start one, or correct it") from error
        self._check_versions()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            self._client.close(timeout=CONNECT_S)

    def stream(self, cases: Iterator[Case]) -> Iterator[tuple[int, Result]]:
        """As `Batch.stream`. Dask itself gives a dead worker's cases to another."""
        running: dict[Any, int] = {}
        manned_s = time.monotonic()
        try:
            while True:
                if threads := sum(self._client.nthreads().values()):
                    manned_s = time.monotonic()
                elif time.monotonic() - manned_s > NO_WORKERS_S:
                    raise RunFailed(f"the Dask scheduler has had no worker for {NO_WORKERS_S} s")
                for case in itertools.islice(cases, max(2 * threads + 1 - len(running), 0)):
                    source = controller_source(Job.decode(case.job_text))
                    running[self._client.submit(_run_there, case.job_text, source, pure=False)] = case.number
                if not running:
                    return
                with contextlib.suppress(TimeoutError):
                    self._dask.wait(list(running), timeout=1, return_when="FIRST_COMPLETED")
                for future in [future for future in running if future.done()]:
                    yield running.pop(future), self._result(future)
        except (RunFailed, BadInput):
            raise
        except Exception as error:  # Dask has many ways of saying that the scheduler has gone.
            raise RunFailed(f"the Dask scheduler at {self._address} was lost ({error!r})") from error

    def _result(self, future: Any) -> Result:
        try:
            return future.result()
        except self._dask.KilledWorker:
            return failure("each worker that ran it died") | {"lost": True}

    def _check_versions(self) -> None:
        ours = importlib.metadata.version("koopgrid")
        theirs = self._client.run(importlib.metadata.version, "koopgrid", on_error="return")
        if wrong := [worker for worker, version in theirs.items() if version != ours]:
            self.__exit__()
            raise BadInput(f"--scheduler: the worker at {wrong[0]} lacks koopgrid {ours}; install it on every worker")


def _run_there(job_text: str, source: bytes) -> Result:
    # Threads would only take turns at Python, and loading a feeder touches settings of the whole process.
    with _one_at_a_time, tempfile.TemporaryDirectory(prefix="koopgrid-") as folder:
        job = Job.decode(job_text)
        if source:
            file, _, name = job.scenario.controller.kind.rpartition(":")
            (copy := Path(folder, Path(file).name)).write_bytes(source)
            controller = dataclasses.replace(job.scenario.controller, kind=f"{copy}:{name}")
            scenario = dataclasses.replace(job.scenario, controller=controller)
            job_text = dataclasses.replace(job, scenario=scenario).encode()
        try:
            return run_case(job_text)
        except Exception as error:
            return failure(f"{type(error).__name__}: {error}")
