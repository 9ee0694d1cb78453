"""The discrete-time linear quadratic regulator, and its saturation."""

import math

import numpy as np

from koopgrid.compiled.arithmetic import clip
from koopgrid.compiled.objects import Array3, Matrix, Shared, exported

from ..interface import Floats
from ..machine_code import LAWS
from .matrices import add_product, assign, multiply, solve, transpose

MAX_DOUBLINGS = 40
"""A horizon of 2^40 steps. A cost that has not settled by then has no limit."""


@LAWS.add
class Regulator(Shared):
    """u = -K x, which minimises the sum of x'Qx + u'Ru subject to x+ = Ax + Bu. `lqr` makes one."""

    a: Matrix
    b: Matrix
    q: Matrix
    r: Matrix
    s: Matrix
    k: Matrix
    closed: Matrix
    """A - BK."""
    _on_state: Array3
    _on_input: Array3
    _on_both: Array3
    """Room to work, for matrices shaped as A, as R and as K."""

    def __init__(self, a: Floats, b: Floats, q: Floats, r: Floats) -> None:
        self.a, self.b, self.q, self.r = (np.ascontiguousarray(each, float) for each in (a, b, q, r))
        n, m = b.shape
        if (a.shape, q.shape, r.shape) != ((n, n), (n, n), (m, m)):
            raise ValueError("the shapes of A, B, Q and R do not fit")
        self.s, self.k, self.closed = np.zeros((n, n)), np.zeros((m, n)), np.zeros((n, n))
        self._on_state, self._on_input, self._on_both = np.zeros((7, n, n)), np.zeros((1, m, m)), np.zeros((3, m, n))

    @property
    def spectral_radius(self) -> float:
        """Of the model's closed loop."""
        return max(map(abs, np.linalg.eigvals(self.closed).tolist()))

    @exported
    def design(self) -> bool:
        """False where the cost has no finite limit."""
        if not self.solve_riccati():
            return False
        self.find_gain()
        return True

    def solve_riccati(self) -> bool:
        """Solve S = A'SA - A'SB (R + B'SB)^-1 B'SA + Q by doubling: each pass doubles the horizon."""
        s, a, g, r, r_inverse_bt = self.s, self._on_state[0], self._on_state[1], self._on_input[0], self._on_both[0]
        assign(s, self.q)
        assign(a, self.a)
        assign(r, self.r)
        transpose(r_inverse_bt, self.b)
        solve(r, r_inverse_bt)
        multiply(g, self.b, r_inverse_bt)
        for _ in range(MAX_DOUBLINGS):
            change, size, step = self._on_state[2], 0.0, 0.0
            self._double(a, g, change)
            for i in range(len(s)):
                for j in range(len(s)):
                    s[i, j] += change[i, j]
                    if not math.isfinite(s[i, j]):
                        return False
                    size, step = max(size, abs(s[i, j])), max(step, abs(change[i, j]))
            if step <= 1e-9 * size:
                for i in range(len(s)):
                    for j in range(i):
                        s[i, j] = s[j, i] = (s[i, j] + s[j, i]) / 2
                return True
        return False

    def _double(self, a: Matrix, g: Matrix, change: Matrix) -> None:
        """With W = inv(I + GS): S is to change by A'SWA, G gains AWGA', and A becomes AWA."""
        at, wa, wg, work = self._on_state[3], self._on_state[4], self._on_state[5], self._on_state[6]
        multiply(work, g, self.s)
        for i in range(len(a)):
            work[i, i] += 1.0
        assign(change, work)
        assign(wa, a)
        solve(work, wa)
        assign(wg, g)
        solve(change, wg)
        transpose(at, a)
        multiply(work, at, self.s)
        multiply(change, work, wa)
        multiply(work, a, wg)
        add_product(g, work, at)
        multiply(work, a, wa)
        assign(a, work)

    def find_gain(self) -> None:
        """K = (B'SB + R)^-1 B'SA. It leaves (B'SB + R)^-1 B' for `preview`."""
        row, work, weight, closed = self._on_both[0], self._on_both[1], self._on_input[0], self.closed
        transpose(row, self.b)
        multiply(work, row, self.s)
        assign(weight, self.r)
        add_product(weight, work, self.b)
        solve(weight, row)
        multiply(work, row, self.s)
        multiply(self.k, work, self.a)
        multiply(closed, self.b, self.k)
        for i in range(len(closed)):
            for j in range(len(closed)):
                closed[i, j] = self.a[i, j] - closed[i, j]

    @exported
    def preview(self, gain: Array3) -> None:
        """Fill `gain`, shaped (input, time, output): see `preview_gain`. It is first found on the increments."""
        row, work, closed = self._on_both[1], self._on_both[2], self._on_state[0]
        assign(row, self._on_both[0])
        transpose(closed, self.closed)
        assign(work, self.k)
        for step in range(gain.shape[1]):
            for i in range(gain.shape[0]):
                for output in range(gain.shape[2]):
                    gain[i, step, output] = work[i, output]
                    if step:
                        gain[i, step - 1, output] -= work[i, output]
            if step:
                multiply(work, row, closed)
                assign(row, work)
            multiply(work, row, self.s)


def lqr(a: Floats, b: Floats, q: Floats, r: Floats) -> Regulator:
    """Raises `LinAlgError` where the cost has no finite limit."""
    regulator = Regulator(a, b, q, r)
    if not regulator.design():
        raise np.linalg.LinAlgError("the model cannot be stabilised")
    return regulator


def integrator_gain(gain: float, weight: float) -> float:
    """The LQR gain of y+ = y + gain u under the cost y^2 + weight u^2, in closed form."""
    s = 0.5 + math.sqrt(0.25 + weight / gain**2)
    return s * gain / (weight + s * gain**2)


def preview_gain(regulator: Regulator, outputs: int, steps: int) -> Floats:
    """The same control law, as a gain on the free response of the first states, which must be integrators.

    For the model's own free response, stacked from now on, it gives K x. It is also the optimal answer to a course
    that no state of the model could produce, where fitting a state to that course would amplify the misfit.
    """
    gain = np.zeros((len(regulator.k), steps, outputs))
    regulator.preview(gain)
    return gain.reshape(len(gain), -1)


def saturate(u: Floats, low: Floats, high: Floats, level_gain: Floats) -> None:
    """Bound a pair of inputs in place, by aiming the bounded one at the nearest goal that it can reach.

    Clipping each alone would leave one input compensating for a move that the other is not allowed to make.
    """
    excess = u[0] - clip(u[0], low[0], high[0]), u[1] - clip(u[1], low[1], high[1])
    worst = 1 if abs(excess[1]) > abs(excess[0]) else 0
    for n in range(2):
        share = clip(level_gain[n, worst] / max(level_gain[worst, worst], 1e-9), -1.0, 1.0)
        u[n] = clip(u[n] - excess[worst] * share, low[n], high[n])
