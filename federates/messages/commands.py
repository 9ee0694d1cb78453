"""The message that moves the units' set-points. It is JSON, so that any HELICS federate can send one."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from koopgrid.compiled.objects import Matrix, Shared, Vector, exported

from ...devices.entries import CEILING, DP, DQ, DV
from ..machine_code import FEDERATES
from .scanner import Scanner

WORDS = ('{"dp_kw": {', '}, "dq_kvar": {', ', "dv_pu": {', ', "p_limit_kw": {', '}, "apply_s": ', ", ", "}")
"""What `Command.encode` puts between its names and numbers. The first four open `DP`, `DQ`, `DV` and `CEILING`."""
APPLY, COMMA, CLOSE, NAMES = range(4, len(WORDS) + 1)
LARGEST = 1e9

_OPTIONAL = ("dv_pu", "p_limit_kw")
"""Written only when they hold something, so that a filter that knows nothing of them need not meet them."""


@dataclass(frozen=True)
class Command:
    """Changes of P*, Q* and the voltage reference by unit name, which the units accumulate."""

    dp_kw: dict[str, float] = field(default_factory=dict)
    dq_kvar: dict[str, float] = field(default_factory=dict)
    apply_s: float = 0.0
    """It acts at this time, or on arrival if that is later."""
    dv_pu: dict[str, float] = field(default_factory=dict)
    p_limit_kw: dict[str, float] = field(default_factory=dict)
    """A ceiling on a PV unit's output, in place of the last."""

    def encode(self) -> bytes:
        return json.dumps({key: value for key, value in vars(self).items() if value or key not in _OPTIONAL}).encode()

    @staticmethod
    def decode(data: bytes) -> "Command":
        """Raises `ValueError` for anything but a command with finite numbers."""
        try:
            command = Command(**json.loads(data))
            by_unit = (command.dp_kw, command.dq_kvar, command.dv_pu, command.p_limit_kw)
            numbers = [command.apply_s, *(number for each in by_unit for number in each.values())]
            if all(math.isfinite(number) and abs(number) < LARGEST for number in numbers):
                return command
        except (TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise ValueError('a command is {"dp_kw": {unit: number}, "dq_kvar": {unit: number}}') from error
        raise ValueError("a number in it is not finite, or is over 1e9")


def words(names: Sequence[str]) -> list[str]:
    """With the units' keys, from the place `NAMES` on."""
    return [*WORDS, *(f"{json.dumps(name)}: " for name in names)]


class Heard(NamedTuple):
    """A command, read."""

    apply_s: float
    entries: Matrix
    """Rows of what is asked, the unit, and the value."""
    strangers: Sequence[str]
    """The names of no unit that takes what is asked."""


@FEDERATES.add
class CommandReader(Shared):
    """It is quick with a command that is as our controller writes it."""

    _scanner: Scanner
    _takes: Matrix
    _entries: Matrix
    _count: int

    def __init__(self, names: Sequence[str], controllable: Sequence[bool], curtailable: Sequence[bool]) -> None:
        FEDERATES.load()
        known = words(names)
        self._scanner = Scanner(known, 4 * sum(len(word) + 24 for word in known))
        self._takes = np.array([controllable, controllable, controllable, curtailable], float)
        self._entries = np.zeros((self._takes.size, 3))
        self._numbers = {name.lower(): n for n, name in enumerate(names)}

    def decode(self, data: bytes) -> Heard:
        """Raises as `Command.decode` does."""
        if self._scanner.load(data) and abs(apply_s := self._read()) < LARGEST:
            return Heard(apply_s, self._entries[: self._count].copy(), ())
        command, entries, strangers = Command.decode(data), [], []
        for what, values in enumerate((command.dp_kw, command.dq_kvar, command.dv_pu, command.p_limit_kw)):
            for name, value in values.items():
                if (n := self._numbers.get(name.lower())) is not None and self._takes[what, n]:
                    entries.append((what, n, value))
                else:
                    strangers.append(name)
        return Heard(command.apply_s, np.array(entries, float).reshape(-1, 3), strangers)

    @exported
    def _read(self) -> float:
        """Gives `apply_s`, or NaN for any other text."""
        scanner, self._count = self._scanner, 0
        for what in (DP, DQ):
            if not (scanner.skip(what) and self._read_entries(what, self._takes[what])):
                return math.nan
        apply_s = scanner.number() if scanner.skip(APPLY) else math.nan
        for what in (DV, CEILING):
            if scanner.skip(what) and not (self._read_entries(what, self._takes[what]) and scanner.skip(CLOSE)):
                return math.nan
        return apply_s if scanner.skip(CLOSE) and scanner.is_done() else math.nan

    def _read_entries(self, what: int, takes: Vector) -> bool:
        scanner, first = self._scanner, self._count
        for unit in range(len(takes)):
            if takes[unit] and scanner.skip(NAMES + unit):
                entry = self._entries[self._count]
                entry[0], entry[1], entry[2] = what, unit, scanner.number()
                self._count += 1
                if not abs(entry[2]) < LARGEST:
                    return False
                if not scanner.skip(COMMA):
                    return True
        return self._count == first
