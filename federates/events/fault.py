"""A short circuit at a bus, to the ground or between its phases."""

import itertools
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
        if self.event.ground:
            paths = [(node, 0) for node in at.phases]
        elif len(at.phases) == 2:
            paths = [at.phases]
        else:  # The delta that equals the star needs no node for the common point.
            paths, r_ohm = list(itertools.combinations(at.phases, 2)), 3 * r_ohm
        self._elements = []
        for near, far in paths:
            keys = {"phases": 1, "bus1": at.terminal(near), "bus2": at.terminal(far), "r": r_ohm}
            self._elements.append(circuit.add("Fault", f"{self.number}_{near}_{far}", keys))

    def edges_us(self) -> list[int]:
        return super().edges_us()[: 1 if self.event.lasting else 2]

    def start(self, on: Feeder) -> Line:
        return self._switch(on, True)

    def end(self, on: Feeder) -> Line:
        return self._switch(on, False)

    def _switch(self, on: Feeder, faulted: bool) -> Line:
        for element in self._elements:
            on.circuit.enable(element, faulted)
        on.jolt(on.now_us)
        event = self.event
        path = f"{event.phases} to ground" if event.ground else " to ".join(event.phases)
        return Line(event.bus, f"{path} through {event.r_ohm:g} ohm")
