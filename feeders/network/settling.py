"""The loads and the units' current limits, solved together.

An exchange solves the loads for given injections, and the units then solve their limits for given load currents. A
limited unit no longer holds its voltage, so the gain round that loop can pass 1, and the voltage would swing. Here the
loads' currents are instead moved only part of the way at each step, as a lag would move them. So they come to rest
only where the real ones could, and a load whose current jumps at some voltage ends between its two currents.
"""

from typing import NamedTuple

import numpy as np

from ..engine.circuit import LOOSEST_TOLERANCE
from ..engine.solver import Phasors, Solver
from .current_limits import CurrentLimits
from .ports import Ports

_SWING_PU = 0.005
"""A smaller error is left to the next exchange."""
_AGREED_PU = 0.002
"""Limits that move the voltages by less are not worth asking the loads about. A swing grows past it."""
_TOLERANCE_PU = 1e-6
_STEPS = 150
_LONG_STEPS = 8
"""The longest step is halved after so many, and goes on shrinking, so that steps to and fro give their mean."""
_LAST_STEPS, _WANDER_PU = 25, 0.15
"""Voltages that still stray so far from their mean in those have none worth giving."""


class Settled(NamedTuple):
    j: Phasors
    v: Phasors
    """Of the nodes."""
    makeshift: str | None
    """What stands in for a solution, if there is none."""


class Settling:
    """For one state of the network.

    The engine must hold the injections `given`, and a first guess of the voltages.
    """

    def __init__(self, solver: Solver, ports: Ports, limits: CurrentLimits) -> None:
        self._solver, self._ports, self._limits = solver, ports, limits
        responses = [solver.response(ports.nodes, each) for each in ports.to_amps.T]
        self._responses = np.array(responses, complex).reshape(-1, len(solver.v)).T

    def is_needed(self, given: Phasors, free: Phasors) -> bool:
        """Of a solved engine: whether the loads' answer to the limits would move the units' voltages far."""
        solver, own = self._solver, self._limits.ports
        solved, given_v = solver.v.copy(), self._ports.measure(solver.v)
        self._move_to(solved - self._responses @ given, given, free)
        limited_v = self._ports.measure(solver.v)
        if np.abs(limited_v - given_v)[own].max() < _AGREED_PU:
            solver.v[:] = solved
            return False
        self._move_to(self._unforced(given), given, free)
        swing_pu = np.abs(self._ports.measure(solver.v) - limited_v)[own].max()
        solver.stand_at(solved)
        return bool(swing_pu > _SWING_PU)

    def settle(self, given: Phasors, free: Phasors | None, between: bool) -> Settled:
        """`free` are the injections with no limit. Without them, those that are given are kept.

        `between` says that the guess has loads between their two currents, which a whole first step would undo.
        """
        v, j = self._solver.v, given
        unforced = v - self._responses @ given if between else self._unforced(given)
        scale, share, before, size = 1 / np.maximum(np.abs(v), 100.0), 0.3, None, 0.0
        last, visited = list[Phasors](), list[Phasors]()
        for step in range(_STEPS):
            j = self._move_to(unforced, given, free)
            move = self._unforced(given) - unforced
            error = move * scale
            if not _TOLERANCE_PU < (size := np.abs(error).max()) < np.inf:
                break
            if step >= _STEPS - _LAST_STEPS:
                last.append(unforced)
                visited.append(v.copy())
            if before is not None:
                # Aitken's step, but never backwards: that would lead to the solutions that are unstable.
                change, longest = error - before, _LONG_STEPS / (_LONG_STEPS + step)
                gain = -np.vdot(before, change).real / (np.vdot(change, change).real + 1e-300)
                share = min(max(share * gain if gain > 0 else longest, longest / 10), longest)
            unforced, before = unforced + share * move, error
        if size < LOOSEST_TOLERANCE:
            return Settled(j, v.copy(), None)
        if np.isfinite(size):
            j = self._move_to(np.mean(last, axis=0), given, free)
            if (np.abs(np.array(visited) - v) < _WANDER_PU * np.maximum(np.abs(v), 100.0)).all():
                return Settled(j, v.copy(), "the loads' currents are averaged")
        j = self._move_to(self._solver.iterate(as_impedances=True) - self._responses @ given, given, free)
        return Settled(j, v.copy(), "the loads are taken as impedances")

    def _unforced(self, given: Phasors) -> Phasors:
        """The node voltages with no injections, if the loads keep the currents of their present voltages."""
        return self._solver.iterate() - self._responses @ given

    def _move_to(self, unforced: Phasors, given: Phasors, free: Phasors | None) -> Phasors:
        j = given if free is None else self._limits.limit(free, self._ports.measure(unforced))
        self._solver.v[:] = unforced + self._responses @ j
        return j
