"""A step in the sun, on one PV plant or on all."""

from ...scenario.tables.events import Irradiance
from .action import Line, UnitAction, Units


class IrradianceAction(UnitAction[Irradiance]):
    def start(self, on: Units) -> Line:
        on.set_points.shine(self.event.der, self.event.w_m2)
        return Line(self.event.der or "", f"{self.event.w_m2:g} W/m2")
