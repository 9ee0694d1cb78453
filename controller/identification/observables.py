"""The Koopman observables."""

import math

import numpy as np

from ..interface import Floats


def lift(dv: Floats, angle: Floats, operating_angle: Floats, dw: Floats) -> Floats:
    """The paper's z = [dV, sin(theta) - sin(theta_L), cos(theta) - cos(theta_L), dw], stacked along the first axis."""
    return np.concatenate((dv, angle_observables(angle, operating_angle), dw))


def angle_observables(angle: Floats, operating_angle: Floats) -> Floats:
    """The sine and cosine rows of z. They do not notice an angle wrapping."""
    return np.concatenate((np.sin(angle) - np.sin(operating_angle), np.cos(angle) - np.cos(operating_angle)))


def mean_angle_observables(angle: Floats) -> tuple[float, float]:
    """The sine and the cosine, each averaged over the units."""
    sin = cos = 0.0
    for unit in range(len(angle)):
        sin += math.sin(angle[unit])
        cos += math.cos(angle[unit])
    return sin / len(angle), cos / len(angle)
