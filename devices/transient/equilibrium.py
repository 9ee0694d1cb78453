"""An area's equilibrium by Newton's method, which finds an unstable one as well, and its linear model there."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...scenario.circuit import Indices
from ..stepping.self_trips import WIDEST_SLIP
from ..units.kinds import STATE_COUNT
from ..units.records import ANGLE, CHARGE, Floats
from .plant import Plant, state_counts

_NUDGE = 1e-7
_TOLERANCE = 1e-5
"""Of the last step. What is left after it is about its square."""
_ITERATIONS = 40
_LONGEST_STEP = 0.5
_DRAG_PER_S = 1e-4
"""Each step is one of the implicit Euler rule at the inverse of this, so a state that is free to be anything stays."""


class Linearised(NamedTuple):
    """mass dz/dt = jacobian z, in a frame that turns with the area. z is `states` of y, and then `places` of x."""

    jacobian: Floats
    mass: Floats
    states: Indices
    """Those that no limit holds."""
    places: Indices
    """Each is a pair of floats in z."""
    slip_rad_s: float


def settle(plant: Plant, area: int) -> Linearised | None:
    """Move the area's states to the equilibrium that is nearest. None if there is none near."""
    linear, y, x = plant.linear, plant.y, plant.x
    places = np.flatnonzero(linear.areas == area)
    own, angles = _states_of(plant, area)
    rows = np.flatnonzero(linear.c[:, places].any(axis=1))
    e, k = (_as_pairs(matrix[np.ix_(places, places)]) for matrix in (linear.e, linear.k))
    turning, b, c = (
        _as_pairs(1j * linear.e[np.ix_(places, places)]),
        _as_pairs(linear.b[places]),
        _as_pairs(linear.c[np.ix_(rows, places)]),
    )
    nudged = np.concatenate([own, len(y) + (2 * rows[:, None] + (0, 1)).ravel()])
    slip = float(plant.stride["grid_slip"]) if area == 0 else 0.0

    for _ in range(_ITERATIONS):
        trials = np.tile(np.concatenate([y, (linear.c @ x).view(float)]), (len(nudged) + 3, 1))
        trials[np.arange(len(nudged)), nudged] += _NUDGE
        trials[-3, own] += _NUDGE
        trials[-2, own] -= _NUDGE
        rates, confined, inputs = plant.answer(trials)
        slopes, drives = ((each[:-3] - each[-1]).T / _NUDGE for each in (rates[:, own], inputs))
        rate = rates[-1, own]
        at_top, at_bottom = (confined[row, own] != trials[row, own] for row in (-3, -2))
        free = np.flatnonzero(~((at_top & (rate >= 0)) | (at_bottom & (rate <= 0))) & slopes.any(axis=1))

        count, z, impedance = len(free), x[places].view(float), k + slip * turning
        jacobian = np.block(
            [
                [slopes[np.ix_(free, free)], slopes[free, len(own) :] @ c],
                [b @ drives[:, free], b @ drives[:, len(own) :] @ c - impedance],
            ]
        )
        turns = angles[own[free]].astype(float)
        missing = np.concatenate([rate[free] - slip * turns, b @ inputs[-1] - impedance @ z])
        matrix = -jacobian
        matrix[np.arange(count), np.arange(count)] += _DRAG_PER_S
        if area:  # An island may lie at any angle. So the first one stays, and the frequency is unknown in its place.
            matrix[:, turns.argmax()] = np.concatenate([turns, turning @ z])
        try:
            step = np.linalg.solve(matrix, missing)
        except np.linalg.LinAlgError:
            return None
        slip_step = 0.0
        if area:
            slip_step, step[turns.argmax()] = step[turns.argmax()], 0.0
        size = max(
            np.abs(step[:count]).max(initial=0), np.abs(c @ step[count:]).max(initial=0), abs(slip_step) / plant.w0
        )
        if not np.isfinite(size):
            return None
        share = _LONGEST_STEP / max(size, _LONGEST_STEP)
        y[own[free]] += share * step[:count]
        x[places] += share * step[count:].view(complex)
        slip += share * slip_step
        y[:] = plant.answer(np.concatenate([y, (linear.c @ x).view(float)])[None])[1][0]
        if abs(slip) > WIDEST_SLIP * plant.w0:
            return None
        if size < _TOLERANCE:
            mass = np.eye(len(jacobian))
            mass[count:, count:] = e
            return Linearised(jacobian, mass, own[free], places, slip)
    return None


def _states_of(plant: Plant, area: int) -> tuple[Indices, NDArray[np.bool_]]:
    """The area's states but for the charges, and for all states whether they are angles."""
    units, loads = plant.units, plant.loads
    areas = np.where(units["running"], units["area"], -1)
    by_state = np.concatenate(
        [areas.repeat(STATE_COUNT), areas.repeat(state_counts(units, plant.converters)), loads["area"].repeat(2)]
    )
    first, angles = np.arange(len(units)) * STATE_COUNT, np.zeros(len(by_state), bool)
    by_state[first + CHARGE] = -1
    angles[first + ANGLE], angles[loads["state"]] = True, loads["generates"]
    return np.flatnonzero(by_state == area), angles


def _as_pairs(matrix: NDArray[Any]) -> Floats:
    """The real matrix that does the same to phasors that are pairs of floats."""
    pairs = np.empty((2 * matrix.shape[0], 2 * matrix.shape[1]))
    pairs[::2, ::2] = pairs[1::2, 1::2] = np.real(matrix)
    pairs[1::2, ::2], pairs[::2, 1::2] = np.imag(matrix), -np.imag(matrix)
    return pairs
