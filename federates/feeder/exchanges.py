"""When the feeder next meets the converters: at the job's instants, and at those that only the run can tell."""

import heapq

from ..job import Job

_SETTLING_ROUNDS = 5
"""After an abrupt change, so many exchanges a microsecond apart bring the current limits and the loads to agree."""
_WAKE_US = range(2000, 40_000, 2000)
"""For some time constants of the units' filters after that, the voltage moves too fast for the regular exchanges."""


class Exchanges:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._added_us: list[int] = []
        self.settled_us = 0
        """Before this instant, the currents may be beyond the units' limits."""

    def add(self, at_us: int) -> None:
        heapq.heappush(self._added_us, at_us)

    def jolt(self, now_us: int) -> None:
        """The network has changed in a way that can drive the units into their current limits, or out of them."""
        self.settled_us = now_us + _SETTLING_ROUNDS
        for after_us in (*range(1, _SETTLING_ROUNDS + 1), *_WAKE_US):
            self.add(now_us + after_us)

    def after(self, now_us: int, again: bool) -> int | None:
        planned_us, added_us = self._job.next_exchange_us(now_us, again), self._added_us
        while added_us and added_us[0] <= now_us:
            heapq.heappop(added_us)
        return min(planned_us, added_us[0]) if planned_us and added_us else planned_us
