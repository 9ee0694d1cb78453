"""What the kinds share that are a regulated voltage behind an impedance."""

import cmath
from abc import abstractmethod
from typing import TypeVar

from koopgrid.compiled.arithmetic import clip, scaled

from .model import D, NoEquilibrium, UnitModel
from .phasors import phasor, size
from .records import Floats, Unit, UnitStates


class SourceParameters(Unit):
    filter_s: float
    voltage_ki: float
    e_max_pu: float
    never_ran: bool
    """Whether it has been offline since t = 0."""


class SourceStates(UnitStates):
    p_filtered: float
    q_filtered: float
    v_filtered: float
    e: float
    """The internal voltage's magnitude."""


P = TypeVar("P", bound=SourceParameters)
S = TypeVar("S", bound=SourceStates)


class VoltageSource(UnitModel[D, P, S]):
    @abstractmethod
    def settle(self, unit: P, x: S, e: complex, v: complex) -> None:
        """Put the kind's own states at rest, with this internal and terminal voltage, at the set-points."""

    def start(self, unit: P, x: S, j: complex, v: complex) -> None:
        e = j / unit.y
        if abs(e) > unit.e_max_pu:
            raise NoEquilibrium(
                f"an internal voltage of {abs(e):.3g} pu, over its e_max_pu; raise that or lower q_kvar"
            )
        self._rest(unit, x, e, v)

    def reference_for(self, unit: P, v_pu: float) -> float:
        """The voltage reference with which it gives its set-points at this terminal voltage."""
        return v_pu

    def stand_by(self, unit: P, x: S, v: complex) -> None:
        unit.never_ran, unit.v_set = True, self.reference_for(unit, abs(v) if unit.area >= 0 else 1.0)

    def reconnect(self, unit: P, x: S) -> complex:
        """It comes back in step with its bus and at no load, or starts a dead bus at its own voltage."""
        if unit.never_ran and unit.area < 0:  # What the grid gave its bus at t = 0 is no aim for an island.
            unit.v_set = self.reference_for(unit, 1.0)
        unit.never_ran = False
        v_set = float(unit.v_set)
        v = complex(unit.v if unit.area >= 0 else v_set)
        self._rest(unit, x, v, v)
        unit.v_set, x.p_filtered, x.q_filtered = v_set, 0.0, 0.0
        return v * unit.y

    def _rest(self, unit: P, x: S, e: complex, v: complex) -> None:
        x.angle, x.e, x.v_filtered = cmath.phase(e), abs(e), abs(v)
        x.p_filtered, x.q_filtered = unit.p_set, unit.q_set
        unit.v_set = abs(v)
        self.settle(unit, x, e, v)

    @staticmethod
    def drive(unit: P, x: S, draw: Floats) -> complex:
        unit.e = scaled(phasor(x.angle + draw[1]), x.e + draw[0])
        return unit.e * unit.y

    @staticmethod
    def confine(unit: P, x: S) -> None:
        confine_voltage(unit, x)


def filter_measurements(unit: SourceParameters, x: SourceStates, dx: SourceStates) -> None:
    dx.p_filtered = (unit.p - x.p_filtered) / unit.filter_s
    dx.q_filtered = (unit.q - x.q_filtered) / unit.filter_s
    dx.v_filtered = (size(unit.v) - x.v_filtered) / unit.filter_s


def confine_voltage(unit: SourceParameters, x: SourceStates) -> None:
    x.e = clip(x.e, 0.0, unit.e_max_pu)
