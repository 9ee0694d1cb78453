"""From a model's commands to those that the engine may run: each spelt out, checked and aimed at a named object."""

import copy
import difflib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ...scenario.errors import suggest
from ..language import policy
from ..language.syntax import Param, is_yes, join, number, quoted, unquoted
from . import vocabulary
from .datafiles import DataFiles
from .frequency import Frequency
from .remarks import Remarks, brief
from .sources import Command, Sources


class Target(NamedTuple):
    """An object of the model, in lower case."""

    kind: str
    name: str


class Line(NamedTuple):
    """A command for the engine."""

    text: str
    origin: str


class Circuit(NamedTuple):
    name: str
    origin: str


_SOURCE = Target("vsource", "source")


@dataclass
class Draft:
    """What `Clear` takes back."""

    circuit: Circuit | None = None
    lines: list[Line] = field(default_factory=list)
    defined: dict[Target, str] = field(default_factory=dict)  # as first spelt: the engine folds case in its own way
    incomplete: dict[Target, str] = field(default_factory=dict)  # with origins; see `policy.NEEDED`
    has_bases: bool = False
    duplicates_allowed: bool = False
    snapshot: bool = True


class Flattener:
    def __init__(self, sources: Sources, remarks: Remarks) -> None:
        self._sources, self._remarks = sources, remarks
        self.data, self.frequency = DataFiles(sources, remarks), Frequency(remarks)
        self.draft, self._cleared = Draft(), Draft()
        self._active: Target | None = None  # what `~` continues
        self._last_written: Target | None = None
        self._from_scenario = False
        self._has_equations = False

    def take(self, commands: Iterable[Command], *, from_scenario: bool = False) -> None:
        self._from_scenario = from_scenario
        for command in commands:
            self._command(command)

    def keep_through_clear(self) -> None:
        """A master's opening `Clear` must not undo the commands that the scenario puts before it."""
        self._cleared = copy.deepcopy(self.draft)

    def _command(self, command: Command) -> None:
        verb, params, origin = command
        if verb == "new":
            self._new(command)
        elif verb in ("~", "more", "m"):
            self._edit(self._active, params, origin)
        elif verb == "":
            self._assign(command)
        elif verb in ("edit", "select", "batchedit") or verb in policy.SWITCHING_VERBS:
            self._aimed(command)
        elif verb == "set":
            self._set(params, origin)
        elif verb in policy.SOLVING_VERBS:
            self._set([(name, value) for name, value in params if name], origin)
            if self.draft.snapshot:
                self._write("Solve", origin)
            else:
                self._remarks.note("did not run the model's own studies other than snapshots", brief(origin))
        elif verb in ("allocateloads", "estimate"):
            self._write("AllocateLoads", origin)
        elif verb in ("buscoords", "latlongcoords"):
            if name := self.data.coordinates(command):
                self._write(f"{verb} {name}", origin)
        elif verb in ("clear", "clearall"):
            if self.draft.circuit != self._cleared.circuit:
                self._remarks.note("the model clears a circuit; only the last is used", brief(origin))
            self.draft, self._active, self._last_written = copy.deepcopy(self._cleared), None, None
        elif verb in policy.PLAIN_VERBS:
            self._write(join([("", verb), *((quoted(name) if name else "", value) for name, value in params)]), origin)
        elif verb in policy.REFUSED_VERBS:
            self._remarks.problem(origin, policy.REFUSED_VERBS[verb])
        else:
            self._skip(verb)

    def _write(self, text: str, origin: str, target: Target | None = None) -> None:
        self.draft.lines.append(Line(text, origin))
        self._last_written = target

    def _skip(self, what: str) -> None:
        self._remarks.note("skipped what only serves output or other kinds of study", what)

    def _target(self, command: Command) -> Target | None:
        word, value = command.params[0] if command.params else ("", "")
        kind, dot, name = unquoted(value).partition(".")
        if not dot and self._active and command.verb != "new":
            kind, name = self._active.kind, kind
        kind = kind.lower()
        if not name or not ("object".startswith(word.lower()) or "element".startswith(word.lower())):
            self._remarks.problem(command.origin, f'"{command.verb}" needs Class.name next, such as Line.L1')
        elif kind != "circuit" and kind not in vocabulary.built_in():
            self._remarks.problem(command.origin, f'no class "{kind[:60]}"{suggest(kind, vocabulary.built_in())}')
        else:
            return Target(kind, name.lower())
        self._active = Target("monitor", "")  # so that its `~` lines add no problems of their own
        return None

    def _new(self, command: Command) -> None:
        if not (target := self._target(command)):
            return
        (kind, name), origin, draft = target, command.origin, self.draft
        if kind == "circuit":
            if draft.circuit:
                self._remarks.problem(
                    origin, f"a second circuit, after that of {draft.circuit.origin}; keep one of them"
                )
            # The circuit itself is made first of all, so that nothing in the model comes too early for it.
            draft.circuit = Circuit(name, origin)
            self._edit(_SOURCE, command.params[1:], origin, last=0)
        elif kind == "monitor":
            self._skip("monitors")
            self._active = target
        elif (target in draft.defined or target == _SOURCE) and not draft.duplicates_allowed:
            self._remarks.note("defined twice, so the second definition edits the first", f"{kind}.{name}")
            self._edit(target, command.params[1:], origin)
        else:
            draft.defined[target] = quoted(f"{kind}.{_name_in(command)}")
            if kind in policy.NEEDED:
                draft.incomplete[target] = origin
            self._has_equations |= kind == "dynamicexp"
            self._active = target
            properties = self._properties(target, command.params[1:], origin)
            self._write(f"New {draft.defined[target]} {properties}", origin, target)

    def _aimed(self, command: Command) -> None:
        verb, params, origin = command
        if not (target := self._target(command)) or target.kind == "circuit":
            return
        if verb == "edit":
            self._edit(target, params[1:], origin)
        elif verb == "batchedit":
            if target.kind != "monitor" and (properties := self._properties(target, params[1:], origin)):
                self._write(f"BatchEdit {quoted(f'{target.kind}.{_name_in(command)}')} {properties}", origin)
        else:
            self._active = target
            if verb != "select" and target.kind != "monitor" and (target.name == "*" or self._exists(target, origin)):
                self._write(join([("", verb), ("", self._spelt(target)), *(("", v) for _, v in params[1:])]), origin)

    def _assign(self, command: Command) -> None:
        """`Class.name.property=value`. The class, or class and name, may be left to the active object."""
        (word, value), *rest = command.params
        owner, _, name = word.rpartition(".")
        target = self._target(Command("edit", [("", quoted(owner))], command.origin)) if owner else self._active
        if target or not owner:
            self._edit(target, [(name, value), *rest], command.origin)

    def _edit(self, target: Target | None, params: list[Param], origin: str, last: int = -1) -> None:
        self._active = target
        if target is None:
            self._remarks.problem(origin, "there is no element for this line to continue; start it with New or Edit")
        elif target.kind not in ("monitor", "circuit") and self._exists(target, origin):
            start = "~" if target == self._last_written else f"Edit {self._spelt(target)}"
            if properties := self._properties(target, params, origin, last):
                self._write(f"{start} {properties}", origin, target)

    def _spelt(self, target: Target) -> str:
        return self.draft.defined.get(target) or quoted(".".join(target))

    def _exists(self, target: Target, origin: str) -> bool:
        kind, name = target
        if target in self.draft.defined or name in vocabulary.built_in()[kind]:
            return True
        if self._from_scenario:
            near = suggest(name, sorted(other for its_kind, other in self.draft.defined if its_kind == kind))
            self._remarks.problem(origin, f'the model has no {kind} "{name}" at this point{near}')
        else:
            self._remarks.note("skipped changes to elements that do not exist", f"{kind}.{name} ({brief(origin)})")
        return False

    def _properties(self, target: Target, params: list[Param], origin: str, last: int = -1) -> str:
        kind = target.kind
        names = vocabulary.properties(kind)
        kept, needed = [], policy.NEEDED.get(kind, ())
        for name, word, value in names.spell_out(params, last):
            if name in needed and number(value) != 0:
                self.draft.incomplete.pop(target, None)
            if name is None:
                name = self._unknown(kind, word, value, origin)
            elif (kind, name) == ("fuse", "action"):  # The engine writes past the end of an array for this.
                name, value = "state", f"[{' '.join([unquoted(value).strip()] * 3)}]"
            elif name in _WATCHED:
                value = self._watched(target, name, value, origin)
            elif "=" in value:
                value = self.data.in_array(value, origin, numeric=kind in policy.CURVE_CLASSES)
            if name and value:
                kept.append(f"{name}={value}")
        return " ".join(kept)

    def _unknown(self, kind: str, word: str, value: str, origin: str) -> str | None:
        if name := policy.RENAMED.get((kind, word.lower())):
            self._remarks.note("read old property names as their successors", f"{word} as {name}")
        elif self._has_equations and kind in ("generator", "pvsystem", "storage"):
            self._skip("variables of dynamic equations")
        elif word:
            near = suggest(word, vocabulary.properties(kind).names)
            self._remarks.problem(origin, f'a {kind} has no property "{word[:60]}"{near}')
        else:
            self._remarks.problem(origin, f'"{value[:60]}" belongs to no property; write it as name=value')
        return name

    def _watched(self, target: Target, name: str, value: str, origin: str) -> str:
        """The value that the engine gets, or "" for none."""
        kind, text = target.kind, unquoted(value).strip().lower()
        if name in policy.COUNTS:
            self._check_count(name, value, origin)
        elif name in policy.FILE_PROPERTIES:
            form = "table" if name == "csvfile" else "column" if name == "pqcsvfile" else "binary"
            return self.data.named(value, form, origin)
        elif name in policy.DLL_PROPERTIES:
            if text not in ("", "none"):
                refusal = f"{name}={value[:80]} loads a DLL, which koopgrid never does; use a built-in model"
                self._remarks.problem(origin, refusal)
            return ""
        elif name in policy.SKIPPED_PROPERTIES:
            if is_yes(value):
                self._skip(name)
            return ""
        elif name == "action" and kind in policy.SAVING_CLASSES:
            if kind == "loadshape" and text.startswith("n"):
                return "normalize"
            self._skip(f"action={text}")
            return ""
        elif name == "model" and kind in ("pvsystem", "storage") and (number(value) or 0) > 3:
            self._remarks.note("took a model above 3 for constant power, as EPRI's OpenDSS does", ".".join(target))
            return "1"
        elif name == "controlmode" and kind in ("pvsystem", "storage") and text == "gfm":
            self._remarks.note("skipped ControlMode=GFM, which has no droop; adopt as grid-forming", ".".join(target))
            return ""
        elif name == "model" and kind == "generator" and number(value) == 3:
            self._remarks.note("a generator with model=3 keeps its first kvar, unless it is adopted", ".".join(target))
        elif name == "basefreq":
            self.frequency.see("source basefreq" if target == _SOURCE else "basefreq", value, origin)
        elif name == "frequency" and target == _SOURCE:
            self.frequency.see("source", value, origin)
            return ""
        elif name == "frequency" and kind in ("vsource", "isource") and number(value) in (50, 60):
            return ""  # left alone it follows the model's, also where the scenario overrides that
        return value

    def _check_count(self, name: str, value: str, origin: str) -> None:
        lowest, highest = policy.COUNTS[name]
        count = number(value)
        if count is not None and not lowest <= count <= highest:
            self._remarks.problem(origin, f"{name}={value[:40]} is out of range; it must be {lowest} to {highest}")

    def _set(self, params: list[Param], origin: str) -> None:
        draft = self.draft
        for name, word, value in vocabulary.options().spell_out(params):
            text = unquoted(value).strip().lower()
            if name is None:
                self._unknown_option(word or value, origin)
            elif name in policy.OPTIONS:
                if name in policy.COUNTS:
                    self._check_count(name, value, origin)
                draft.has_bases |= name == "voltagebases"
                draft.duplicates_allowed = is_yes(value) if name == "allowduplicates" else draft.duplicates_allowed
                self._write(f"Set {name}={self.data.in_array(value, origin, numeric=name == 'voltagebases')}", origin)
            elif name in policy.FREQUENCY_OPTIONS:
                self.frequency.see(name, value, origin, late=draft.circuit is not None)
            elif name == "mode":
                draft.snapshot = text.startswith("s")
            elif name == "controlmode":  # the timed modes belong to the model's own time series
                self._write(f"Set controlmode={'off' if text.startswith('o') else 'static'}", origin)
            elif name == "datapath":
                self._sources.change_folder(unquoted(value), origin)
            elif name in ("class", "type") and text in vocabulary.built_in():
                self._active = Target(text, "")
            elif name in ("object", "element"):
                self._aimed(Command("select", [("", value)], origin))
            elif name not in policy.REPLACED_OPTIONS:
                self._skip(f"set {name}")

    def _unknown_option(self, word: str, origin: str) -> None:
        """A slip of the pen is a problem. Anything else is taken for an option of another version of OpenDSS."""
        if difflib.get_close_matches(word.lower()[:100], vocabulary.options().names, cutoff=0.8):
            near = suggest(word, vocabulary.options().names)
            self._remarks.problem(origin, f'OpenDSS has no option "{word[:60]}"{near}')
        else:
            self._remarks.note("skipped options that this engine does not know", f"{word} ({brief(origin)})")


def _name_in(command: Command) -> str:
    """What follows "Class.", in its own letter case."""
    _, value = command.params[0]
    return unquoted(value).partition(".")[2]


_WATCHED = frozenset(
    {"action", "basefreq", "controlmode", "frequency", "model", *policy.COUNTS}
    | policy.FILE_PROPERTIES
    | policy.DLL_PROPERTIES
    | policy.SKIPPED_PROPERTIES
)
