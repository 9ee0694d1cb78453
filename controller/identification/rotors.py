"""Where the frequency of an island of gensets will come to rest, while its rotors are still swinging.

A governor mends most of a dip by itself, over seconds, which the short responses of `online` would take for a steep
droop. So here the frequency's own past is an observable too, as in OKID's observer. With s for the rate of change,

    (1 + a1 s + a2 s^2) f = level + (gain + b1 s) P* - (droop + c1 s + c2 s^2) P

and it will rest at level + gain P* - droop P. Both sides pass two equal lags, so that nothing is differentiated.
"""

import itertools
import math

import numpy as np

from koopgrid.compiled.objects import Matrix, Shared, Vector

from ..machine_code import LAWS
from .okid import MarkovFilter
from .responses import decay

LAG_S = 0.3
"""Of each of the two lags. Shorter answers sooner to what the model misses, and leaves less margin for delay."""
SMOOTHING_S = 0.06
"""A lag before those, since a PMU reads the angle's jump at a load step as frequency."""
DROOPS = {0.02: 0.2, 0.04: 0.5, 0.07: 0.1}
"""The priors' gains, which are also their droops, and the belief in each. While P* follows P the frames hardly show
the gain, and steeper priors would win by their freedom alone."""
ISOCHRONOUS_GAIN, ISOCHRONOUS_BELIEF = 0.04, 0.2
"""One more prior, with no droop."""
GAIN_SPREAD, MISMATCH = 0.2, 0.05
"""As shares of a prior's gain: its standard deviation, and how far the droop may differ from it."""
SWINGS = np.array(
    [
        [[0.53, 0.17, 0.45, 0.06, 0.006], [0.08, 0.06, 0.13, 0.02, 0.004]],
        [[0.5, 0.36, 0.45, 0.115, 0.012], [0.08, 0.12, 0.13, 0.03, 0.006]],
        [[0.4, 0.04, 0.3, 0.025, 0.0], [0.15, 0.04, 0.15, 0.02, 0.003]],
    ]
)
"""The means and spreads of a1, a2, b1 / gain, c1 and c2: for a usual governor, a slow one, and one with batteries."""
NOISE_PU, WANDER_PU = 2e-4, 5e-4
"""Of the equation in one frame, and how far its level moves unexplained in a second."""
MISFIT = 0.05
"""The share of a second's movement that the equation is expected to miss."""
USUAL_DROOP = 0.04
QUIET_PU = 3e-4
"""A swing smaller than this teaches nothing."""
LEAST_GAIN = 0.012


def _filter() -> MarkovFilter:
    """The coefficients are the gain, the droop, a1, a2, b1, c1 and c2."""
    kinds = [(gain, 1.0, belief) for gain, belief in DROOPS.items()] + [(ISOCHRONOUS_GAIN, 0.0, ISOCHRONOUS_BELIEF)]
    means, covariances, beliefs = [], [], []
    for (gain, droops, belief), swing in itertools.product(kinds, SWINGS):
        shape, spread = swing * np.array([1, 1, gain, 1, 1])
        scaled = np.array([gain, gain * droops, 0, 0, shape[2], 0, 0])
        means.append([gain, gain * droops, *shape])
        covariances.append(GAIN_SPREAD**2 * np.outer(scaled, scaled) + np.diag([0, MISMATCH * gain, *spread]) ** 2)
        beliefs.append(belief)
    return MarkovFilter(np.array([means]), np.array([covariances]), np.log(beliefs))


@LAWS.add
class RotorModel(Shared):
    """P* and P are per unit on the running units' rating, and count from the first frame."""

    _learning: bool
    _started: bool
    _filter: MarkovFilter
    _lagged: Matrix
    """f, P* and P, each after the smoothing and after each lag."""
    _terms: Vector
    _changes: Vector

    def __init__(self, learning: bool) -> None:
        self._learning, self._filter = learning, _filter()
        self._lagged, self._terms, self._changes = np.zeros((3, 3)), np.zeros(7), np.zeros(7)

    def gain(self) -> float:
        return max(self._filter.coefficients[0, 0], LEAST_GAIN)

    def update(self, elapsed_s: float, f_pu: float, p_set_pu: float, p_pu: float, trusted: bool) -> None:
        """Unless the frame is `trusted`, only the level follows it."""
        f, f_rate, f_curve = self._lag(0, f_pu, elapsed_s)
        p_set, set_rate, set_curve = self._lag(1, p_set_pu, elapsed_s)
        p, p_rate, p_curve = self._lag(2, p_pu, elapsed_s)
        self._started = True
        terms = (p_set, -p, -f_rate, -f_curve, set_rate, -p_rate, -p_curve)
        for n in range(len(terms)):
            self._changes[n], self._terms[n] = terms[n] - self._terms[n], terms[n]
        rates = f_rate**2 + USUAL_DROOP**2 * (set_rate**2 + p_rate**2)
        curves = f_curve**2 + USUAL_DROOP**2 * (set_curve**2 + p_curve**2)
        moving = math.sqrt(rates + LAG_S**2 * curves)
        disturbance = (WANDER_PU**2 + (MISFIT * moving) ** 2) * elapsed_s
        learn = self._learning and trusted and moving > QUIET_PU
        self._filter.update(0, self._changes, f, NOISE_PU**2, disturbance, learn)

    def _lag(self, signal: int, value: float, elapsed_s: float) -> tuple[float, float, float]:
        """The signal after the lags, and its first two derivatives."""
        lagged = self._lagged[signal]
        for stage in range(3):
            fresh = 1 - decay(elapsed_s, LAG_S if stage else SMOOTHING_S) if self._started else 1.0
            lagged[stage] = value = lagged[stage] + fresh * (value - lagged[stage])
        return value, (lagged[1] - value) / LAG_S, (lagged[0] - 2 * lagged[1] + value) / LAG_S**2

    def at_rest(self, p_set: float) -> float:
        """The frequency that this P* leads to, if the load stays as it is."""
        coefficients, lagged, swing = self._filter.coefficients[0], self._lagged, 0.0
        for n in range(2, len(coefficients)):
            swing += coefficients[n] * self._terms[n]
        from_load = max(coefficients[1], 0.0) * (lagged[2, 0] - lagged[2, 2])
        return self._filter.level[0] - swing + self.gain() * (p_set - lagged[1, 2]) - from_load
