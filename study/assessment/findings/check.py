"""What a kind of finding must say of itself."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

from numpy.typing import NDArray

from ...storage.instants import Block
from ...storage.rows import Floats
from ..wording import seconds
from .course import Course
from .spells import Spell, Timing, Watch

_GAP_S = 0.25
"""Noise takes a figure back inside its limit for less than this."""
_LEVEL_S = 0.5


class Finding(NamedTuple):
    kind: str
    where: str
    value: float
    limit: float
    from_s: float
    to_s: float
    island: int
    """As in the tables. What happens on the grid, 0, does not count."""
    bus: str
    """Where the map marks it. Empty if it has no one place."""
    title: str
    text: str
    """What, where, how much and for how long."""
    remedy: str
    warning: bool = False


class Check(ABC):
    """It is shown the run's tables a block at a time, and must keep no more for a long run than for a short one."""

    kind: ClassVar[str]
    table: ClassVar[str]
    """The file that `take` is given. Without it, the kind is not judged."""

    def __init__(self, course: Course) -> None:
        self.course, self.keys = course, course.scenario.verdict

    @abstractmethod
    def take(self, block: Block) -> None: ...

    def take_events(self, text: str) -> None:  # noqa: B027
        """Lines of events.csv, in no fixed order with the tables."""

    @abstractmethod
    def findings(self, earlier: Sequence[Finding]) -> Iterable[Finding]:
        """Called once, at the end. `earlier` has those of the kinds before it in `CHECKS`."""

    def figures(self) -> dict[str, Any]:
        """What it adds to the verdict's `figures`."""
        return {}

    def sustained(self, limit: float, warning: float, sign: int) -> "Sustained":
        return Sustained(limit, warning, sign, Timing(self.keys.hold_s, self.keys.final_s, _GAP_S, _LEVEL_S))


class Sustained:
    """A limit and its warning, under the scenario's rule for how long a condition must last."""

    def __init__(self, limit: float, warning: float, sign: int, timing: Timing) -> None:
        self._limit, self._warning = Watch(limit, sign, timing), Watch(warning, sign, timing)

    def take(self, block: Block, keys: NDArray[Any], values: Floats, for_warning: Floats | None = None) -> None:
        self._limit.take(block, keys, values)
        self._warning.take(block, keys, values if for_warning is None else for_warning)

    def spells(self) -> Iterator[tuple[Spell, float, bool]]:
        """Each with the limit that it passed and whether that is the warning's, which is not given beside the other."""
        past = list(self._limit.spells())
        yield from ((spell, self._limit.limit, False) for spell in past)
        for spell in self._warning.spells():
            if not any(other.key == spell.key and overlap(other, spell) for other in past):
                yield spell, self._warning.limit, True


def overlap(first: Spell, second: Spell) -> bool:
    same_side = (first.island == 0) == (second.island == 0)
    return same_side and first.from_s <= second.to_s and second.from_s <= first.to_s


def ended_with_the_grid(on_grid: Spell, islanded: Spell) -> bool:
    """Whether the first is of the model as given, and its place then left the grid: it is the feeder's own."""
    return on_grid.island == 0 == on_grid.from_s and not on_grid.to_end and on_grid.to_s <= islanded.from_s


def during(spell: Spell) -> str:
    if spell.island == 0 and spell.from_s == 0:
        return "from the start"
    if spell.to_end:
        return f"from {seconds(spell.from_s)} to the end"
    return f"for {seconds(spell.to_s - spell.from_s)} from {seconds(spell.from_s)}"


def bus_name(terminal: str) -> str:
    return terminal.strip().partition(".")[0].lower()
