"""Picking up sections, loads and units in order."""

from ....scenario.tables.pick_up import PickUp
from .scheme import Plant


class PickUps:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant

    def begin(self, now_us: int, event: PickUp) -> None:
        raise NotImplementedError

    def watch(self, now_us: int) -> bool:
        return False
