"""Where the frequency of an island of gensets will come to rest, while its rotors are still swinging.

A governor mends most of a dip by itself, over seconds, which the short responses of `online` would take for a steep
droop. So here the frequency's own past is an observable too, as in OKID's observer. With s for the rate of change,

    (1 + a1 s + a2 s^2) f = level + (gain + b1 s) P* - (droop + c1 s + c2 s^2) P

and it will rest at level + gain P* - droop P. Both sides pass two equal lags, so that nothing is differentiated.
"""

import itertools
import math

import numpy as np

from ..interface import Floats
from .okid import MarkovFilter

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


class RotorModel:
    """P* and P are per unit on the running units' rating, and count from the first frame."""

    def __init__(self, learning: bool) -> None:
        self._learning, self._filter = learning, _filter()
        self._lagged: Floats | None = None
        """f, P* and P, after the smoothing and after each lag."""
        self._terms = np.zeros(7)

    @property
    def gain(self) -> float:
        return max(float(self._filter.coefficients[0, 0]), LEAST_GAIN)

    def update(self, elapsed_s: float, signals: Floats, trusted: bool) -> None:
        """`signals` are f, P* and P. Unless the frame is `trusted`, only the level follows it."""
        before = np.tile(signals, (3, 1)) if self._lagged is None else self._lagged
        self._lagged = lagged = before.copy()
        for stage, lag_s in enumerate((SMOOTHING_S, LAG_S, LAG_S)):
            lagged[stage] += (1 - math.exp(-elapsed_s / lag_s)) * (
                (lagged[stage - 1] if stage else signals) - lagged[stage]
            )
        f, p_set, p = lagged[2]
        rate, curve = (lagged[1] - lagged[2]) / LAG_S, (lagged[0] - 2 * lagged[1] + lagged[2]) / LAG_S**2
        last, self._terms = self._terms, np.array([p_set, -p, -rate[0], -curve[0], rate[1], -rate[2], -curve[2]])
        scale = np.array([1, USUAL_DROOP, USUAL_DROOP])
        moving = float(np.linalg.norm(scale * np.hypot(rate, LAG_S * curve)))
        disturbance = (WANDER_PU**2 + (MISFIT * moving) ** 2) * elapsed_s
        learn = self._learning and trusted and moving > QUIET_PU
        self._filter.update(
            (self._terms - last)[None], np.array([f]), np.full((1, 1), NOISE_PU**2), np.full((1, 1), disturbance), learn
        )

    def at_rest(self, p_set: float) -> float:
        """The frequency that this P* leads to, if the load stays as it is."""
        if self._lagged is None:
            return 0.0
        swing = self._filter.coefficients[0, 2:] @ self._terms[2:]
        droop, p = max(self._filter.coefficients[0, 1], 0.0), self._lagged[:, 2]
        return float(self._filter.level[0] - swing + self.gain * (p_set - self._lagged[2, 1]) - droop * (p[0] - p[2]))
