"""The Koopman observables."""

import numpy as np

from ..interface import Floats


def lift(dv: Floats, angle: Floats, operating_angle: Floats, dw: Floats) -> Floats:
    """The paper's z = [dV, sin(theta) - sin(theta_L), cos(theta) - cos(theta_L), dw], stacked along the first axis."""
    return np.concatenate((dv, angle_observables(angle, operating_angle), dw))


def angle_observables(angle: Floats, operating_angle: Floats) -> Floats:
    """The sine and cosine rows of z. They do not notice an angle wrapping."""
    return np.concatenate((np.sin(angle) - np.sin(operating_angle), np.cos(angle) - np.cos(operating_angle)))
