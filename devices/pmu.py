"""A phasor measurement unit, modelled on the P class of IEEE C37.118.1.

It is given the true positive-sequence phasors, against a frame that turns at nominal frequency. That is what a real
PMU has after demodulation, so the reference filter applies to them directly.
"""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]

V_PU, V_RAD, I_PU, I_RAD, F_HZ, ROCOF_HZ_S = range(6)
"""The rows of a measurement. Its columns are the PMUs."""
MAGNITUDES, ANGLES = slice(V_PU, I_PU + 1, 2), slice(V_RAD, I_RAD + 1, 2)

DEAD_PU = 0.05
"""Below this voltage there is no frequency to measure, and a PMU reports the nominal one."""
DIFFERENCE_US = 1000
"""About one sample of the reference model, which takes 15 or 16 a cycle."""
_NOISE_BLOCK = 64
"""Frames whose noise is drawn in one call, for speed. Another number would change every seed's results."""


class Estimator:
    """Phasors, frequency and ROCOF at any time stamp, from samples on a regular grid."""

    def __init__(self, nominal_hz: float, step_us: int) -> None:
        self._nominal_hz, self._step_us = nominal_hz, step_us
        self._cycle_steps = 1e6 / nominal_hz / step_us
        # Whole steps, so that the three angles come through the same weights and their errors cancel.
        self._apart = max(1, round(DIFFERENCE_US / step_us))
        apart_s = self._apart * step_us / 1e6
        self._differences = np.array([[0.5, 0.5], [-1 / apart_s, 1 / apart_s]]) / (2 * math.pi * apart_s)
        self._reach_us = math.ceil(1e6 / nominal_hz) + (self._apart + 1) * step_us
        self.delay_us = self._reach_us + step_us
        """From a stamp until the step that starts at the last sample of its window is over."""
        self._weights: dict[int, Floats] = {}
        self._samples: Phasors | None = None
        self._first_step = 0

    def feed(self, phasors: Phasors) -> None:
        """Take the next samples, shaped (step, PMU, voltage or current). The first is at time zero."""
        if self._samples is None:
            self._first_step = -(self._reach_us // self._step_us)
            self._samples = np.repeat(phasors[:1], -self._first_step, axis=0)
        self._samples = np.concatenate((self._samples, phasors))

    def measure(self, stamp_us: int) -> Floats:
        """The measurement at a stamp. Stamps must not go back, since older samples are let go."""
        assert self._samples is not None
        first_step = -((self._reach_us - stamp_us) // self._step_us)
        self._samples = self._samples[first_step - self._first_step :]
        self._first_step = first_step
        weights = self._weights_from(first_step * self._step_us - stamp_us)
        window = self._samples[: weights.shape[1]].reshape(weights.shape[1], -1)
        filtered = (weights @ window.view(np.float64)).view(np.complex128).reshape(3, -1, 2)

        volts, centre = filtered[:, :, 0], filtered[1].T
        advances = volts[1:] * volts[:-1].conj()
        rates = self._differences @ np.arctan2(advances.imag, advances.real)
        size = np.abs(centre)
        rates *= size[0] > DEAD_PU
        values = np.empty((6, len(volts[0])))
        values[MAGNITUDES] = size / self._gain(rates[0])
        values[ANGLES] = np.arctan2(centre.imag, centre.real)
        values[F_HZ:] = rates
        values[F_HZ] += self._nominal_hz
        return values

    def _gain(self, offset_hz: Floats) -> Floats:
        """The filter's gain off nominal: a Gaussian with the variance of its weights, good to 2e-4 within 10 Hz.

        The floor keeps a phase jump, which reads as a huge frequency, from inflating the magnitude.
        """
        variance_s2 = (self._nominal_hz**-2 + (self._step_us / 1e6) ** 2) / 6
        return np.maximum(np.exp(-2 * math.pi**2 * variance_s2 * offset_hz**2), 0.87)

    def _weights_from(self, start_us: int) -> Floats:
        """For the phasors just before, at and just after a stamp, whose window starts this long after it."""
        if start_us not in self._weights:
            steps = np.arange(start_us, self._reach_us + 1, self._step_us) / self._step_us
            shifts = np.array([[self._apart], [0], [-self._apart]])
            self._weights[start_us] = triangle(steps + shifts, self._cycle_steps)
        return self._weights[start_us]


def triangle(offsets: Floats, half_width: float) -> Floats:
    """The weights of a triangular window, on straight lines between samples at these offsets from its centre.

    Merely sampling the triangle would move its centre off a stamp that lies between two samples.
    """

    def rounding(x: Floats) -> Floats:
        return np.maximum(1 - np.abs(x), 0.0) ** 3 / 6

    corners = rounding(offsets - half_width) - 2 * rounding(offsets) + rounding(offsets + half_width)
    return (np.maximum(half_width - np.abs(offsets), 0.0) + corners) / half_width**2


class Analogs:
    """What a unit's PMU reports beside its phasors, as they stand at the time stamp.

    A sample's real part is how far the highest phase current exceeds the positive sequence. Its imaginary part is the
    charge, from 0 to 1.
    """

    def __init__(self, step_us: int, units: int) -> None:
        self._step_us, self._first_step = step_us, 0
        self._samples = np.zeros((0, units), complex)

    def feed(self, samples: Phasors) -> None:
        self._samples = np.concatenate((self._samples, samples))

    def measure(self, stamp_us: int) -> Phasors:
        """Stamps must not go back."""
        step = stamp_us // self._step_us
        self._samples, self._first_step = self._samples[step - self._first_step :], step
        return self._samples[0]


class Errors:
    """What an instrument adds: white noise of these standard deviations, and the angle error of a wrong clock."""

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
        if tve_pct:
            # Magnitude and angle each make half of the squared error.
            voltage_pu = angle_rad = tve_pct / 100 / math.sqrt(2)
        self._rng, self._pmus = rng, len(clock_offset_s)
        self._deviations = np.array([[voltage_pu], [angle_rad], [voltage_pu], [angle_rad], [frequency_hz], [0.0]])
        self._relative_voltage = bool(tve_pct)
        self._lag_rad_per_hz = 2 * math.pi * clock_offset_s if clock_offset_s.any() else None
        self._draws: list[Floats] = []

    def add_to(self, values: Floats) -> None:
        """Spoil one measurement in place. A dead bus gets no noise, and a current of zero stays zero."""
        if not self._draws:
            self._draws = list(self._rng.standard_normal((_NOISE_BLOCK, 6, self._pmus)) * self._deviations)
        noise = self._draws.pop() * (values[V_PU] > DEAD_PU)
        noise[I_PU] *= values[I_PU]
        if self._relative_voltage:
            noise[V_PU] *= values[V_PU]
        if self._lag_rad_per_hz is not None:
            noise[ANGLES] -= self._lag_rad_per_hz * values[F_HZ]
        values += noise
        values[MAGNITUDES] = np.abs(values[MAGNITUDES])
        values[ANGLES] = ((values[ANGLES] + math.pi) % (2 * math.pi) - math.pi) * (values[MAGNITUDES] > 0)
