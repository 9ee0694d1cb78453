"""A short circuit from some phases of a bus to the ground, which clears by itself."""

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
            bus, phases, _ = layout.find_bus(event.bus)
            nodes = ["abc".index(letter) + 1 for letter in event.phases]
            if not set(nodes) <= set(phases):
                have = "".join("abc"[node - 1] for node in phases if node <= 3)
                raise BadInput(f'"{event.bus}" has the phases "{have}", not "{event.phases}"; set phases')
            self._at = bus.wye(nodes, 0)

    def install(self, circuit: "Disturbances") -> None:
        at, r_ohm = self._at, self.event.r_ohm
        self._elements = [
            circuit.add("Fault", f"{self.number}_{node}", {"phases": 1, "bus1": at.terminal(node), "r": r_ohm})
            for node in at.phases
        ]

    def start(self, on: Feeder) -> Line:
        return self._switch(on, True)

    def end(self, on: Feeder) -> Line:
        return self._switch(on, False)

    def _switch(self, on: Feeder, faulted: bool) -> Line:
        for element in self._elements:
            on.circuit.enable(element, faulted)
        on.jolt(on.now_us)
        return Line(self.event.bus, f"{self.event.phases} to ground through {self.event.r_ohm:g} ohm")
