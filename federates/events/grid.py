"""A step in the grid source's voltage or frequency."""

from ...scenario.tables.events import Grid
from .action import Feeder, FeederAction, Line


class GridAction(FeederAction[Grid]):
    def start(self, on: Feeder) -> Line:
        changes = []
        if self.event.v_pu is not None:
            on.circuit.grid.set_voltage(self.event.v_pu)
            changes.append(f"{self.event.v_pu:g} pu")
        if self.event.f_hz is not None:
            on.circuit.grid.set_frequency(self.event.f_hz)
            changes.append(f"{self.event.f_hz:g} Hz")
        return Line(detail=" and ".join(changes))
