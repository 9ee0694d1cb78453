"""The controllers by name, and a user's own class."""

import importlib
import importlib.util
import sys
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from . import options as settings
from .interface import Controller, Setup


class _Law(NamedTuple):
    """Where a built-in kind is. It is named and not imported, so that checking a scenario loads no law."""

    module: str
    class_name: str
    options: type


_BUILT_IN = {
    "koopman": _Law("koopman", "Koopman", settings.KoopmanOptions),
    "paper": _Law("paper", "Paper", settings.PaperOptions),
    "okid": _Law("koopman", "Okid", settings.LearningOptions),
    "edmdc": _Law("edmdc", "Edmdc", settings.LearningOptions),
    "pi": _Law("pi", "Pi", settings.PiOptions),
    "none": _Law("none", "DroopAlone", settings.NoOptions),
}
KINDS = tuple(_BUILT_IN)
CUSTOM = "custom"
"""The sub-table of `[controller.options]` that a user's class is given."""


def make(kind: str, setup: Setup) -> Controller:
    """A controller by its name, or as "path/file.py:Class" or "package.module:Class"."""
    return find(kind)(setup)


def check(kind: str, options: Mapping[str, Any]) -> list[str]:
    """Every problem with a kind and with the whole `[controller.options]` table. It imports a user's class."""
    found = []
    if kind not in _BUILT_IN:
        try:
            find(kind)
        except ValueError as error:
            found.append(str(error))
    for name, table in options.items():
        place = f"controller.options.{name}"
        if not isinstance(table, Mapping):
            home = kind if kind in _BUILT_IN else CUSTOM
            found.append(f"{place}: options go in a table for their kind; move it to [controller.options.{home}]")
        elif name in _BUILT_IN:
            found += settings.problems(_BUILT_IN[name].options, table, place)
        elif name != CUSTOM:
            found.append(f"{place}: no such kind; {settings.suggest(name, [*KINDS, CUSTOM])}")
    return found


def find(kind: str) -> Callable[[Setup], Controller]:
    if kind in _BUILT_IN:
        law = _BUILT_IN[kind]
        return getattr(importlib.import_module(f".laws.{law.module}", __package__), law.class_name)
    # The last colon, since a Windows path has one of its own.
    source, _, name = kind.rpartition(":")
    if not source or not name.isidentifier():
        remedy = settings.suggest(kind, list(KINDS))
        raise ValueError(f'controller.kind: no kind "{kind}"; {remedy} (a class of your own is "file.py:Class")')
    is_file = source.lower().endswith(".py")
    if is_file and not Path(source).is_file():
        raise ValueError(f'controller.kind: no file "{source}"; give its path, relative to the scenario')
    try:
        module = _import_file(Path(source)) if is_file else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f'controller.kind: importing "{source}" failed ({cause}); fix or install it') from error
    cls = getattr(module, name, None)
    if not isinstance(cls, type):
        classes = [key for key, value in vars(module).items() if isinstance(value, type) and hasattr(value, "act")]
        remedy = settings.suggest(name, classes) if classes else "define it there"
        raise ValueError(f'controller.kind: no class "{name}" in "{source}"; {remedy}')
    if missing := [method for method in ("observe", "act") if not callable(getattr(cls, method, None))]:
        raise ValueError(f'controller.kind: class "{name}" is not a controller; give it {" and ".join(missing)}')
    return cls


def _import_file(path: Path) -> object:
    # Under a name of its own, so that a user's "random.py" shadows nothing. Dataclasses look it up in sys.modules.
    name = f"koopgrid_user_{zlib.crc32(str(path.resolve()).encode()):08x}"
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise ImportError("not a Python file")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
