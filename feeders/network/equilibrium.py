"""The injections with which every unit that is online gives its steady P and Q at time zero."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ...scenario.errors import RunFailed
from ...scenario.tables.ders import Der, Motor
from ..engine.solver import Phasors, Solver
from .ports import Ports

_GOAL_PU = 1e-9
"""So small that no drift from the start shows in the records."""
_ACCEPTED_PU = 1e-4
"""Where the engine's rounding keeps the goal out of reach, a slight drift is better than no run."""
_ITERATIONS = 100
"""Only the loads' non-linearity is iterated, so this many mean that it does not converge."""
_NUDGE_PU = 1e-8
_NEWTON_STEPS, _HALVINGS = 200, 12


def find_equilibrium(solver: Solver, ports: Ports, z: Phasors, ders: Sequence[Der]) -> Phasors:
    """Leaves the engine solved there. Its present voltages are the first guess.

    Each unit's injections are balanced, so one phasor x fixes them. The positive-sequence current is linear in x
    through Z, and is solved for directly; only the loads' non-linearity and the other sequences are iterated. An
    output that depends on the voltage is aimed at the voltage that it will bring about, or a steep curve would hunt.
    """
    count, online = len(ports.owners), np.array([der.online for der in ders], bool)
    y = ports.y * online

    def wanted(v1: Phasors | NDArray[np.float64]) -> Phasors:
        outputs = (der.steady_output_pu(v) if der.online else 0j for der, v in zip(ders, np.abs(v1), strict=True))
        return np.fromiter(outputs, complex, len(ders))

    # What a motor draws in the negative sequence comes on top of its steady output.
    of_positive_sequence = np.array([isinstance(der, Motor) for der in ders], bool)
    own = (ports.owners == np.arange(len(ders))[:, None]).astype(float)
    mean, spread = own / own.sum(axis=1, keepdims=True), own.T * ports.rotations[:, None]
    positive, z = mean * ports.rotations.conj(), z[:count]
    voltages_from_x = positive @ z @ spread
    currents_from_x = np.eye(len(ders)) - y[:, None] * voltages_from_x
    z1 = np.linalg.solve(currents_from_x.T, voltages_from_x.T).T

    v1 = positive @ ports.measure(solver.v)[:count]
    j = spread @ ((wanted(v1) / v1).conj() + y * v1)
    error, last = np.inf, j
    for _ in range(_ITERATIONS):
        ports.inject(j)
        solver.solve()
        v = ports.measure(solver.v)[:count]
        v1, i = positive @ v, np.where(online[ports.owners], ports.currents(j, v), j)
        given = np.where(of_positive_sequence, v1 * (positive @ i).conj(), mean @ (v * i.conj()))
        error, before = np.abs(wanted(v1) - given).max(initial=0.0), error
        if error < _GOAL_PU or 0.9 * before < error < _ACCEPTED_PU / 100:  # or down to the engine's rounding
            return j
        rises = (np.abs(v1) / v1)[:, None] * z1 / v1.conj()
        missing = _aim(wanted, np.abs(v1), given, rises) - given
        last, j = j, j + spread @ np.linalg.solve(currents_from_x, (missing / v1).conj())
    if error < _ACCEPTED_PU:
        return last
    raise RunFailed("the feeder has no steady state with the units at their p_kw and q_kvar; lower them or move them")


def _aim(
    wanted: Callable[[NDArray[np.float64]], Phasors], v_pu: NDArray[np.float64], given: Phasors, rises: Phasors
) -> Phasors:
    """The outputs S = wanted(u) at the voltages u = v_pu + Re(rises conj(S - given)), by Newton's method."""

    def at(u: NDArray[np.float64]) -> tuple[Phasors, NDArray[np.float64]]:
        outputs = wanted(u)
        return outputs, v_pu + (rises @ (outputs - given).conj()).real - u

    u, (outputs, gap) = v_pu, at(v_pu)
    if np.array_equal(wanted(u + gap), outputs):
        return outputs
    for _ in range(_NEWTON_STEPS):
        slopes = (wanted(u + _NUDGE_PU) - outputs) / _NUDGE_PU
        step = np.linalg.solve(np.eye(len(u)) - (rises * slopes.conj()).real, gap)
        start, size = u, np.linalg.norm(gap)
        # A whole step can leap a curve's slope. If none helps, the shortest is taken, to get round the corner.
        for halving in range(_HALVINGS):
            outputs, gap = at(u := start + step / 2**halving)
            if np.linalg.norm(gap) < size * (1 - 0.5 ** (halving + 2)):
                break
        if np.abs(gap).max() < _GOAL_PU / 1000:
            break
    return outputs
