"""The engine's own lists of commands, options, classes and properties, and its rule for abbreviations."""

import contextlib
import functools
from collections.abc import Iterable, Iterator
from typing import Any

from ..engine.context import EngineError, new_engine
from ..language.syntax import Param
from ..language.versions import WINDGEN


class Names:
    """An ordered list of names. A whole name wins; otherwise the first that starts with the word."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = [name.lower() for name in names]
        self._index = {name[:n]: i for i, name in reversed(list(enumerate(self.names))) for n in range(1, len(name))}
        self._index.update({name: i for i, name in enumerate(self.names)})

    def find(self, word: str) -> str | None:
        index = self._index.get(word.lower())
        return None if index is None else self.names[index]

    def spell_out(self, params: Iterable[Param], last: int = -1) -> Iterator[tuple[str | None, str, str]]:
        """Each parameter's full name (None if it has none), its name as written, and its value. A value with no name
        belongs to the name after the last one used."""
        for word, value in params:
            last = self._index.get(word.lower(), len(self.names)) if word else last + 1
            yield (self.names[last] if last < len(self.names) else None), word, value


@functools.cache
def verbs() -> Names:
    executive = _specimen().Executive
    return Names(executive.Command(n + 1) for n in range(executive.NumCommands()))


@functools.cache
def options() -> Names:
    executive = _specimen().Executive
    return Names(executive.Option(n + 1) for n in range(executive.NumOptions()))


@functools.cache
def built_in() -> dict[str, frozenset[str]]:
    """Every class, with the names of the objects that a new circuit has already."""
    engine = _specimen()
    found = {"windgen": frozenset[str]()}
    for kind in engine.Basic.Classes():
        engine.Circuit.SetActiveClass(kind)
        names = engine.ActiveClass.AllNames() if engine.ActiveClass.Count() else []
        found[kind.lower()] = frozenset(name.lower() for name in names) - {"specimen"}
    return found


@functools.cache
def class_name(kind: str) -> str:
    """As the engine spells it."""
    return next((name for name in [*_specimen().Basic.Classes(), "WindGen"] if name.lower() == kind), kind)


@functools.cache
def properties(kind: str) -> Names:
    if kind == "windgen":
        return Names(WINDGEN.split())
    engine = _specimen()
    with contextlib.suppress(EngineError):  # a control with nothing to control complains, but is made
        engine.Text.Command(f"New {kind}.specimen")
    engine.Circuit.SetActiveClass(kind)
    engine.ActiveClass.First()
    return Names(engine.Element.AllPropertyNames())


@functools.cache
def _specimen() -> Any:
    engine = new_engine()
    engine.Text.Command("New Circuit.specimen")
    return engine
