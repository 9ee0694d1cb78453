"""What a kind of unit must say of itself. CONTRIBUTING.md has an example."""

import typing
from abc import ABC, abstractmethod
from typing import ClassVar, Generic, TypeVar

from ...scenario.kinds import type_arguments
from ...scenario.tables import ders
from .records import Floats, Unit, UnitStates, fields

D = TypeVar("D", bound=ders.Unit)
P = TypeVar("P", bound=Unit)
S = TypeVar("S", bound=UnitStates)


class NoEquilibrium(Exception):
    """Its text says what the unit would need, and the remedy."""


class UnitModel(ABC, Generic[D, P, S]):
    """A kind names its scenario table, its parameters and its states in the square brackets.

    The static methods are compiled by numba, with any function of `units` that they call. They must not allocate.
    `w0` is the nominal frequency in rad/s.
    """

    perturbed: ClassVar[bool] = False
    """Whether the draws of `[ambient]` reach it."""

    def __init__(self) -> None:
        self.parameters: type[P]
        self.states: type[S]
        _, self.parameters, self.states = type_arguments(type(self))
        if set(fields(self.states).values()) != {float}:
            raise TypeError(f"{type(self).__name__}: every state must be a float")
        self.columns: tuple[str, ...] = ()
        if self.outputs is not UnitModel.outputs:
            self.columns = getattr(typing.get_type_hints(self.outputs).get("return"), "_fields", ())
            if not self.columns:
                raise TypeError(f"{type(self).__name__}.outputs: annotate its result as a NamedTuple of floats")

    def configure(self, unit: P, der: D) -> None:
        """Set the parameters that are not copied from a number of the same name in the table."""

    @abstractmethod
    def start(self, unit: P, x: S, j: complex, v: complex) -> None:
        """Take up the equilibrium with this Norton injection and terminal voltage, or raise `NoEquilibrium`."""

    def stand_by(self, unit: P, x: S, v: complex) -> None:
        """In place of `start`, for a unit that is not connected then. Its bus has this voltage."""
        unit.v_set = abs(v)

    def reconnect(self, unit: P, x: S) -> complex:
        """Its breaker closes again. Gives its injection at that instant."""
        return 0j

    def energise(self, unit: P, x: S, v: complex) -> None:
        """It is connected and its bus is live, after a time when it was not so."""

    @staticmethod
    def supervise(unit: P, x: S, elapsed_s: float) -> bool:
        """Its slow logic at each exchange, whether or not it is running. True opens its breaker, or closes it."""
        return False

    def cause(self, unit: P) -> str:
        """Why `supervise` has just moved its breaker, for `events.csv`."""
        return ""

    def is_timing(self, unit: P, x: S) -> bool:
        """Whether a delay or a slow ramp of its own is under way. No long step is taken meanwhile."""
        return False

    def hand_over(self, unit: P, x: S, most: float) -> float:
        """P* is at a bound, and a command asks for more. Let go of up to `most` of what a limiter still holds back.

        Both that and the answer are as the change of P* that would hold the unit back equally.
        """
        return 0.0

    @abstractmethod
    def fastest_rate(self, unit: P, w0: float, loop_gain: float) -> float:
        """An upper estimate of its quickest mode, in 1/s. The step is divided to suit it.

        `loop_gain` is all the units' `droop_gain` through the network, at this terminal.
        """

    def droop_gain(self, unit: P, w0: float) -> float:
        """How much current a current source asks for a change of its terminal phasor."""
        return 0.0

    @staticmethod
    @abstractmethod
    def drive(unit: P, x: S, draw: Floats) -> complex:
        """The Norton injection of its first phase. With an admittance, it also sets `unit.e`.

        `draw` is the ambient perturbation of the voltage and of the angle.
        """

    @staticmethod
    @abstractmethod
    def rates(unit: P, x: S, dx: S, w0: float) -> None:
        """Set the derivatives, which come in as 0 but for the charge's, and `unit.slip` and `unit.limited`."""

    @staticmethod
    def confine(unit: P, x: S) -> None:
        """Bring the states back inside their limits after a step."""

    @staticmethod
    def outputs(unit: P, x: S) -> tuple[float, ...]:
        """A `NamedTuple` of floats. Its fields become columns of `ders.csv`, after those of every unit."""
        return ()
