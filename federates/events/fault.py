"""A short circuit at a bus, to the ground or between its phases."""

from typing import TYPE_CHECKING

from ...scenario.errors import BadInput
from ...scenario.tables.events import Fault
from .action import Feeder, FeederAction, Line

if TYPE_CHECKING:
    from ...feeders.network.disturbances import Disturbances
    from ...feeders.network.layout import Layout


class FaultAction(FeederAction[Fault]):
    end_kind = "fault-cleared"

    def check(self, layout: "Layout") -> None:
        event = self.event
        with layout.at(self.place("bus")):
            bus, phases, neutral = layout.find_bus(event.bus)
            nodes = ["abc".index(letter) + 1 for letter in event.phases.removesuffix("n")]
            if not set(nodes) <= set(phases):
                have = "".join("abc"[node - 1] for node in phases if node <= 3)
                raise BadInput(f'"{event.bus}" has the phases "{have}", not "{event.phases}"; set phases')
            self._at = bus.wye(nodes, neutral)

    def install(self, circuit: "Disturbances") -> None:
        self._short = circuit.add_short_circuit(str(self.number), self.event, self._at)

    def edges_us(self) -> list[int]:
        return super().edges_us()[: 1 if self.event.lasting else 2]

    def start(self, on: Feeder) -> Line:
        self._short.switch(True)
        on.jolt(on.now_us)
        return Line(self.event.bus, self._short.words)

    def end(self, on: Feeder) -> Line:
        line = Line(self.event.bus, f"{self._short.words}; it carried {self._short.current_words()}")
        self._short.switch(False)
        on.jolt(on.now_us)
        return line
