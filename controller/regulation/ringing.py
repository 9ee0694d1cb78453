"""A loop that swings from side to side is faster than its model is good. It is then made gentler for a while."""

import math

import numpy as np

from ..interface import Floats
from ..readings import NoiseMeter

LOBES = 3
"""So many swings in a row are ringing. A disturbance and one overshoot make two."""
DYING = 0.5
"""A swing under this share of the last one on the same side is dying away by itself."""
LONGEST_S = 2.0
"""Of one swing. Slower ones are separate disturbances."""
NOISE_MARGIN = 4.0
LEAST_PU = np.array([2.5e-4, 3e-3])
"""A swing of frequency, or of voltage, counts from so many standard deviations of the noise, and from this size."""
GENTLER = 8.0
MOST = 1000.0
"""Each further swing multiplies the effort's weight by the first, up to the second."""
FADES_S = 30.0


class RingingWatch:
    def __init__(self) -> None:
        self._loops = [_Loop(), _Loop()]
        self._noise = NoiseMeter(np.array([1e-5, 1e-4]), np.array([1e-4, 3e-3]))

    @property
    def factor(self) -> Floats:
        """On the weights of dP* and dQ*."""
        return np.array([loop.factor for loop in self._loops])

    def update(self, time_s: float, measured: Floats, goal: Floats) -> None:
        self._noise.add(measured)
        least = np.maximum(LEAST_PU, NOISE_MARGIN * np.sqrt(self._noise.variance))
        for loop, error, size in zip(self._loops, (measured - goal).tolist(), least.tolist(), strict=True):
            loop.update(time_s, error, size)


class _Loop:
    def __init__(self) -> None:
        self.factor = 1.0
        self._peaks: list[float] = []
        self._time_s = self._crossed_s = -math.inf
        self._counted = False

    def update(self, time_s: float, error: float, least: float) -> None:
        self.factor **= math.exp((self._time_s - time_s) / FADES_S)
        self._time_s = time_s
        if abs(error) < least:
            return
        if time_s > self._crossed_s + LONGEST_S:
            self._peaks = []
        if not self._peaks or error * self._peaks[-1] < 0:
            self._peaks, self._crossed_s, self._counted = [*self._peaks[1 - LOBES :], error], time_s, False
        self._peaks[-1] = max(self._peaks[-1], error, key=abs)
        if len(self._peaks) == LOBES and not self._counted and self._peaks[-1] / self._peaks[-3] > DYING:
            self.factor, self._counted = min(GENTLER * self.factor, MOST), True
