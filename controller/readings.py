"""Step 1, data preparation: from frames as they arrive to complete readings in time order."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from koopgrid.compiled.objects import Complexes, Mask, Matrix, Shared, Vector, exported

from .interface import Floats, Frame, Setup
from .machine_code import LAWS

F, V, P, Q = range(4)
"""The rows of a reading: frequency and voltage as deviations from nominal, and the powers, all per unit."""
_ANGLE, _CURRENT = 4, 5
"""The rows that follow them in a frame that waits."""

REFERENCE_GAIN = {"average": 0.0, "each": 0.0, "customers": 0.15}
"""How far the units' voltage references move with the common dQ*. Through a 1 % droop alone, the customers' range would
take seconds to cross, and more reactive set-point than a unit has."""

NO_CURRENT_PU = 1e-5
"""A PMU adds no noise to a current of zero, so this need only be above rounding."""
RUNNING_PU = 0.01
"""A unit that has given this much has run, so if it is idle later it has tripped."""
MAX_CURRENT_PU = 200.0
"""Beyond any fault's, as is the next: a frame with more is garbled."""
MAX_VOLTAGE_PU = 5.0
MAX_WAITING = 2000
"""Bounds the memory while frames come and `act` is not called."""
# How fast a unit's remembered distance from the others follows. Voltage is mostly noise; power moves in steps.
OFFSET_RATE = (0.1, 0.2, 0.7, 0.7)
NOISE_WINDOW = 48
"""Frames. Enough that the median passes over a transient; more would follow a change of noise later."""


@LAWS.add
class Reading(Shared):
    """The island at one instant. A silent PMU's values are inferred from the others."""

    time_s: float
    caused_s: float
    """When the last command was sent that can show in it."""
    units: Matrix
    """Shaped (F V P Q, unit)."""
    island: Vector
    """F and V averaged over the units that have not tripped, P and Q summed and put on the total rating."""
    angle_rad: Vector
    scatter_pu: Vector
    """Each voltage less the mean and less its usual distance from the mean."""
    seen: Mask
    idle: Mask
    """The unit carries no current at all."""
    tripped: Mask
    """It is idle, and was not always."""

    def __init__(self, n: int, time_s: float = -math.inf, caused_s: float = -math.inf, saved: bytes = b"") -> None:
        self.time_s, self.caused_s = time_s, caused_s
        # All in one piece of memory, so that saving it is quick.
        self._memory = bytearray(saved or 8 * (4 + 6 * n) + 3 * n)
        numbers = np.frombuffer(self._memory, float, 4 + 6 * n)
        self.island, rows = numbers[:4], numbers[4:].reshape(6, n)
        self.units, self.angle_rad, self.scatter_pu = rows[:4], rows[4], rows[5]
        self.seen, self.idle, self.tripped = np.frombuffer(self._memory, bool, offset=numbers.nbytes).reshape(3, n)

    def save(self) -> tuple[int, float, float, bytes]:
        """The arguments that make a copy."""
        return len(self.seen), self.time_s, self.caused_s, bytes(self._memory)

    def __reduce__(self) -> tuple[Any, ...]:
        return Reading, self.save()

    @exported
    def voltage_error_pu(self, mean_error_pu: float) -> float:
        """The paper's norm of the reported voltages less their predictions, given by how much their mean was missed."""
        squares, count = 0.0, 0
        for unit in range(len(self.seen)):
            if self.seen[unit]:
                squares, count = squares + (mean_error_pu + self.scatter_pu[unit]) ** 2, count + 1
        return math.sqrt(squares) / count


@LAWS.add
class Inbox(Shared):
    """Merges the parts of a frame, puts frames in order, and drops those that are repeated, overtaken or absurd."""

    expect_current: Mask
    """These count as tripped whenever they are idle, even if they have never run."""
    _has_run: Mask
    _reading: Reading
    _nominal_hz: float
    _weights: Matrix
    _offsets: Matrix
    _known: Mask
    _v_pu: Complexes
    _i_pu: Complexes
    _f_hz: Vector
    _values: Matrix
    """Of the frame in hand, shaped (F V P Q angle current, unit). NaN for a PMU that has not reported."""

    def __init__(self, setup: Setup) -> None:
        n = len(setup.kva)
        self._nominal_hz, self._reading = setup.nominal_hz, Reading(n)
        self._weights = np.stack([np.full(n, 1 / n)] * 2 + [setup.kva / setup.kva.sum()] * 2, dtype=float)
        self._offsets, self._values = np.zeros((4, n)), np.zeros((6, n))
        self._known, self._has_run, self.expect_current = (np.zeros(n, dtype=bool) for _ in range(3))
        self._v_pu, self._i_pu, self._f_hz = np.zeros(n, dtype=complex), np.zeros(n, dtype=complex), np.zeros(n)
        self._waiting: dict[float, Floats] = {}

    def put(self, frame: Frame) -> None:
        time_s, waiting = frame.time_s, self._waiting
        if not self._reading.time_s < time_s < math.inf:
            return
        self._v_pu[...], self._i_pu[...], self._f_hz[...] = frame.v_pu, frame.i_pu, frame.f_hz
        if has_parts := time_s in waiting:
            self._values[...] = waiting[time_s]
        if self._merge(has_parts):
            waiting[time_s] = self._values.copy()
        if len(waiting) > MAX_WAITING:
            del waiting[next(iter(waiting))]

    def take(self, now_s: float) -> Iterator[Reading]:
        """The readings that are new since the last call. Each is written over the one before."""
        waiting, self._waiting = self._waiting, {}
        for time_s in sorted(waiting):
            if time_s <= now_s + 0.01:  # A stamp well ahead of the clock is a wrong one.
                self._values[...] = waiting[time_s]
                self._complete(time_s)
                yield self._reading

    @exported
    def _merge(self, has_parts: bool) -> bool:
        """Whether any PMU's values were of use."""
        values, useful = self._values, False
        for unit in range(len(self._f_hz)):
            v_pu, i_pu, f = self._v_pu[unit], self._i_pu[unit], self._f_hz[unit] / self._nominal_hz - 1
            v, i = abs(v_pu), abs(i_pu)
            # A PMU on a dead bus says nothing about the island. NaN fails every comparison.
            if abs(f) < 0.5 and 0.05 < v < MAX_VOLTAGE_PU and i < MAX_CURRENT_PU:
                power, useful = v_pu * i_pu.conjugate(), True
                values[F, unit], values[V, unit], values[P, unit], values[Q, unit] = f, v - 1, power.real, power.imag
                values[_ANGLE, unit], values[_CURRENT, unit] = math.atan2(v_pu.imag, v_pu.real), i
            elif not has_parts:
                values[F, unit] = math.nan
        return useful

    @exported
    def _complete(self, time_s: float) -> None:
        reading, values, whole = self._reading, self._values, True
        for unit in range(len(reading.seen)):
            reading.seen[unit] = seen = not math.isnan(values[F, unit])
            whole = whole and seen
            if seen:
                reading.idle[unit] = values[_CURRENT, unit] < NO_CURRENT_PU
        if not whole:
            self._infer_values()
            self._infer_angles()
        running = 0
        for unit in range(len(reading.seen)):
            reading.angle_rad[unit] = values[_ANGLE, unit]
            if self.expect_current[unit] or max(abs(values[P, unit]), abs(values[Q, unit])) > RUNNING_PU:
                self._has_run[unit] = True
            reading.tripped[unit] = reading.idle[unit] and self._has_run[unit]
            running += 0 if reading.tripped[unit] else 1
        for row in range(4):
            self._average(row, running)
        for unit in range(len(reading.seen)):
            self._known[unit] |= reading.seen[unit]
        reading.time_s = reading.caused_s = time_s

    def _infer_values(self) -> None:
        """A plain mean of those that reported would jump whenever one drops out."""
        reading, values, any_known = self._reading, self._values, False
        for unit in range(len(reading.seen)):
            any_known = any_known or (reading.seen[unit] and self._known[unit])
        for row in range(4):
            common = weight = 0.0
            for unit in range(len(reading.seen)):
                if reading.seen[unit] and (self._known[unit] or not any_known):
                    common += (values[row, unit] - self._offsets[row, unit]) * self._weights[row, unit]
                    weight += self._weights[row, unit]
            for unit in range(len(reading.seen)):
                if row >= P and reading.idle[unit] and reading.time_s > -math.inf:
                    values[row, unit] = 0.0
                elif not reading.seen[unit]:
                    values[row, unit] = common / weight + self._offsets[row, unit]

    def _infer_angles(self) -> None:
        """They have turned as far as the others. At first they are those of the first PMU that reported."""
        last, angle, sin, cos = self._reading, self._values[_ANGLE], 0.0, 0.0
        for unit in range(len(angle)):
            if last.seen[unit]:
                sin += math.sin(angle[unit] - last.angle_rad[unit])
                cos += math.cos(angle[unit] - last.angle_rad[unit])
                if last.time_s == -math.inf:
                    break
        for unit in range(len(angle)):
            if not last.seen[unit]:
                angle[unit] = last.angle_rad[unit] + math.atan2(sin, cos)

    def _average(self, row: int, running: int) -> None:
        """Find the island's value, and follow each unit's distance from it."""
        reading, n, island = self._reading, len(self._known), 0.0
        for unit in range(n):
            reading.units[row, unit] = value = self._values[row, unit]
            if row >= P or not 0 < running < n:
                island += value * self._weights[row, unit]
            elif not reading.tripped[unit]:
                island += value / running
        reading.island[row] = island
        for unit in range(n):
            scatter = reading.units[row, unit] - island - self._offsets[row, unit]
            self._offsets[row, unit] += (OFFSET_RATE[row] if self._known[unit] else 1.0) * scatter
            if row == V:
                reading.scatter_pu[unit] = scatter


@LAWS.add
class NoiseMeter(Shared):
    """The variance of the noise on some signals, from the median size of their recent second differences."""

    variance: Vector
    _floor: Vector
    _count: int
    _before: Matrix
    """Each signal's last two values."""
    _sizes: Matrix
    """By signal, in a ring."""
    _sorted: Matrix

    def __init__(self, floor: Floats, guess: Floats) -> None:
        self._floor, self.variance, self._count = floor, guess**2, -2
        self._before = np.zeros((len(floor), 2))
        self._sizes = np.full((len(floor), NOISE_WINDOW), np.inf)
        self._sorted = self._sizes.copy()

    @exported
    def add(self, values: Vector) -> None:
        self._count = count = self._count + 1
        before = self._before
        for signal in range(len(before)):
            if count > 0:
                size = abs(values[signal] - 2 * before[signal, 1] + before[signal, 0])
                self._replace_oldest(signal, size if size < math.inf else math.inf)
            before[signal, 0], before[signal, 1] = before[signal, 1], values[signal]
            # A median over a full window moves slowly, and is not read for every frame.
            if count >= 4 and (count < NOISE_WINDOW or count % 4 == 0):
                median = self._sorted[signal, min(count, NOISE_WINDOW) // 2]
                # White noise's second difference has a median size of 0.6745 sqrt(6) standard deviations.
                deviation, floor = median / 1.652, self._floor[signal]
                self.variance[signal] = deviation * deviation + floor * floor

    def _replace_oldest(self, signal: int, size: float) -> None:
        ordered, oldest = self._sorted[signal], self._sizes[signal, self._count % NOISE_WINDOW]
        self._sizes[signal, self._count % NOISE_WINDOW] = size
        at = 0
        while ordered[at] < oldest:
            at += 1
        while at + 1 < NOISE_WINDOW and ordered[at + 1] < size:
            ordered[at] = ordered[at + 1]
            at += 1
        while at > 0 and ordered[at - 1] > size:
            ordered[at] = ordered[at - 1]
            at -= 1
        ordered[at] = size
