"""The converters' side of an adaptive run: saying how the units stand, and taking the feeder's long steps."""

from collections import deque

import numpy as np

from ...devices.stepping.fleet import Fleet
from ...devices.stepping.stores import Stores
from ...devices.units.records import Floats
from ..job import Job
from ..messages.long_steps import Pace, Standing, TwoClocks
from ..messages.names import PACE
from ..step import Wire
from .unit_breakers import UnitBreakers


class LongSteps:
    def __init__(self, job: Job, fleet: Fleet, breakers: UnitBreakers, clocks: TwoClocks) -> None:
        self._fleet, self._breakers, self._clocks, self._period_us = fleet, breakers, clocks, job.period_us
        self._stores, self._moved_us = Stores(fleet.charges, fleet.units), 0
        self._figures = [fleet.units[name] for name in ("slip", "v", "p", "q", "limited", "area", "running")]
        self._left_out: deque[Floats] = deque(maxlen=job.period_us // job.exchange_us + 1)
        """The feeder notices a jump up to a period late."""

    def thin(self, pace: Pace, readings: Floats) -> Floats:
        """Those to record. An event that nobody foresaw gets the instants before it too."""
        opening = self._fleet.opening[None]
        if pace.thinned and not pace.kept:
            self._left_out.append(opening.copy())
            return readings[:0]
        if self._left_out and not pace.thinned:
            readings = np.concatenate((*self._left_out, readings))
        self._left_out.clear()
        return opening if pace.thinned else readings

    def take(self, pace: Pace, wire: Wire) -> None:
        """Call it when the units have advanced from the instant of the pace."""
        if pace.at_us % self._period_us == 0:
            self._stores.move((pace.next_us - pace.skip_us - self._moved_us) / 1e6, pace.skip_us / 1e6)
            self._moved_us = pace.next_us
        if pace.skip_us or pace.thinned != self._clocks.thinned:
            wire.publish(PACE, pace.encode())
            self._clocks.follow(pace)

    def standing(self, at_us: int) -> bytes:
        """Empty, unless a control period ends then."""
        if at_us % self._period_us:
            return b""
        due_s, longest_s = self._stores.outlook_s()
        due_s = 0.0 if self._fleet.is_timing() else min(due_s, (self._breakers.next_start_us() - at_us) / 1e6)
        slip, v, p, q, limited, area, running = self._figures
        units = np.array([slip, np.abs(v), p, q, limited * running, np.where(running, area, -1)])
        return Standing(due_s, longest_s, units).encode()
