"""Finding the file that a model means, when it was written on Windows and has been moved since."""

import os
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path, PureWindowsPath

from ...scenario.errors import suggest


class NotFound(Exception):
    """The message says what was looked for, and where."""


class Finder:
    """Looks up names without regard to letter case. It only ever lists folders and asks what exists."""

    def __init__(self) -> None:
        self._listings: dict[Path, dict[str, list[str]]] = {}

    def find(self, name: str, folders: Sequence[Path], *, folder: bool = False) -> tuple[Path, bool]:
        """The file (or folder), and whether it was where and as the name says. `folders[0]` is the current one."""
        is_wanted = os.path.isdir if folder else os.path.isfile
        name = name.strip().replace("\\", "/")
        literal = Path(os.path.normpath(folders[0] / name))
        if is_wanted(literal):
            return literal, True
        for start, parts in self._places(name, literal, folders):
            path = self._walk(start, parts)
            if path and is_wanted(path):
                return path, False
        beside = self._walk(Path(literal.anchor), literal.parts[1:-1]) or folders[0]
        near = suggest(literal.name, [name for names in self._listing(beside).values() for name in names][:2000])
        hint = near if "did you mean" in near else "; put it there, or correct the name"
        raise NotFound(f'no {"folder" if folder else "file"} "{name[:300]}" in {folders[0]}{hint}')

    def _places(self, name: str, literal: Path, folders: Sequence[Path]) -> Iterator[tuple[Path, Sequence[str]]]:
        yield Path(literal.anchor), literal.parts[1:]
        written = PureWindowsPath(name)
        if not written.anchor:
            yield from ((folder, written.parts) for folder in folders[1:])
            return
        # A path on another machine: the longest tail that exists here. A bare name is not sought above the model,
        # where it could be another model's file.
        parts = written.parts[1:][-30:]
        above = [parent for folder in folders for parent in folder.parents[:4]]
        for n in range(len(parts)):
            for start in dict.fromkeys([*folders, *above] if n < len(parts) - 1 else folders):
                yield start, parts[n:]

    def _walk(self, path: Path, parts: Sequence[str]) -> Path | None:
        for part in parts:
            if part == "..":
                path = path.parent
            elif os.path.exists(path / part):  # noqa: PTH110  (unlike Path.exists, it takes any string)
                path /= part
            elif len(matches := self._listing(path).get(_folded(part), [])) == 1:
                path /= matches[0]
            elif matches:
                raise NotFound(f'"{part}" could be {" or ".join(matches)} in {path}; write it as one of them is spelt')
            else:
                return None
        return path

    def _listing(self, folder: Path) -> dict[str, list[str]]:
        if folder not in self._listings:
            listing = self._listings[folder] = {}
            try:
                names = sorted(path.name for path in folder.iterdir())
            except (OSError, ValueError):
                names = []
            for name in names:
                listing.setdefault(_folded(name), []).append(name)
        return self._listings[folder]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
