"""When the feeder next meets the converters: at the job's instants, and at those that only the run can tell."""

import heapq
import math

from ..job import Job

_SETTLING_ROUNDS = 5
"""After an abrupt change, so many exchanges a microsecond apart bring the current limits and the loads to agree."""
_WAKE_US = range(2000, 40_000, 2000)
"""For some time constants of the units' filters after that, the voltage moves too fast for the regular exchanges."""
_BRIEF_US, _SPELL_GAP_US = 10_000, 50_000
"""A spell at the current limits is brief for the first, and over after the second without them."""
_LONG_AGO_US = -(10**9)


class Exchanges:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._added_us: list[int] = []
        self._spell_from_us = self._limited_us = _LONG_AGO_US
        self._foreseen_us = math.inf
        self.skipped_us = 0
        """By long steps. No angle turns in that time."""
        self.settled_us = _LONG_AGO_US
        """Before this instant, the currents may be beyond the units' limits."""

    def note_limit(self, last_us: int, now_us: int) -> None:
        """A unit has come from the last exchange at its current limit."""
        if now_us > self._limited_us + _SPELL_GAP_US:
            self._spell_from_us = last_us
        self._limited_us = now_us

    def is_patient(self, now_us: int) -> bool:
        """Whether the loads and the limits may be left to later exchanges, and not be solved together.

        That would take the loads at once to where they come to rest, and so into a collapse that the other units
        prevent within milliseconds. After a jolt the exchanges are close enough for those to act.
        """
        if now_us < self.settled_us + _WAKE_US.stop:
            return now_us < self.settled_us
        return now_us > self._limited_us + _SPELL_GAP_US or now_us < self._spell_from_us + _BRIEF_US

    def add(self, at_us: int) -> None:
        heapq.heappush(self._added_us, at_us)

    def foresee(self, at_us: float) -> None:
        """The overcurrent devices will act then, unless their currents change. It replaces the last such time."""
        self._foreseen_us = at_us

    def due_us(self) -> float:
        """When protection may next act."""
        return min([self._foreseen_us, *self._added_us[:1]])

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
