"""Picking up sections, loads and units in order. `feeders.network.relayed` checks its names."""

from ...scenario.tables.pick_up import PickUp
from .action import Feeder, FeederAction, Line


class PickUpAction(FeederAction[PickUp]):
    def start(self, on: Feeder) -> Line:
        on.pick_ups.begin(on.now_us, self.event)
        count = len(self.event.order)
        return Line(detail=f"{count} step{'s' * (count > 1)}, each after {self.event.interval_s:g} s of healthy supply")
