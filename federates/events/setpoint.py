"""A unit's new dispatch."""

from ...scenario.tables.events import SetPoint
from .action import Line, UnitAction, Units


class SetPointAction(UnitAction[SetPoint]):
    def start(self, on: Units) -> Line:
        event, n = self.event, on.fleet.number(self.event.der)
        on.set_points.schedule(n, event.p_kw, event.q_kvar)
        changes = (
            f"{value:g} {unit}" for value, unit in ((event.p_kw, "kW"), (event.q_kvar, "kvar")) if value is not None
        )
        return Line(on.fleet.ders[n].name, " and ".join(changes))
