"""The grid-forming units' current limits, as the feeder foresees them.

The law is that of `devices.stepping.limiter`: a limited phase has its impedance stretched until its current is at the
limit. That one is compiled, which the feeder's process does without, so here few steps of Newton's method stand in.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...scenario.tables.ders import Der
from ..engine.solver import Phasors
from .ports import Ports

_TOLERANCE = 1e-8
_NEWTON_STEPS, _STEPS = 10, 60
"""Where Newton's method does not get there, the rest are the plain steps of the units' own limiter."""
_WIDEST_STEP, _MOST_STRETCH = 4.0, 1e4


class CurrentLimits:
    """For one state of the network. `live` says which ports are connected and have a supply."""

    def __init__(self, ports: Ports, ders: Sequence[Der], z: Phasors, live: NDArray[np.bool_]) -> None:
        limits = np.array([der.highest_current_pu for der in ders], float)[ports.owners]
        self.ports = own = np.flatnonzero(live & (ports.y[ports.owners] != 0) & np.isfinite(limits))
        owners = ports.owners[own]
        self._y, self._z = ports.y[owners], z[own]
        self._zy, self._widest = self._z[:, own] * self._y, limits[own] / np.abs(self._y)
        three_wire = np.array([not ders[n].is_grounded for n in owners], bool)
        self._one = np.eye(len(own))
        self._together = np.maximum(self._one, (owners[:, None] == owners) & three_wire)
        """For each port, those whose currents it is scaled for."""
        self.stretch = np.ones(len(own))
        """Of each port's impedance, as last found."""

    def exceeded(self, free: Phasors, v: Phasors) -> NDArray[np.intp]:
        """The ports that these injections would drive beyond their limits, at these voltages."""
        return self.ports[np.abs(free[self.ports] / self._y - v[self.ports]) > self._widest]

    def limit(self, free: Phasors, v0: Phasors) -> Phasors:
        """What is left of the injections `free`, on the network V = Z J + V0."""
        if not self.ports.size:
            return free
        free_drop, step = free[self.ports] / self._y - self._z @ free - v0[self.ports], 0
        while True:
            stretch, step = self.stretch, step + 1
            inverse = np.linalg.inv(self._one + self._zy * (1 / stretch - 1))
            drop = inverse @ free_drop
            highest = (self._together * (np.abs(drop) + 1e-12)).argmax(axis=1)
            wanted = np.clip(np.abs(drop[highest]) / self._widest, 1.0, _MOST_STRETCH)
            if step > _STEPS or np.abs(wanted / stretch - 1).max() < _TOLERANCE:
                break
            if step <= _NEWTON_STEPS:
                # The limit over the current, stretch / wanted, is nearly linear in the stretch.
                rises = ((inverse[highest] @ self._zy) * (drop / stretch**2) / (drop[highest, None] + 1e-12)).real
                slopes = self._one - (stretch * (wanted > 1))[:, None] * rises
                wanted = stretch + np.linalg.lstsq(slopes, wanted - stretch, rcond=None)[0]
            self.stretch = np.clip(np.clip(wanted, stretch / _WIDEST_STEP, stretch * _WIDEST_STEP), 1, _MOST_STRETCH)
        j = free.copy()
        j[self.ports] += (1 / stretch - 1) * self._y * drop
        return j
