"""From a model's commands to those that the engine may run: each spelt out, checked and aimed at a named object."""

import copy
import difflib
import re
from collections.abc import Iterable

from ...scenario.errors import suggest
from ..language import policy, versions
from ..language.syntax import Param, is_yes, join, quoted, unquoted
from ..language.values import no_number
from . import vocabulary, wind
from .datafiles import DataFiles
from .draft import SOURCE, Circuit, Draft, Line, Target
from .frequency import Frequency
from .properties import Properties
from .remarks import Remarks, brief
from .sources import Command, Sources

_IGNORED = Target("monitor", "")
"""Active after an object that is skipped or refused, so that its `~` lines add no problems of their own."""


class Flattener:
    def __init__(self, sources: Sources, remarks: Remarks, *, uses_shapes: bool) -> None:
        self._sources, self._remarks = sources, remarks
        self.data, self.frequency = DataFiles(sources, remarks), Frequency(remarks)
        self.draft, self._cleared = Draft(), Draft()
        self._active: Target | None = None  # what `~` continues
        self._last_written: Target | None = None
        self._properties = Properties(self.data, self.frequency, remarks, uses_shapes=uses_shapes)

    def take(self, commands: Iterable[Command], *, from_scenario: bool = False) -> None:
        self._properties.from_scenario = from_scenario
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
            self._remarks.skipped(verb)

    def _write(self, text: str, origin: str, target: Target | None = None) -> None:
        self.draft.lines.append(Line(text, origin, target))
        self._last_written = target

    def _target(self, command: Command) -> Target | None:
        word, value = command.params[0] if command.params else ("", "")
        kind, dot, name = unquoted(value).partition(".")
        if not dot and self._active and command.verb != "new":
            kind, name = self._active.kind, kind
        kind = kind.lower()
        if not name or not ("object".startswith(word.lower()) or "element".startswith(word.lower())):
            self._remarks.problem(command.origin, f'"{command.verb}" needs Class.name next, such as Line.L1')
        elif kind in policy.SKIPPED_CLASSES:
            self._remarks.skipped(f"{kind}s")
        elif kind in versions.REFUSED_CLASSES:
            self._remarks.problem(command.origin, versions.REFUSED_CLASSES[kind])
        elif kind != "circuit" and kind not in vocabulary.built_in():
            self._remarks.problem(command.origin, f'no class "{kind[:60]}"{suggest(kind, vocabulary.built_in())}')
        else:
            return Target(kind, name.lower())
        self._active = _IGNORED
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
            self._edit(SOURCE, command.params[1:], origin, last=0)
        elif (target in draft.defined or target == SOURCE) and not draft.duplicates_allowed:
            self._remarks.note("defined twice, so the second definition edits the first", f"{kind}.{name}")
            self._edit(target, command.params[1:], origin)
        else:
            spelt = _name_in(command)
            draft.defined[target] = quoted(
                f"generator.{wind.stand_in(spelt)}" if kind == "windgen" else f"{kind}.{spelt}"
            )
            if kind in policy.NEEDED:
                draft.faults[target, ""] = origin, f"{kind}.{name} has no {policy.NEEDED[kind][0]}; give it one"
            self._properties.has_equations |= kind == "dynamicexp"
            self._active = target
            properties = self._properties.text(target, command.params[1:], origin, draft)
            self._write(f"New {draft.defined[target]} {properties}", origin, target)

    def _aimed(self, command: Command) -> None:
        verb, params, origin = command
        if not (target := self._target(command)) or target.kind == "circuit":
            return
        if verb == "edit":
            self._edit(target, params[1:], origin)
        elif target.kind == "windgen" and (
            verb == "batchedit" or (target.name == "*" and target not in self.draft.defined)
        ):
            self._each_turbine(command, _name_in(command) if verb == "batchedit" else "")
        elif verb == "batchedit":
            if properties := self._properties.text(target, params[1:], origin, self.draft):
                self._write(f"BatchEdit {quoted(f'{target.kind}.{_name_in(command)}')} {properties}", origin)
        else:
            self._active = target
            if target.kind == "windgen":  # In this engine a generator goes on giving power through an open terminal.
                verb = {"open": "disable", "close": "enable"}.get(verb, verb)
            if verb != "select" and (target.name == "*" or self._exists(target, origin)):
                self._write(join([("", verb), ("", self._spelt(target)), *(("", v) for _, v in params[1:])]), origin)

    def _each_turbine(self, command: Command, pattern: str) -> None:
        """The engine cannot tell their stand-ins from other generators, so each gets the command by itself."""
        verb, params, origin = command
        try:
            chosen = [each for each in self.draft.turbines if re.search(pattern, each.name, re.IGNORECASE)]
        except re.error:
            self._remarks.problem(origin, f'"{pattern[:60]}" is no regular expression; write WindGen..* for all')
            return
        for each in chosen:
            self._aimed(Command(verb.removeprefix("batch"), [("", quoted(".".join(each))), *params[1:]], origin))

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
            if properties := self._properties.text(target, params, origin, self.draft, last):
                self._write(f"{start} {properties}", origin, target)

    def _spelt(self, target: Target) -> str:
        return self.draft.defined.get(target) or quoted(".".join(target))

    def _exists(self, target: Target, origin: str) -> bool:
        kind, name = target
        if target in self.draft.defined or name in vocabulary.built_in()[kind]:
            return True
        if self._properties.from_scenario:
            near = suggest(name, sorted(other for its_kind, other in self.draft.defined if its_kind == kind))
            self._remarks.problem(origin, f'the model has no {kind} "{name}" at this point{near}')
        else:
            self._remarks.note("skipped changes to elements that do not exist", f"{kind}.{name} ({brief(origin)})")
        return False

    def _set(self, params: list[Param], origin: str) -> None:
        draft = self.draft
        for name, word, value in vocabulary.options().spell_out(params):
            text = unquoted(value).strip().lower()
            if name is None:
                self._unknown_option(word or value, origin)
            elif name in policy.OPTIONS and name != "keeplist" and "=" not in value and (bad := no_number(value)):
                self._remarks.problem(origin, f'{name} has "{bad[:40]}", which is no finite number; give it one')
            elif name in policy.OPTIONS:
                if name in policy.COUNTS:
                    self._properties.check_count(name, value, origin)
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
                self._remarks.skipped(f"set {name}")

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
