"""A unit's breaker opens."""

from ...scenario.tables.events import Trip
from .action import Line, UnitAction, Units


class TripAction(UnitAction[Trip]):
    ahead = True

    def start(self, on: Units) -> Line | None:
        n = on.fleet.number(self.event.der)
        return Line(on.fleet.ders[n].name) if on.breakers.switch(n, close=False) else None
