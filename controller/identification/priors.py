"""What is assumed before the first frame: only what holds for any island of droop units.

More P* raises frequency and more Q* raises voltage, after a short unknown delay, by a gain between 0.5 % and 100 %.
A load step moves them the other way by the same gain in the end, because both act through the droop.
"""

import numpy as np

from ..interface import Floats
from .okid import MarkovFilter
from .responses import Basis

# The first starts early because a PMU's window is centred on its time stamp.
COMMAND_BASIS = Basis(
    delay_s=np.array([-0.012, 0.005, 0.04, 0.08, 0.15, 0.0, 0.0]),
    lag_s=np.array([0.01, 0.012, 0.015, 0.03, 0.06, 0.1, 0.3]),
)
POWER_BASIS = Basis(np.array([-1e-4, -0.01, 0.0]), np.array([1e-6, 0.05, 0.3]))
"""A change of power acts at once, through a short lag, and through a long one."""

GAINS = np.array([0.008, 0.016, 0.03, 0.055, 0.11, 0.25, 0.6])
"""One prior each, about an octave apart, so that with their spread they leave no gap."""
GAIN_WEIGHTS = np.array([0.06, 0.15, 0.25, 0.4, 0.1, 0.03, 0.01])
"""Most belief goes to the usual droops of 3 to 5 %."""
GAIN_SPREAD = 0.3
"""Each prior's standard deviation, as a share of its gain."""

# Each basis function's expected share of a response, and its spread. Rows are frequency and voltage.
COMMAND_SHARE = np.array([[0.8, 0.2, 0.0, 0.0, 0.0, 0.0, 0.0], [0.5, 0.25, 0.05, 0.0, 0.0, 0.0, 0.2]])
COMMAND_SPREAD = np.array([[0.35, 0.35, 0.27, 0.13, 0.07, 0.04, 0.015], [0.55, 0.55, 0.3, 0.18, 0.1, 0.2, 0.2]])
REFERENCE_SHARE = np.array([0.2, 0.15, 0.05, 0.0, 0.0, 0.35, 0.25])
"""The same for a change of the voltage references, which most units follow through an integrator."""
POWER_SHARE = np.array([[0.8, 0.2, 0.0], [1.0, 0.0, 0.0]])
POWER_SPREAD = np.array([[0.25, 0.25, 0.06], [0.3, 0.3, 0.3]])
# Until its voltage loop catches up, a unit gives way through its reactance, whatever its droop.
REACTANCE_PU = 0.02
RESISTANCE_PU = 0.013
# A unit with no such loop gives way for good.
LASTING_REACTANCE_PU = 0.04
LASTING_RESISTANCE_PU = 0.005
MISMATCH = 0.1
"""How far the gain from the load may differ from that from the command: not every source takes commands."""
COUPLING = np.array([0.015, 0.025])
"""The spread of an output's direct response to the other command, as a share of its own gain."""
LOAD_RESPONSE = np.array([0.03, 0.4])
"""Two priors for how far the powers follow Q*: hardly, or much, as under a steep voltage droop."""
LOAD_RESPONSE_WEIGHTS = np.array([0.8, 0.2])
"""Most belief goes to the first, as steep droops are rare."""
P_COMMAND_RESPONSE = 0.3
"""The powers follow P* by this share of that, since loads answer to the voltage more than to the frequency."""
UNIT_SPREAD = 1.6
"""How much the units differ in their effect on the mean voltage, for their ratings."""
ANGLE_SPREAD = np.array([1e-4, 1e-3])
"""Small, since a droop does not depend on the angle: the data must earn these coefficients."""

_C, _S = len(COMMAND_BASIS), len(POWER_BASIS)
COMMANDS, POWERS = slice(0, 2 * _C), slice(2 * _C, 2 * _C + 2 * _S)
ANGLES, SHIFTS = slice(POWERS.stop, POWERS.stop + 2), slice(POWERS.stop + 2, None)
"""Where each group lies among an output's coefficients."""


def _reshuffle(spread: Floats) -> Floats:
    """The covariance of shares that vary while their sum stays fixed."""
    variance = spread**2
    return np.diag(variance) - np.outer(variance, variance) / variance.sum()


def _block(index: int, size: int, start: int = 0) -> slice:
    return slice(start + index * size, start + (index + 1) * size)


def command_shape(command: int) -> tuple[Floats, Floats]:
    """The mean and covariance of a response of unit gain, in the command basis."""
    share = COMMAND_SHARE[command]
    return share, _shape_covariance(share, command)


def _shape_covariance(share: Floats, command: int) -> Floats:
    return GAIN_SPREAD**2 * np.outer(share, share) + _reshuffle(COMMAND_SPREAD[command])


def shift_covariance(ratings: Floats, gain: float) -> Floats:
    """Of the mean voltage's answer to Q* shifted between the units."""
    return np.diag((UNIT_SPREAD * gain * ratings / ratings.sum()) ** 2)


def output_filter(ratings: Floats, reference_gain: float) -> MarkovFilter:
    """For frequency and voltage, as responses to the commands, the powers, the angle observables and the shifts.

    `reference_gain` is how far the voltage references move with the common dQ*.
    """
    size = SHIFTS.start + len(ratings)
    mean, covariance = np.zeros((2, len(GAINS), size)), np.zeros((2, len(GAINS), size, size))
    for output in range(2):
        command, other_command = _block(output, _C), _block(1 - output, _C)
        power, other_power = _block(output, _S, 2 * _C), _block(1 - output, _S, 2 * _C)
        for prior, gain in enumerate(GAINS):
            m, c = mean[output, prior], covariance[output, prior]
            m[command], m[power] = gain * COMMAND_SHARE[output], -gain * POWER_SHARE[output]
            c += GAIN_SPREAD**2 * np.outer(m, m)
            c[command, command] += gain**2 * _reshuffle(COMMAND_SPREAD[output])
            c[power, power] += gain**2 * _reshuffle(POWER_SPREAD[output]) + MISMATCH**2 * np.outer(m[power], m[power])
            c[other_command, other_command] += (COUPLING[output] * gain) ** 2 * np.eye(_C)
            c[ANGLES, ANGLES] = ANGLE_SPREAD[output] ** 2 * np.eye(2)
            if output == 1:
                m[command] += reference_gain * REFERENCE_SHARE
                c[command, command] += reference_gain**2 * _shape_covariance(REFERENCE_SHARE, 1)
                m[power.start] -= LASTING_REACTANCE_PU
                c[power.start, power.start] += LASTING_REACTANCE_PU**2
                c[SHIFTS, SHIFTS] = shift_covariance(ratings, gain)
                c[power, power] += _reshuffle(REACTANCE_PU * np.array([1.0, 0.5, 1.0]))
                c[other_power, other_power] += _reshuffle(
                    np.full(_S, RESISTANCE_PU)
                ) + LASTING_RESISTANCE_PU**2 * np.eye(_S)
                c[other_command, other_command] += _reshuffle(np.full(_C, RESISTANCE_PU / 7))
    return MarkovFilter(mean, covariance, np.log(GAIN_WEIGHTS))


def power_filter() -> MarkovFilter:
    """For P and Q, as responses to the commands: loads follow the voltage, and other sources take a share."""
    sizes = LOAD_RESPONSE
    covariance = np.zeros((2, len(sizes), 2 * _C, 2 * _C))
    for output in range(2):
        for command in range(2):
            share = COMMAND_SHARE[command]
            shape = np.outer(share, share) + 0.5 * _reshuffle(COMMAND_SPREAD[command])
            scale = 1.0 if command == 1 else P_COMMAND_RESPONSE
            covariance[output, :, _block(command, _C), _block(command, _C)] = np.multiply.outer(
                (scale * sizes) ** 2, shape
            )
    return MarkovFilter(np.zeros((2, len(sizes), 2 * _C)), covariance, np.log(LOAD_RESPONSE_WEIGHTS))


def unit_filter(units: int, gains: Floats) -> MarkovFilter:
    """For each unit's distance from the others, as a response to its own share of the reactive commands."""
    share, shape = command_shape(1)
    mean, covariance = gains[:, None] * share, gains[:, None, None] ** 2 * shape
    return MarkovFilter(np.tile(mean, (units, 1, 1)), np.tile(covariance, (units, 1, 1, 1)), np.zeros(len(gains)))
