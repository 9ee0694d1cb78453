"""What opens and closes the units' breakers: their own logic, events, orders, and the sequence of a start."""

import math

from ...devices.stepping.fleet import Fleet
from ...scenario.schema import microseconds
from ...scenario.tables.ders import Source, generates
from ..step import Sink
from ..tables import log_event


class UnitBreakers:
    """A breaker moves ahead of its instant, so that the feeder solves that instant with it."""

    def __init__(self, fleet: Fleet, sink: Sink) -> None:
        self._fleet, self._sink = fleet, sink
        self._at_us = 0
        self._starting: dict[int, int] = {}
        """When each unit that is starting will be ready."""
        ders = enumerate(fleet.ders)
        self._standing_by = {n for n, der in ders if isinstance(der, Source) and der.standby and not der.online}

    def next_start_us(self) -> float:
        return min(self._starting.values(), default=math.inf)

    def advance(self, from_us: int, to_us: int) -> None:
        """The other methods then act at `to_us`."""
        self._at_us, fleet = to_us, self._fleet
        for n, (close, cause) in fleet.supervise((to_us - from_us) / 1e6).items():
            self._log("return" if close else "trip", n, cause)
        if not (self._standing_by or self._starting):
            return
        for n in sorted(self._standing_by):
            if fleet.units[n]["area"] < 0:
                self.start(n, "its bus is dead")
        for n, ready_us in list(self._starting.items()):
            if ready_us <= to_us:
                self._close(n, "")

    def order(self, n: int, start: bool, cause: str) -> None:
        if start:
            self.start(n, cause)
        elif self.switch(n, close=False):
            self._log("trip", n, cause)

    def start(self, n: int, cause: str) -> None:
        if self._fleet.connected[n] or n in self._starting:
            return
        if delay_s := self._fleet.ders[n].start_delay_s:
            self._standing_by.discard(n)
            self._starting[n] = self._at_us + microseconds(delay_s)
            self._log("starting", n, f"{cause}; " * bool(cause) + f"ready in {delay_s:g} s")
        else:
            self._close(n, cause)

    def switch(self, n: int, close: bool) -> bool:
        """It ends any start that is under way, and the unit's standing by."""
        self._starting.pop(n, None)
        self._standing_by.discard(n)
        return self._fleet.switch(n, close)

    def _close(self, n: int, cause: str) -> None:
        der = self._fleet.ders[n]
        if self.switch(n, close=True):
            self._log("return" if der.online and generates(der) else "start", n, cause)

    def _log(self, kind: str, n: int, detail: str) -> None:
        log_event(self._sink, self._at_us, kind, self._fleet.ders[n].name, detail)
