"""A unit's breaker closes again."""

from ...scenario.tables.events import Return
from .action import Line, UnitAction, Units


class ReturnAction(UnitAction[Return]):
    ahead = True

    def start(self, on: Units) -> Line | None:
        n = on.fleet.number(self.event.der)
        return Line(on.fleet.ders[n].name) if on.breakers.switch(n, close=True) else None
