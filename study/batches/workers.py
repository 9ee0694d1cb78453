"""Many cases on the local cores.

The standard library's pools give up every case when one worker dies, and OpenDSS or a user's controller can take a
process down. So each worker here holds one case at a time, and only that case is lost with it.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import wait
from typing import Any, Self

from ...federates.job import Job
from ...federates.process import tune_process
from ...federates.runtime.causes import fate
from .cases import Case, Result, failure, run_case
from .progress import progress

_ENVIRONMENT: dict[str, str] = dict.fromkeys(
    # The last keeps a user's "random.py" in the working folder from shadowing anything.
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "PYTHONSAFEPATH"),
    "1",
)
_MAX_WORKERS = 60
"""Windows cannot wait on many more."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class Batch:
    """Worker processes, started as they are needed and kept until the `with` block ends."""

    def __init__(self, workers: int | None = None) -> None:
        self.size = min(workers or cores(), _MAX_WORKERS)
        self._idle: list[_Worker] = []
        self._busy: dict[Any, tuple[_Worker, int]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in (*self._idle, *(worker for worker, _ in self._busy.values())):
            worker.end()
        self._idle, self._busy = [], {}

    def run(self, jobs: Sequence[Job], title: str = "", traced: Callable[[Job], bool] | None = None) -> list[Result]:
        """A result for each job, in order. Those that `traced` picks keep their records for plots."""
        results: dict[int, Result] = {}
        cases = (Case(index, job.encode(), bool(traced and traced(job))) for index, job in enumerate(jobs))
        with progress(title, len(jobs)) as advance:
            for index, result in self.stream(cases):
                results[index] = result
                advance()
        return [results[index] for index in range(len(jobs))]

    def stream(self, cases: Iterator[Case]) -> Iterator[tuple[int, Result]]:
        """Each result with its case's number, as it comes. A case is taken only when a worker is free for it."""
        while True:
            while len(self._busy) < self.size and (case := next(cases, None)):
                worker = self._free_worker()
                self._busy[worker.pipe] = worker, case.number
                with contextlib.suppress(OSError):  # A worker that has died shows when it is read.
                    worker.pipe.send(case)
            if not self._busy:
                return
            # The timeout lets Windows deliver Ctrl-C.
            for pipe in wait(list(self._busy), timeout=0.5):
                worker, index = self._busy[pipe]
                try:
                    result = worker.pipe.recv()
                    self._idle.append(worker)
                except (EOFError, OSError):
                    result = failure(f"its process {worker.end(grace_s=1)}") | {"lost": True}
                del self._busy[pipe]
                yield index, result

    def _free_worker(self) -> "_Worker":
        while self._idle:
            if (worker := self._idle.pop()).process.is_alive():
                return worker
            worker.end()
        return _Worker()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end,), daemon=True)
        # A spawned process imports numpy before it runs any code of ours, so it must inherit these.
        before = {name: os.environ.get(name) for name in _ENVIRONMENT}
        os.environ.update(_ENVIRONMENT)
        try:
            self.process.start()
        finally:
            far_end.close()
            for name, value in before.items():
                if value is None:
                    del os.environ[name]
                else:
                    os.environ[name] = value

    def end(self, grace_s: float = 0.0) -> str:
        """End it, and say how it went."""
        self.process.join(grace_s)
        self.process.kill()
        self.process.join()
        self.pipe.close()
        assert self.process.exitcode is not None
        return fate(self.process.exitcode)


def _serve(pipe: Any) -> None:
    # Ctrl-C reaches every process of a terminal. The parent answers it for all.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_process()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            case: Case = pipe.recv()
            try:
                result = run_case(case.job_text, case.traced, case.metered)
            except Exception as error:
                result = failure(f"{type(error).__name__}: {error}")
            pipe.send(result)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
