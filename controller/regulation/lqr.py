"""The discrete-time linear quadratic regulator, and its saturation."""

import math
from dataclasses import dataclass

import numpy as np

from ..interface import Floats
from ..machine_code import clip

MAX_DOUBLINGS = 40
"""A horizon of 2^40 steps. A cost that has not settled by then has no limit."""


@dataclass(frozen=True)
class Regulator:
    """u = -K x, which minimises the sum of x'Qx + u'Ru subject to x+ = Ax + Bu."""

    a: Floats
    b: Floats
    q: Floats
    r: Floats
    s: Floats
    k: Floats

    @property
    def spectral_radius(self) -> float:
        """Of the model's closed loop."""
        return float(np.abs(np.linalg.eigvals(self.a - self.b @ self.k)).max())


def solve_riccati(a: Floats, b: Floats, q: Floats, r: Floats) -> Floats:
    """Solve S = A'SA - A'SB (R + B'SB)^-1 B'SA + Q by doubling: each pass doubles the horizon.

    Raises `LinAlgError` where the cost has no finite limit.
    """
    n = len(a)
    g, s, identity = b @ np.linalg.solve(r, b.T), q, np.eye(n)
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(MAX_DOUBLINGS):
            solved = np.linalg.solve(identity + g @ s, np.concatenate((a, g), axis=1))
            change = a.T @ s @ solved[:, :n]
            g, a, s = g + a @ solved[:, n:] @ a.T, a @ solved[:, :n], s + change
            size = np.abs(s).max()
            if not np.isfinite(size):
                break
            if np.abs(change).max() <= 1e-9 * size:
                return (s + s.T) / 2
    raise np.linalg.LinAlgError("the model cannot be stabilised")


def lqr(a: Floats, b: Floats, q: Floats, r: Floats) -> Regulator:
    """K = (B'SB + R)^-1 B'SA."""
    s = solve_riccati(a, b, q, r)
    return Regulator(a=a, b=b, q=q, r=r, s=s, k=np.linalg.solve(b.T @ s @ b + r, b.T @ s @ a))


def integrator_gain(gain: float, weight: float) -> float:
    """The LQR gain of y+ = y + gain u under the cost y^2 + weight u^2, in closed form."""
    s = 0.5 + math.sqrt(0.25 + weight / gain**2)
    return s * gain / (weight + s * gain**2)


def preview_gain(regulator: Regulator, outputs: int, steps: int) -> Floats:
    """The same control law, as a gain on the free response of the first states, which must be integrators.

    For the model's own free response, stacked from now on, it gives K x. It is also the optimal answer to a course
    that no state of the model could produce, where fitting a state to that course would amplify the misfit.
    """
    a, b, s, k = regulator.a, regulator.b, regulator.s, regulator.k
    closed, row = (a - b @ k).T, np.linalg.solve(regulator.r + b.T @ s @ b, b.T)
    rows = np.zeros((steps - 1, *row.shape))
    for step in range(steps - 1):
        rows[step], row = row, row @ closed
    on_increments = np.concatenate((k[None, :, :outputs], rows @ s[:, :outputs], np.zeros((1, len(k), outputs))))
    return (on_increments[:-1] - on_increments[1:]).swapaxes(0, 1).reshape(len(k), -1)


def saturate(u: Floats, low: Floats, high: Floats, level_gain: Floats) -> None:
    """Bound a pair of inputs in place, by aiming the bounded one at the nearest goal that it can reach.

    Clipping each alone would leave one input compensating for a move that the other is not allowed to make.
    """
    excess = u[0] - clip(u[0], low[0], high[0]), u[1] - clip(u[1], low[1], high[1])
    worst = 1 if abs(excess[1]) > abs(excess[0]) else 0
    for n in range(2):
        share = clip(level_gain[n, worst] / max(level_gain[worst, worst], 1e-9), -1.0, 1.0)
        u[n] = clip(u[n] - excess[worst] * share, low[n], high[n])
