"""Opening an element: at once, or as planned, when the flow through it is near zero."""

from typing import TYPE_CHECKING

from ...scenario.errors import BadInput
from ...scenario.tables.events import Open
from .action import Feeder, FeederAction

if TYPE_CHECKING:
    from ...feeders.network.layout import Layout


class OpenAction(FeederAction[Open]):
    def switches(self) -> dict[str, str]:
        return {self.place("element"): self.event.element}

    def check(self, layout: "Layout") -> None:
        name, ties = self.event.element.strip().lower(), {tie.element.lower() for tie in layout.ties}
        with layout.at(self.place("planned")):
            if self.event.planned and name in layout.switches and name not in ties:
                raise BadInput(f"opening {self.event.element} makes no island; unset it")

    def start(self, on: Feeder) -> None:
        on.breakers.order(on.now_us, self.event.element, close=False, wait=self.event.planned)
