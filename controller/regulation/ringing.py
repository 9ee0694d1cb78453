"""A loop that swings from side to side is faster than its model is good. It is then made gentler for a while."""

import math

import numpy as np

from koopgrid.compiled.objects import Shared, Vector, exported

from ..machine_code import LAWS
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


@LAWS.add
class _Loop(Shared):
    factor: float
    _peaks: Vector
    """Of the last swings, the newest first. Zero where there was none."""
    _time_s: float
    _crossed_s: float
    _counted: bool

    def __init__(self) -> None:
        self.factor, self._peaks = 1.0, np.zeros(LOBES)
        self._time_s = self._crossed_s = -math.inf

    def update(self, time_s: float, error: float, least: float) -> None:
        self.factor **= math.exp((self._time_s - time_s) / FADES_S)
        self._time_s = time_s
        if abs(error) < least:
            return
        peaks, separate = self._peaks, time_s > self._crossed_s + LONGEST_S
        if separate or error * peaks[0] < 0:
            for n in range(LOBES - 1, 0, -1):
                peaks[n] = 0.0 if separate else peaks[n - 1]
            peaks[0], self._crossed_s, self._counted = error, time_s, False
        if abs(error) > abs(peaks[0]):
            peaks[0] = error
        if peaks[-1] and not self._counted and peaks[0] / peaks[2] > DYING:
            self.factor, self._counted = min(GENTLER * self.factor, MOST), True


@LAWS.add
class RingingWatch(Shared):
    factor: Vector
    """On the weights of dP* and dQ*."""
    _frequency: _Loop
    _voltage: _Loop
    _noise: NoiseMeter

    def __init__(self) -> None:
        self.factor, self._frequency, self._voltage = np.ones(2), _Loop(), _Loop()
        self._noise = NoiseMeter(np.array([1e-5, 1e-4]), np.array([1e-4, 3e-3]))

    @exported
    def update(self, time_s: float, measured: Vector, goal: Vector) -> None:
        """Each of the last two begins with frequency and voltage."""
        self._noise.add(measured)
        for n in range(2):
            loop = self._voltage if n else self._frequency
            least = max(LEAST_PU[n], NOISE_MARGIN * math.sqrt(self._noise.variance[n]))
            loop.update(time_s, measured[n] - goal[n], least)
            self.factor[n] = loop.factor
