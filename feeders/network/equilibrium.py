"""The injections with which every unit that is online gives its steady P and Q at time zero."""

from collections.abc import Sequence

import numpy as np

from ...scenario.errors import RunFailed
from ...scenario.tables.ders import Der
from ..engine.solver import Phasors, Solver
from .ports import Ports

_GOAL_PU = 1e-9
"""So small that no drift from the start shows in the records."""
_ACCEPTED_PU = 1e-4
"""Where the engine's rounding keeps the goal out of reach, a slight drift is better than no run."""
_ITERATIONS = 100
"""Only the loads' non-linearity is iterated, so this many mean that it does not converge."""


def find_equilibrium(solver: Solver, ports: Ports, z: Phasors, ders: Sequence[Der]) -> Phasors:
    """Leaves the engine solved there. Its present voltages are the first guess.

    Each unit's injections are balanced, so one phasor x fixes them. The positive-sequence current is linear in x
    through Z, and is solved for directly; only the loads' non-linearity and the other sequences are iterated.
    """
    count, y = len(ports.owners), ports.y * [der.online for der in ders]

    def wanted(v1: Phasors) -> Phasors:
        outputs = (der.steady_output_pu(v) if der.online else 0j for der, v in zip(ders, np.abs(v1), strict=True))
        return np.fromiter(outputs, complex, len(ders))

    own = (ports.owners == np.arange(len(ders))[:, None]).astype(float)
    mean, spread = own / own.sum(axis=1, keepdims=True), own.T * ports.rotations[:, None]
    positive, z = mean * ports.rotations.conj(), z[:count]
    currents_from_x = np.eye(len(ders)) - y[:, None] * (positive @ z @ spread)

    v1 = positive @ ports.measure(solver.v)[:count]
    j = spread @ ((wanted(v1) / v1).conj() + y * v1)
    error, last = np.inf, j
    for _ in range(_ITERATIONS):
        ports.inject(j)
        solver.solve()
        v = ports.measure(solver.v)[:count]
        missing = wanted(positive @ v) - mean @ (v * (j - y[ports.owners] * v).conj())
        error, before = np.abs(missing).max(initial=0.0), error
        if error < _GOAL_PU or 0.9 * before < error < _ACCEPTED_PU / 100:  # or down to the engine's rounding
            return j
        last, j = j, j + spread @ np.linalg.solve(currents_from_x, (missing / (positive @ v)).conj())
    if error < _ACCEPTED_PU:
        return last
    raise RunFailed("the feeder has no steady state with the units at their p_kw and q_kvar; lower them or move them")
