"""What a kind of event must say of itself. CONTRIBUTING.md has an example.

Every process reads these files, so they import the engine and the units' models for the type checker only.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar, Generic, NamedTuple, Protocol, TypeVar

from ...scenario.schema import microseconds
from ...scenario.tables.events import PickUp, Timed

if TYPE_CHECKING:
    from ...devices.stepping.fleet import Fleet
    from ...feeders.network.disturbances import Disturbances
    from ...feeders.network.layout import Layout

E = TypeVar("E", bound=Timed)
T = TypeVar("T")


class Line(NamedTuple):
    """An event's line in `events.csv`, which is also its mark in the report. The time and the kind are added."""

    target: str = ""
    detail: str = ""


class Action(ABC, Generic[E]):
    """One `[[event]]` of a run. A kind derives from the class of whoever applies it, with its table in the brackets."""

    disturbs: ClassVar[bool] = True
    """Whether the settling time is measured anew from it."""
    end_kind: ClassVar[str | None] = None
    """For a table with `duration_s`, the kind of the line at its end."""

    def __init__(self, event: E, number: int) -> None:
        self.event, self.number = event, number

    def switches(self) -> Mapping[str, str]:
        """The elements that it opens or closes, by the place that names each. They become breakers of the run."""
        return {}

    def check(self, layout: Layout) -> None:
        """Find what its keys name in the solved feeder. Raise `BadInput` inside `layout.at(self.place(key))`."""

    def install(self, circuit: Disturbances) -> None:
        """Add what it needs to the circuit, before the run."""

    @abstractmethod
    def exchanges_us(self) -> Iterator[int]:
        """When the feeder and the converters must meet for it."""

    def place(self, key: str) -> str:
        return f"event[{self.number}].{key}"


class PlantAction(Action[E], Generic[E, T]):
    """It acts on the plant, at exchanges of its own."""

    @abstractmethod
    def start(self, on: T) -> Line | None:
        """Apply it. None writes no line."""

    def end(self, on: T) -> Line | None:
        """Undo it after its `duration_s`."""
        raise NotImplementedError

    def edges_us(self) -> list[int]:
        """Its start, and its end if it has one. Time zero is the equilibrium, so that comes a microsecond later."""
        at_s, duration_s = self.event.at_s, getattr(self.event, "duration_s", None)
        return [max(microseconds(edge_s), 1) for edge_s in ((at_s, at_s + duration_s) if duration_s else (at_s,))]

    def exchanges_us(self) -> Iterator[int]:
        return iter(self.edges_us())


class Breakers(Protocol):
    def order(self, now_us: int, element: str, close: bool, wait: bool) -> None:
        """With `wait`, a tie moves only when its flow is small or its sides are in step. It writes its own lines."""


class Sequences(Protocol):
    def begin(self, now_us: int, event: PickUp) -> None: ...


class Feeder(NamedTuple):
    now_us: int
    circuit: Disturbances
    breakers: Breakers
    jolt: Callable[[int], None]
    """Call it, with the time, for a change that can drive the units into their current limits at once."""
    pick_ups: Sequences


class FeederAction(PlantAction[E, Feeder]):
    """The feeder federate applies it, before it solves that instant."""


class SetPoints(Protocol):
    def schedule(self, n: int, p_kw: float | None, q_kvar: float | None) -> None: ...

    def shine(self, name: str | None, w_m2: float) -> None: ...


class UnitBreakers(Protocol):
    def switch(self, n: int, close: bool) -> bool:
        """At once. False if it stood so already."""
        ...

    def start(self, n: int, cause: str) -> None:
        """After the unit's delay. It writes its own lines."""


class Units(NamedTuple):
    fleet: Fleet
    breakers: UnitBreakers
    set_points: SetPoints


class UnitAction(PlantAction[E, Units]):
    """The converters federate applies it, before it steps on from that instant."""

    ahead: ClassVar[bool] = False
    """Apply it at the end of the step before instead, so that the feeder solves that instant with it."""
