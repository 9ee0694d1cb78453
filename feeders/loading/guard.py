"""The engine is native code, and a malformed element can crash or hang it. So a user's model is rehearsed in another
process before this one builds it, and a failure there is traced to the command that brings it about."""

import bisect
import hashlib
from dataclasses import replace

from ...scenario.errors import BadInput
from ...scenario.tables.feeder import Feeder
from ..language.policy import SOLVES
from ..language.script import Script
from .rehearsal import Jumper, Request
from .rehearsal_process import CannotStart, Rehearsals
from .remarks import Remarks

# Far above what a sound model takes, also one whose controls hunt to the last iteration.
LEAST_S = 5.0
_COMMAND_S, _DATA_BYTE_S = 0.02, 1e-6
_LEAST_BYTES, _COMMAND_BYTES, _DATA_BYTE_BYTES = 2 * 2**30, 100_000, 50
_SEARCH_SHARE = 0.2
"""Of the time, for each step of the search. Too little could only move the line that is named."""

_rehearsals = Rehearsals()
_passed: dict[bytes, tuple[Jumper, ...]] = {}


def guarded(script: Script, feeder: Feeder) -> Script:
    """The script with its jumpers mended, once the engine has survived it. Raises BadInput."""
    parts = [script.hz, script.hour is None, feeder.controls, script.commands, *(file.base64 for file in script.data)]
    key = hashlib.sha256(repr(parts).encode()).digest()
    if key not in _passed:
        try:
            _passed[key] = _rehearsed(script, feeder)
        except CannotStart:
            note = "could not start a second Python to try the model in, so a malformed element may crash this one"
            return replace(script, notes=(*script.notes, note))
    return _mended(script, _passed[key])


def _rehearsed(script: Script, feeder: Feeder) -> tuple[Jumper, ...]:
    outcome = _rehearsals.run(_request(script, feeder))
    if outcome.problems:
        raise BadInput(*outcome.problems)
    if outcome.failure:
        n = _culprit(script, feeder)
        raise BadInput(
            f'{script.origins[n]}: {outcome.failure} once it has "{script.commands[n].strip()[:120]}"; look there for '
            "a value that is missing, out of range or of the wrong length, or comment it out"
        )
    return outcome.jumpers


def _request(script: Script, feeder: Feeder, share: float = 1.0) -> Request:
    commands, size = len(script.commands), sum(len(file.base64) for file in script.data)
    size += sum(map(len, script.commands))
    solves = 1 + sum(command in SOLVES for command in script.commands)
    limit_s = LEAST_S + _COMMAND_S * commands * solves + _DATA_BYTE_S * size
    return Request(script, feeder, share * limit_s, _LEAST_BYTES + _COMMAND_BYTES * commands + _DATA_BYTE_BYTES * size)


def _culprit(script: Script, feeder: Feeder) -> int:
    """The command with which the model starts to fail, by bisection. It is never parted from its `~` lines."""
    starts = [n for n, command in enumerate(script.commands) if not command.startswith("~")]

    def fails(end: int) -> bool:
        part = replace(script, commands=script.commands[:end])
        return bool(_rehearsals.run(_request(part, feeder, _SEARCH_SHARE)).failure)

    return starts[bisect.bisect_left(starts[1:], True, key=fails)]


def _mended(script: Script, jumpers: tuple[Jumper, ...]) -> Script:
    commands, origins, remarks = list(script.commands), list(script.origins), Remarks()
    for before, _, edit in reversed(jumpers):
        commands.insert(before, edit)
        origins.insert(before, origins[before - 1])
    for jumper in jumpers:
        remarks.note("took branches with no length or no impedance for jumpers", jumper.element)
    notes = (*script.notes, *remarks.notes())
    return replace(script, commands=tuple(commands), origins=tuple(origins), notes=notes)
