"""Holding simulated time to the wall clock."""

import bisect
import collections
import itertools
import time

from ..messages.clock import Clock


class Pacer:
    """After a delay the run goes as fast as it can until it has caught up, so time stamps do not drift."""

    def __init__(self, speed: float) -> None:
        self.clock = Clock(time.perf_counter(), speed)
        # Lags are kept to three digits, so that memory stays flat however long the run.
        self._lags_ms = collections.Counter[float]()
        self.steps = 0
        self.overruns = 0
        """Steps whose values were not ready when their time came."""

    def wait_until(self, now_us: int) -> None:
        due_s = self.clock.due_s(now_us)
        spare_s = due_s - time.perf_counter()
        if spare_s > 0:
            time.sleep(spare_s)
        else:
            self.overruns += 1
        self.steps += 1
        self._lags_ms[float(f"{round(max(time.perf_counter() - due_s, 0) * 1e3, 2):.3g}")] += 1

    def lags_ms(self, *shares: float) -> list[float]:
        """For each share of the steps, the lag behind the wall clock that they kept within."""
        lags_ms = sorted(self._lags_ms) or [0.0]
        within = list(itertools.accumulate(map(self._lags_ms.__getitem__, lags_ms)))
        return [lags_ms[bisect.bisect_left(within, share * self.steps)] for share in shares]
