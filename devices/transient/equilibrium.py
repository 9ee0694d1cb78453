"""An area's equilibrium by Newton's method, which finds an unstable one as well, and its linear model there."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...scenario.circuit import Indices
from ..stepping.supervision import WIDEST_SLIP
from ..units.records import ANGLE, CHARGE, Floats
from .plant import Plant, state_counts

_NUDGE = 1e-7
_TOLERANCE = 1e-4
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


def settle(plant: Plant, area: int) -> Linearised | None:
    """Move the area's states to the equilibrium that is nearest. None if there is none near."""
    newton = _Newton(plant, area)
    for _ in range(_ITERATIONS):
        free, jacobian, missing = newton.linearise()
        try:
            size = newton.step(free, jacobian, missing)
        except np.linalg.LinAlgError:
            return None
        if not (np.isfinite(size) and abs(newton.slip_rad_s) < WIDEST_SLIP * plant.w0):
            return None
        if size < _TOLERANCE:
            mass = np.eye(len(jacobian))
            mass[len(free) :, len(free) :] = newton.e
            return Linearised(jacobian, mass, free, newton.places)
    return None


class _Newton:
    """The matrices are the area's parts of the linear network's, for phasors that are pairs of floats."""

    def __init__(self, plant: Plant, area: int) -> None:
        self._plant, self._is_island, linear = plant, area > 0, plant.linear
        self.places = places = np.flatnonzero(linear.areas == area)
        self._own, self._angles = _states_of(plant, area)
        seen, own = np.flatnonzero(linear.c[:, places].any(axis=1)), np.ix_(places, places)
        self.e, self._turning, self._k = map(_as_pairs, (linear.e[own], 1j * linear.e[own], linear.k[own]))
        self._b, self._c = _as_pairs(linear.b[places]), _as_pairs(linear.c[np.ix_(seen, places)])
        self._nudged = np.concatenate([self._own, len(plant.y) + (2 * seen[:, None] + (0, 1)).ravel()])
        self.slip_rad_s = 0.0 if self._is_island else float(plant.stride["grid_slip"])
        self._longest, self._moved = _LONGEST_STEP, np.zeros(len(plant.y))

    def linearise(self) -> tuple[Indices, Floats, Floats]:
        """The states that no limit holds, the Jacobian, and the equations' errors."""
        own, b, c = self._own, self._b, self._c
        trials = np.tile(self._point(), (len(self._nudged) + 3, 1))
        trials[np.arange(len(self._nudged)), self._nudged] += _NUDGE
        trials[-3, own] += _NUDGE
        trials[-2, own] -= _NUDGE
        rates, confined, inputs = self._plant.answer(trials)
        slopes, drives = ((each[:-3] - each[-1]).T / _NUDGE for each in (rates[:, own], inputs))
        rate = rates[-1, own]
        at_top, at_bottom = (confined[row, own] != trials[row, own] for row in (-3, -2))
        free = np.flatnonzero(~((at_top & (rate >= 0)) | (at_bottom & (rate <= 0))) & slopes.any(axis=1))

        impedance = self._k + self.slip_rad_s * self._turning
        jacobian = np.block(
            [
                [slopes[np.ix_(free, free)], slopes[free, len(own) :] @ c],
                [b @ drives[:, free], b @ drives[:, len(own) :] @ c - impedance],
            ]
        )
        of_states = rate[free] - self.slip_rad_s * self._angles[own[free]]
        of_network = b @ inputs[-1] - impedance @ self._plant.x[self.places].view(float)
        return own[free], jacobian, np.concatenate([of_states, of_network])

    def step(self, free: Indices, jacobian: Floats, missing: Floats) -> float:
        """Gives the size of the whole step, of which it may take only a part."""
        plant, count, angles, matrix = self._plant, len(free), self._angles[free], -jacobian
        matrix[np.arange(count), np.arange(count)] += _DRAG_PER_S
        if self._is_island:  # It may lie at any angle. So the first stays, and the frequency is unknown in its place.
            matrix[:, angles.argmax()] = np.concatenate([angles, self._turning @ plant.x[self.places].view(float)])
        step, slip = np.linalg.solve(matrix, missing), 0.0
        if self._is_island:
            slip, step[angles.argmax()] = float(step[angles.argmax()]), 0.0
        size = float(np.abs([*step[:count], *(self._c @ step[count:]), slip / plant.w0]).max())
        share = self._share(free, step[:count], size)
        plant.y[free] += share * step[:count]
        plant.x[self.places] += share * step[count:].view(complex)
        self.slip_rad_s += share * slip
        plant.y[:] = plant.answer(self._point()[None])[1][0]
        return size

    def _share(self, free: Indices, step: NDArray[Any], size: float) -> float:
        """Steps that leap to and fro across the steep part of a curve are halved, until one lands on it."""
        last, self._moved = self._moved, np.zeros(len(self._moved))
        if step @ last[free] < -0.5 * (last @ last):
            self._longest = min(self._longest, size) / 2
        else:
            self._longest = min(1.2 * self._longest, _LONGEST_STEP)
        share = self._longest / max(size, self._longest)
        self._moved[free] = share * step
        return share

    def _point(self) -> Floats:
        return np.concatenate([self._plant.y, (self._plant.linear.c @ self._plant.x).view(float)])


def _states_of(plant: Plant, area: int) -> tuple[Indices, NDArray[np.bool_]]:
    """The area's states but for the charges, and for all states whether they are angles."""
    units, loads = plant.units, plant.loads
    areas = np.where(units["running"], units["area"], -1)
    outer = np.where(np.arange(plant.width) < units["state_count"][:, None], areas[:, None], -1)
    by_state = np.concatenate(
        [outer.ravel(), areas.repeat(state_counts(units, plant.converters)), loads["area"].repeat(2)]
    )
    first, angles = plant.converters["outer"], np.zeros(len(by_state), bool)
    by_state[first + CHARGE] = -1
    angles[first + ANGLE], angles[loads["state"]] = True, loads["generates"]
    return np.flatnonzero(by_state == area), angles


def _as_pairs(matrix: NDArray[Any]) -> Floats:
    """The real matrix that does the same to phasors that are pairs of floats."""
    pairs = np.empty((2 * matrix.shape[0], 2 * matrix.shape[1]))
    pairs[::2, ::2] = pairs[1::2, 1::2] = np.real(matrix)
    pairs[1::2, ::2], pairs[::2, 1::2] = np.imag(matrix), -np.imag(matrix)
    return pairs
