"""An induction motor."""

from ...scenario.tables.ders import Motor
from .model import UnitModel
from .records import Floats, Unit, UnitStates


class MotorModel(UnitModel[Motor, Unit, UnitStates]):
    def start(self, unit: Unit, x: UnitStates, j: complex, v: complex) -> None:
        raise NotImplementedError

    def fastest_rate(self, unit: Unit, w0: float, loop_gain: float) -> float:
        raise NotImplementedError

    @staticmethod
    def drive(unit: Unit, x: UnitStates, draw: Floats) -> complex:
        return 0j

    @staticmethod
    def rates(unit: Unit, x: UnitStates, dx: UnitStates, w0: float) -> None:
        pass
