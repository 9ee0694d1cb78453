"""What the federates of an adaptive run tell each other, and the clock that follows from it.

A long step adds time that no dynamics see. Curves, stores of energy, timers and results go by the *study's* time,
which is also that of HELICS. The units' states, the PMUs and the controller go by the *dynamic* time, which leaves out
what was skipped.
"""

import bisect
import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

SLIP, V, P, Q, LIMITED, AREA = range(6)
"""The rows of `Standing.units`."""

_PACE = struct.Struct("<3q2?")
_STANDING_HEAD = struct.Struct("<2d")
_REMEMBERED = 4096
"""Long steps. No frame or command is that many control periods old."""


class Pace(NamedTuple):
    """The feeder's decision at one exchange."""

    at_us: int
    next_us: int
    """The next exchange. What is skipped comes just before it."""
    skip_us: int
    thinned: bool
    """Whether rows are left out of the results from now on."""
    kept: bool
    """Whether the plant's rows of this instant are written all the same."""

    def skips(self, now_us: int) -> bool:
        return bool(self.skip_us) and self.at_us < now_us < self.next_us

    def encode(self) -> bytes:
        return _PACE.pack(*self)

    @staticmethod
    def decode(data: bytes) -> "Pace":
        return Pace(*_PACE.unpack(data))


class Standing(NamedTuple):
    """How the units stand at the end of a control period."""

    due_in_s: float
    """Until one of them will start, fill, run out or finish a delay."""
    longest_s: float
    """The longest step over which their stores can be moved in a straight line."""
    units: NDArray[np.float64]
    """By quantity and unit, per unit. The area of one that is not running is -1."""

    def encode(self) -> bytes:
        return _STANDING_HEAD.pack(self.due_in_s, self.longest_s) + self.units.tobytes()

    @staticmethod
    def decode(data: bytes) -> "Standing":
        units = np.frombuffer(data, np.float64, offset=_STANDING_HEAD.size).reshape(AREA + 1, -1)
        due_in_s, longest_s = _STANDING_HEAD.unpack_from(data)
        return Standing(due_in_s, longest_s, units)


class TwoClocks:
    """Between the study's time and the dynamic time. With no long steps they are the same."""

    def __init__(self) -> None:
        self.skipped_us, self.thinned = 0, False
        self._ends_us, self._dynamic_ends_us, self._skipped_us = [], [], [0]

    def follow(self, pace: Pace) -> None:
        """Call it when the work before the step is done."""
        self.thinned = pace.thinned
        if pace.skip_us:
            self.skipped_us += pace.skip_us
            self._ends_us.append(pace.next_us)
            self._dynamic_ends_us.append(pace.next_us - self.skipped_us)
            self._skipped_us.append(self.skipped_us)
            if len(self._ends_us) > 2 * _REMEMBERED:
                del self._ends_us[:_REMEMBERED], self._dynamic_ends_us[:_REMEMBERED], self._skipped_us[:_REMEMBERED]

    def dynamic_us(self, study_us: int) -> int:
        """An instant inside a long step was set before it, as the arrival of a message is, and keeps its delay."""
        return study_us - self._skipped_us[bisect.bisect_right(self._ends_us, study_us)]

    def study_us(self, dynamic_us: int) -> int:
        return dynamic_us + self._skipped_us[bisect.bisect_right(self._dynamic_ends_us, dynamic_us)]
