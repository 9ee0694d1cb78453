"""A phasor measurement unit, modelled on the P class of IEEE C37.118.1.

It is given the true positive-sequence phasors, against a frame that turns at nominal frequency. That is what a real
PMU has after demodulation, so the reference filter applies to them directly.
"""

import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from koopgrid.compiled.arithmetic import scaled
from koopgrid.compiled.objects import Array3, Matrix, Shared, Vector, exported

from .machine_code import DEVICES

Floats = NDArray[np.floating[Any]]
Samples = Annotated[NDArray[np.complex128], np.complex128, 3]
"""Shaped (step, PMU, 3): the voltage, the current, and `I_EXCESS_PU` + j `CHARGE`."""

V_PU, V_RAD, I_PU, I_RAD, F_HZ, ROCOF_HZ_S, I_EXCESS_PU, CHARGE = range(8)
"""The rows of a measurement. Its columns are the PMUs. The last two are a unit's, as they stand at the time stamp: how
far its highest phase current exceeds the positive sequence, and its charge, from 0 to 1."""

DEAD_PU = 0.05
"""Below this voltage there is no frequency to measure, and a PMU reports the nominal one."""
DIFFERENCE_US = 1000
"""About one sample of the reference model, which takes 15 or 16 a cycle."""
_NOISE_BLOCK = 64
"""Frames whose noise is drawn in one call, for speed. Another number would change every seed's results."""


@DEVICES.add
class Estimator(Shared):
    """Phasors, frequency and ROCOF at any time stamp, from samples on a regular grid."""

    _nominal_hz: float
    _step_us: int
    _apart: int
    _reach_us: int
    _samples: Samples
    _first_step: int
    """That of the first row of `_samples`."""
    _needed_step: int
    """The first of the last window."""
    _weights: Matrix
    """By step, for the phasors just before, at and just after a stamp."""
    _start_us: int
    """Their window starts this long after the stamp."""
    _values: Matrix

    def __init__(self, nominal_hz: float, step_us: int, pmus: int) -> None:
        DEVICES.load()
        self._nominal_hz, self._step_us = nominal_hz, step_us
        # Whole steps, so that the three angles come through the same weights and their errors cancel.
        self._apart = max(1, round(DIFFERENCE_US / step_us))
        self._reach_us = math.ceil(1e6 / nominal_hz) + (self._apart + 1) * step_us
        self.delay_us = self._reach_us + step_us
        """From a stamp until the step that starts at the last sample of its window is over."""
        self._weights, self._start_us = np.zeros((2 * self._reach_us // step_us + 1, 3)), 1
        self._values = np.zeros((CHARGE + 1, pmus))
        self._samples, self._count = np.zeros((0, pmus, 3), complex), 0
        self._first_step = self._needed_step = -(self._reach_us // step_us)

    def feed(self, phasors: Samples) -> None:
        """Take the next samples. The first is at time zero, and stands for the time before that too."""
        if not self._count:
            phasors = np.concatenate((np.repeat(phasors[:1], -self._first_step, axis=0), phasors))
        if self._count + len(phasors) > len(self._samples):
            self._make_room(len(phasors))
        start, self._count = self._count, self._count + len(phasors)
        self._samples[start : self._count] = phasors

    def measure(self, stamp_us: int) -> Floats:
        """It is written over the last. Stamps must not go back, and the samples must reach to `delay_us` after it."""
        assert (stamp_us + self._reach_us) // self._step_us < self._first_step + self._count
        self._estimate(stamp_us)
        return self._values

    def _make_room(self, steps: int) -> None:
        kept = self._samples[self._needed_step - self._first_step : self._count]
        if 2 * (len(kept) + steps) > len(self._samples):
            self._samples = np.zeros((3 * (len(kept) + steps), *kept.shape[1:]), complex)
        self._samples[: len(kept)], self._count, self._first_step = kept, len(kept), self._needed_step

    @exported
    def _estimate(self, stamp_us: int) -> None:
        self._needed_step = -((self._reach_us - stamp_us) // self._step_us)
        start_us = self._needed_step * self._step_us - stamp_us
        steps, first = (self._reach_us - start_us) // self._step_us + 1, self._needed_step - self._first_step
        if start_us != self._start_us:
            self._weigh(start_us, steps)
        samples, weights = self._samples, self._weights
        for pmu in range(samples.shape[1]):
            before = v = after = i = 0j
            for step in range(steps):
                volts = samples[first + step, pmu, 0]
                before += scaled(volts, weights[step, 0])
                v += scaled(volts, weights[step, 1])
                after += scaled(volts, weights[step, 2])
                i += scaled(samples[first + step, pmu, 1], weights[step, 1])
            self._read(pmu, v, i, _angle(v * before.conjugate()), _angle(after * v.conjugate()))
            analogs = samples[stamp_us // self._step_us - self._first_step, pmu, 2]
            self._values[I_EXCESS_PU, pmu], self._values[CHARGE, pmu] = analogs.real, analogs.imag

    def _weigh(self, start_us: int, steps: int) -> None:
        self._start_us, cycle_steps = start_us, 1e6 / self._nominal_hz / self._step_us
        for step in range(steps):
            offset = (start_us + step * self._step_us) / self._step_us
            for which in range(3):
                self._weights[step, which] = _triangle(offset + (1 - which) * self._apart, cycle_steps)

    def _read(self, pmu: int, v: complex, i: complex, advance_rad: float, next_advance_rad: float) -> None:
        values, apart_s, v_pu = self._values, self._apart * self._step_us / 1e6, abs(v)
        hz_per_rad = 1 / (math.tau * apart_s) if v_pu > DEAD_PU else 0.0
        offset_hz = (advance_rad + next_advance_rad) / 2 * hz_per_rad
        gain = self._gain(offset_hz)
        values[V_PU, pmu], values[V_RAD, pmu] = v_pu / gain, _angle(v)
        values[I_PU, pmu], values[I_RAD, pmu] = abs(i) / gain, _angle(i)
        values[F_HZ, pmu] = self._nominal_hz + offset_hz
        values[ROCOF_HZ_S, pmu] = (next_advance_rad - advance_rad) / apart_s * hz_per_rad

    def _gain(self, offset_hz: float) -> float:
        """The filter's gain off nominal: a Gaussian with the variance of its weights, good to 2e-4 within 10 Hz.

        The floor keeps a phase jump, which reads as a huge frequency, from inflating the magnitude.
        """
        cycle_s, step_s = 1 / self._nominal_hz, self._step_us / 1e6
        variance_s2 = (cycle_s * cycle_s + step_s * step_s) / 6
        return max(math.exp(-2 * math.pi * math.pi * variance_s2 * offset_hz * offset_hz), 0.87)


def _triangle(offset: float, half_width: float) -> float:
    """The weight of a triangular window, on straight lines between samples, for one this far from its centre.

    Merely sampling the triangle would move its centre off a stamp that lies between two samples.
    """
    corners = _rounding(offset - half_width) - 2 * _rounding(offset) + _rounding(offset + half_width)
    return (max(half_width - abs(offset), 0.0) + corners) / (half_width * half_width)


def _rounding(x: float) -> float:
    near = max(1 - abs(x), 0.0)
    return near * near * near / 6


def _angle(phasor: complex) -> float:
    return math.atan2(phasor.imag, phasor.real)


@DEVICES.add
class Errors(Shared):
    """What an instrument adds: white noise of these standard deviations, and the angle error of a wrong clock."""

    _deviations: Vector
    _relative_voltage: bool
    _lag_rad_per_hz: Vector
    _draws: Array3

    def __init__(
        self,
        rng: np.random.Generator,
        clock_offset_s: Floats,
        *,
        voltage_pu: float = 0.0,
        angle_rad: float = 0.0,
        frequency_hz: float = 0.0,
        tve_pct: float = 0.0,
    ) -> None:
        DEVICES.load()
        if tve_pct:
            # Magnitude and angle each make half of the squared error.
            voltage_pu = angle_rad = tve_pct / 100 / math.sqrt(2)
        self._deviations = np.array([voltage_pu, angle_rad, voltage_pu, angle_rad, frequency_hz, 0.0])
        self._rng = rng if self._deviations.any() else None
        self._relative_voltage = bool(tve_pct)
        self._lag_rad_per_hz = 2 * math.pi * clock_offset_s
        self._draws, self._unused = np.zeros((_NOISE_BLOCK, len(self._deviations), len(clock_offset_s))), 0

    def add_to(self, values: Floats) -> None:
        """Spoil one measurement in place. A dead bus gets no noise, and a current of zero stays zero."""
        self.pass_over(1)
        self._spoil(values, self._unused)

    def pass_over(self, frames: int) -> None:
        """Use up their noise."""
        self._unused -= frames
        while self._unused < 0:
            self._unused += _NOISE_BLOCK
            if self._rng:
                self._rng.standard_normal(out=self._draws)

    @exported
    def _spoil(self, values: Matrix, draw: int) -> None:
        for pmu in range(values.shape[1]):
            live, lag_rad = values[V_PU, pmu] > DEAD_PU, self._lag_rad_per_hz[pmu] * values[F_HZ, pmu]
            for row in range(len(self._deviations)):
                noise = self._draws[draw, row, pmu] * self._deviations[row] if live else 0.0
                if row == I_PU or (row == V_PU and self._relative_voltage):
                    noise *= values[row, pmu]
                values[row, pmu] += noise - lag_rad if row in (V_RAD, I_RAD) else noise
            for size, angle in ((V_PU, V_RAD), (I_PU, I_RAD)):
                values[size, pmu] = abs(values[size, pmu])
                wrapped_rad = (values[angle, pmu] + math.pi) % math.tau - math.pi
                values[angle, pmu] = wrapped_rad * (values[size, pmu] > 0)
