"""One period's changes of the set-points: gathered, limited, and written as a command and as rows of commands.csv."""

import math
from collections.abc import Sequence

import numpy as np

from koopgrid.compiled.objects import Mask, Matrix, Shared, Vector, exported

from ...devices.entries import CEILING, DP, DQ, DV
from .. import tables
from ..machine_code import FEDERATES
from ..messages.commands import APPLY, CLOSE, COMMA, NAMES, WORDS, words
from ..messages.scanner import Places
from ..rows.template import Template

_TIME, _UNIT, _CHANGES = range(3)
"""The columns of the record. `DP`, `DQ` and `DV` follow from the last."""
_NOTHING = math.nan


@FEDERATES.add
class Changes(Shared):
    asked_pu: Matrix
    """dP*, dQ* and the change of the voltage reference, as three rows."""
    _limits_pu: Matrix
    _kva: Vector
    _rows: Matrix
    """Of the units that move."""
    _moved: int
    _parts: Matrix
    """Of the command. Each is a word, a unit's key, a number, and the ".0" that follows a whole one."""
    _count: int

    def __init__(self, names: Sequence[str], kva: Vector, limits_pu: Matrix) -> None:
        FEDERATES.load()
        self.asked_pu, self._limits_pu, self._kva = np.zeros_like(limits_pu), limits_pu, kva
        self._rows, self._parts = np.zeros((len(names), 5)), np.zeros((3 * len(names) + 5, 4))
        self._words, self._cells = words(names), [tables.cell(name) for name in names]
        self._record = Template("%.6f,%s,%.6f,%.6f,%?.9f,\n", self._cells)
        self._command = Template("%?s%?s%?.15g%?s", [*self._words, ".0"])

    @exported
    def add(self, units: Places, changes_pu: Matrix, free: Mask) -> None:
        for n, unit in enumerate(units):
            if free[unit]:
                for what in range(len(changes_pu)):
                    self.asked_pu[what, unit] += changes_pu[what, n]

    def settle(self, now_s: float, ceilings_kw: dict[int, float]) -> bool:
        """Use up what is asked. False if there is nothing to send."""
        self._now_s, self._ceilings_kw = now_s, ceilings_kw
        return self._fill_rows(now_s) or bool(ceilings_kw)

    def record(self) -> str:
        text = self._record.text(self._rows[: self._moved])
        for n, ceiling_kw in self._ceilings_kw.items():
            text += f"{self._now_s:.6f},{self._cells[n]},0,0,,{ceiling_kw:.3f}\n"
        return text

    def command(self, apply_s: float) -> bytes:
        """As `Command.encode` would write it."""
        self._fill_parts(apply_s)
        data = self._command.data(self._parts[: self._count])
        if self._ceilings_kw:
            ceilings = ", ".join([f"{self._words[NAMES + n]}{float(kw)}" for n, kw in self._ceilings_kw.items()])
            data += f"{WORDS[CEILING]}{ceilings}}}".encode()
        return data + b"}"

    @exported
    def _fill_rows(self, now_s: float) -> bool:
        self._moved = 0
        for unit, kva in enumerate(self._kva):
            dp_kw, dq_kvar = _cut(self._take(DP, unit) * kva, 1e6), _cut(self._take(DQ, unit) * kva, 1e6)
            dv_pu = self._take(DV, unit)
            if dp_kw or dq_kvar or dv_pu:
                row = self._rows[self._moved]
                row[_TIME], row[_UNIT], row[_CHANGES + DP], row[_CHANGES + DQ] = now_s, unit, dp_kw, dq_kvar
                row[_CHANGES + DV] = _cut(dv_pu, 1e9) if dv_pu else _NOTHING
                self._moved += 1
        return self._moved > 0

    def _take(self, what: int, unit: int) -> float:
        asked, limit = self.asked_pu[what, unit], self._limits_pu[what, unit]
        self.asked_pu[what, unit] = 0.0
        return min(max(asked, -limit), limit)

    @exported
    def _fill_parts(self, apply_s: float) -> None:
        self._count = 0
        self._put_entries(DP)
        self._put_entries(DQ)
        self._put(APPLY, _NOTHING, apply_s)
        if self._put_entries(DV):
            self._put(CLOSE, _NOTHING, _NOTHING)
        else:
            self._count -= 1

    def _put_entries(self, what: int) -> bool:
        """False if there are none, and so only their opening word."""
        self._put(what, _NOTHING, _NOTHING)
        first = self._count
        for n in range(self._moved):
            change = self._rows[n, _CHANGES + what]
            if not math.isnan(change):
                self._put(COMMA if self._count > first else _NOTHING, NAMES + self._rows[n, _UNIT], change)
        return self._count > first

    def _put(self, word: float, key: float, number: float) -> None:
        part = self._parts[self._count]
        part[0], part[1], part[2] = word, key, number
        part[3] = NAMES + len(self._kva) if number == np.trunc(number) else _NOTHING
        self._count += 1


def _cut(change: float, scale: float) -> float:
    """To the decimals of the record, towards zero so as to stay inside the step limit."""
    return np.trunc(change * scale) / scale + 0.0
