"""The commands of a model in the order in which they run, with redirects followed and variables filled in."""

import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ...scenario.errors import BadInput, suggest
from ...scenario.text import read_text
from ..language.policy import MAX_DEPTH, MAX_FILES, MAX_MODEL_MB
from ..language.syntax import Param, join, quoted, split, unquoted
from ..language.versions import SKIPPED_VERBS
from . import vocabulary
from .paths import Finder, NotFound
from .remarks import Remarks, brief

# What word processors, web pages and PDFs put in place of plain characters.
_PLAIN = str.maketrans("\xa0\u202f\u2009\f\v\u2018\u2019\u201c\u201d\u2212", "     ''\"\"-", "\u200b")
_VARIABLE = re.compile(r"(?<![^ \t,=|(\[{\"'])@[^ \t,=|.^)\]}\"']+")
_DECIMAL_COMMA = re.compile(r"=[ \t]*-?\d+,\d+(?![^ \t])")


class Command(NamedTuple):
    verb: str  # in full and in lower case; "" for `Class.name.property=value`
    params: list[Param]
    origin: str


class Sources:
    """Reads the model's files, and keeps the current folder as the engine would."""

    def __init__(self, master: Path, remarks: Remarks) -> None:
        self._master, self._remarks = master, remarks
        self._folder = master.parent
        self._finder = Finder()
        self._open: list[Path] = []
        self._variables: dict[str, str] = {}
        self._bytes = self._files = 0

    def master(self) -> Iterator[Command]:
        self._folder = self._master.parent
        yield from self._file(self._master, str(self._master))

    def listed(self, key: str, commands: Iterable[str]) -> Iterator[Command]:
        """Commands from the scenario. They name files from the master's folder."""
        self._folder = self._master.parent
        for n, text in enumerate(commands):
            origin = f"{key}[{n}]"
            if "\0" in text:
                self._remarks.problem(origin, "it holds a NUL character; take it out")
                continue
            yield from self._lines((origin, line) for line in _plain(text).splitlines())

    def find(self, name: str, *, folder: bool = False) -> Path:
        """Raises NotFound."""
        folders = [self._folder, *(path.parent for path in reversed(self._open)), self._master.parent]
        path, as_written = self._finder.find(name, list(dict.fromkeys(folders)), folder=folder)
        if not as_written:
            self._remarks.note("found under another letter case or path", path.name)
        return path

    def count(self, path: Path, origin: str) -> None:
        """Call before reading a file."""
        self._files += 1
        if self._files > MAX_FILES:
            raise BadInput(f"{origin}: the model reads more than the limit of {MAX_FILES} files; join some of them")
        self._spend(path.stat().st_size, origin)

    def change_folder(self, name: str, origin: str) -> None:
        try:
            self._folder = self.find(name, folder=True)
        except NotFound:
            self._remarks.note("stayed in the model's folder, as the one named is not here", brief(origin))

    def _spend(self, size: int, origin: str) -> None:
        self._bytes += size
        if self._bytes > MAX_MODEL_MB * 1e6:
            raise BadInput(f"{origin}: the model is larger than the limit of {MAX_MODEL_MB} MB; leave out load shapes")

    def _file(self, path: Path, origin: str) -> Iterator[Command]:
        self.count(path, origin)
        lines = _plain(read_text(path, MAX_MODEL_MB)).split("\n")
        self._open.append(path)
        name = str(path)
        yield from self._lines((f"{name}:{n}", line) for n, line in enumerate(lines, 1) if line)
        self._open.pop()

    def _lines(self, lines: Iterable[tuple[str, str]]) -> Iterator[Command]:
        comment_from = ""
        for origin, line in lines:
            line = line.strip(" \t")
            if comment_from or line.startswith("/*"):  # the engine takes block comments by whole lines
                comment_from = "" if "*/" in line else comment_from or origin
            elif line and not line.startswith(("!", "//")) and (command := self._parse(line, origin)):
                if command.verb in ("redirect", "compile"):
                    yield from self._redirect(command)
                elif command.verb == "var":
                    self._variables.update({name.lower(): unquoted(value) for name, value in command.params if name})
                elif command.verb == "cd":
                    self.change_folder(" ".join(unquoted(value) for _, value in command.params), origin)
                else:
                    yield command
        if comment_from:
            self._remarks.note("a /* comment runs to the end of its file", brief(comment_from))

    def _parse(self, line: str, origin: str) -> Command | None:
        params, cut_short = split("~ " + line[1:] if line[0] == "~" else line)
        if cut_short:
            self._remarks.note("as in OpenDSS, what follows an empty value or a stray comma is ignored", brief(origin))
        if not params:
            return None
        if "," in line and (comma := _DECIMAL_COMMA.search(line)) and _is_split(comma[0], params):
            text = comma[0].lstrip("= \t")
            self._remarks.problem(origin, f'OpenDSS reads "{text}" as two values; use a decimal point, or a space')
        if self._variables and "@" in line:
            params = [(name, self._filled_in(value, origin)) for name, value in params]
        name, word = params[0]
        if name:
            return Command("", params, origin)
        verb = word.lower() if word.lower() in SKIPPED_VERBS else vocabulary.verbs().find(unquoted(word))
        if verb is None:
            near = suggest(word, vocabulary.verbs().names)
            hint = near if "did you mean" in near else "; a comment starts with !, and a continued line with ~"
            self._remarks.problem(origin, f'"{word[:60]}" is not an OpenDSS command{hint}')
            return None
        return Command(verb, params[1:], origin)

    def _filled_in(self, value: str, origin: str) -> str:
        def look_up(match: re.Match[str]) -> str:
            text = self._variables.get(match[0].lower(), match[0])
            self._spend(len(text), origin)
            return text

        text = _VARIABLE.sub(look_up, unquoted(value))
        try:
            return value if text == unquoted(value) else quoted(text)
        except ValueError as error:
            raise BadInput(f"{origin}: {error}; use fewer kinds of bracket") from error

    def _redirect(self, command: Command) -> Iterator[Command]:
        if not command.params:
            return
        try:
            path = self.named_file(command.params, ".dss")
        except NotFound as error:
            self._remarks.problem(command.origin, str(error))
            return
        if any(path.samefile(other) for other in self._open):
            chain = " > ".join(file.name for file in [*self._open, path])
            raise BadInput(*self._remarks.problems, f"{command.origin}: a redirect loop, {chain}; take this line out")
        if len(self._open) > MAX_DEPTH:
            raise BadInput(f"{command.origin}: redirects nest deeper than the limit of {MAX_DEPTH}; flatten them")
        outer, self._folder = self._folder, path.parent
        yield from self._file(path, command.origin)
        self._folder = path.parent if command.verb == "compile" else outer

    def named_file(self, params: list[Param], suffix: str = "") -> Path:
        """The file that a command names, allowing for a missing suffix or missing quotes. Raises NotFound."""
        name = unquoted(params[0][1]) if params else ""
        errors = []
        for attempt in dict.fromkeys([name, name + suffix, join(params)]):
            try:
                return self.find(attempt)
            except NotFound as error:
                errors.append(error)
        raise errors[0]


def _plain(text: str) -> str:
    return text.replace("\f", " ").replace("\v", " ") if text.isascii() else text.translate(_PLAIN)


def _is_split(text: str, params: list[Param]) -> bool:
    """Whether "=1,5" really became two parameters, and was not in quotes or in a comment."""
    whole, _, fraction = text.lstrip("= \t").partition(",")
    return any(
        name and value == whole and after == ("", fraction) for (name, value), after in itertools.pairwise(params)
    )
