"""A unit is ordered to start."""

from ...scenario.tables.events import Start
from .action import UnitAction, Units


class StartAction(UnitAction[Start]):
    ahead = True

    def start(self, on: Units) -> None:
        on.breakers.start(on.fleet.number(self.event.der), "")
