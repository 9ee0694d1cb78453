"""A diesel generating set."""

from ...scenario.tables.ders import Genset
from .voltage_source import SourceParameters, SourceStates, VoltageSource


class GensetModel(VoltageSource[Genset, SourceParameters, SourceStates]):
    def settle(self, unit: SourceParameters, x: SourceStates, e: complex, v: complex) -> None:
        raise NotImplementedError

    def fastest_rate(self, unit: SourceParameters, w0: float, loop_gain: float) -> float:
        raise NotImplementedError

    @staticmethod
    def rates(unit: SourceParameters, x: SourceStates, dx: SourceStates, w0: float) -> None:
        pass
