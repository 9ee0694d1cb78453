"""Picking up sections, loads and units in order."""

from ...scenario.tables.pick_up import PickUp
from .action import Feeder, FeederAction


class PickUpAction(FeederAction[PickUp]):
    def start(self, on: Feeder) -> None:
        raise NotImplementedError
