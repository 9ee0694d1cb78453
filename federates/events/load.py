"""A load that is switched on, and perhaps off again."""

import math
from typing import TYPE_CHECKING

from ...scenario.tables.events import Load
from .action import Feeder, FeederAction, Line

if TYPE_CHECKING:
    from ...feeders.network.disturbances import Disturbances
    from ...feeders.network.layout import Layout

_OPENDSS_MODELS = {"power": 1, "impedance": 2}


class LoadAction(FeederAction[Load]):
    end_kind = "load-off"

    def check(self, layout: "Layout") -> None:
        with layout.at(self.place("bus")):
            self._at = layout.connect(self.event.bus)

    def install(self, circuit: "Disturbances") -> None:
        at, event = self._at, self.event
        if len(at.phases) == 1:
            wiring = {"phases": 1, "bus1": at.terminal(*at.phases, at.neutral), "kv": at.base_v / 1000}
        else:  # In delta, a three-phase load suits three-wire and four-wire networks alike.
            kv = at.base_v * math.sqrt(3) / 1000
            wiring = {"phases": 3, "conn": "delta", "bus1": at.terminal(*at.phases), "kv": kv}
        size = {"kw": event.kw, "kvar": event.kvar, "model": _OPENDSS_MODELS[event.model], "status": "fixed"}
        self._element = circuit.add("Load", f"{self.number}", wiring | size | circuit.load_span)

    def start(self, on: Feeder) -> Line:
        on.circuit.enable(self._element, True)
        return self._line()

    def end(self, on: Feeder) -> Line:
        on.circuit.enable(self._element, False)
        return self._line()

    def _line(self) -> Line:
        return Line(self.event.bus, f"{self.event.kw:g} kW and {self.event.kvar:g} kvar")
