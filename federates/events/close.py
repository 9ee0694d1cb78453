"""Closing an element: at once, or when its two sides are in step."""

from ...scenario.tables.events import Close
from .action import Feeder, FeederAction


class CloseAction(FeederAction[Close]):
    def switches(self) -> dict[str, str]:
        return {self.place("element"): self.event.element}

    def start(self, on: Feeder) -> None:
        on.breakers.order(on.now_us, self.event.element, close=True, wait=self.event.sync_check)
