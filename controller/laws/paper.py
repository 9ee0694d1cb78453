"""The algorithm as Gong and Wang print it, for study.

docs/explanation/controller.md says why it does not restore an island.
"""

import copy
from collections import deque

import numpy as np

from ..identification.era import Factors, realise, truncated_svd
from ..identification.observables import lift
from ..identification.okid import impulse_response
from ..interface import Action, Floats, Frame, Setup, Target
from ..machine_code import LAWS
from ..options import PaperOptions, read
from ..readings import F, Inbox, Reading, V
from ..regulation.lqr import lqr
from ..regulation.margins import loop_diagnostics

LAWS.load()

LEAST_SINGULAR_VALUE = 1e-10
"""Only rounding is cut off, since the paper truncates by order alone."""


def prepare_data(window: list[Reading], goal: Floats) -> tuple[Floats, Floats]:
    """Step 1: Y and Z, a column for each sample. The window's first sample is the operating point."""
    angle = np.unwrap([reading.angle_rad for reading in window], axis=0).T
    units = np.stack([reading.units for reading in window], axis=2)
    y = np.concatenate((angle - angle[:, :1], units[V] - units[V, :, :1]))
    return y, lift(units[V] - goal[V], angle, angle[:, :1], units[F] - goal[F])


def printed_hankel(markov: Floats) -> tuple[Floats, Floats]:
    """Step 2: H and H', which are printed as triangular Toeplitz matrices. Nothing estimates h(N+1), so it is zero."""
    lags, outputs, inputs = markov.shape
    padded = np.concatenate((markov, np.zeros((1, outputs, inputs))))
    ahead = np.arange(lags) - np.arange(lags)[:, None]
    h, shifted = (padded[np.where(ahead >= 0, ahead + shift, lags)] for shift in (0, 1))
    return h.swapaxes(1, 2).reshape(lags * outputs, -1), shifted.swapaxes(1, 2).reshape(lags * outputs, -1)


def estimate_c(y: Floats, z: Floats) -> Floats:
    """Step 3: C = Y pinv(Z)."""
    return y @ np.linalg.pinv(z, rcond=1e-10)


def gamma_cost(gamma: float, factors: Factors, c_inverse: Floats, inputs: int) -> float:
    """|S^(2 gamma - 1) U' pinv(I x C)' - V' pinv(I x B)|. Without the second pinv, as printed, the sizes differ."""
    order, sigma = len(factors.sigma), factors.sigma[:, None]
    b = sigma ** (1 - gamma) * factors.vt[:, :inputs]
    left = (sigma ** (2 * gamma - 1) * factors.u.T).reshape(order, -1, c_inverse.shape[1]) @ c_inverse.T
    right = factors.vt.reshape(order, -1, inputs) @ np.linalg.pinv(b)
    return float(np.linalg.norm(left - right))


def optimise_gamma(factors: Factors, c: Floats, inputs: int) -> float:
    """Step 4: the best gamma from 0 to 1. The cost need not be convex, so a grid is searched and then refined."""
    c_inverse, best = np.linalg.pinv(c, rcond=1e-10), 0.5
    for reach, points in ((0.5, 11), (0.08, 9), (0.015, 7)):
        grid = np.clip(best + np.linspace(-reach, reach, points), 0, 1)
        best = min(map(float, grid), key=lambda gamma: gamma_cost(gamma, factors, c_inverse, inputs))
    return best


def smooth(new: Floats, old: Floats | None, eta: float) -> Floats:
    """Step 5's running average."""
    return new if old is None else eta * new + (1 - eta) * old


class Paper:
    """Steps 1 to 5 and the saturated LQR, with two inputs for each unit. It always aims at each terminal's voltage."""

    def __init__(self, setup: Setup) -> None:
        n = len(setup.kva)
        self._setup = setup
        self._options = options = read(PaperOptions, setup.options)
        self._eta = options.smoothing or 1 / options.window
        self._q = np.diag(np.repeat([options.q_voltage, options.q_sin, options.q_cos, options.q_frequency], n))
        self._r = np.diag(np.repeat([options.r_p, options.r_q], n))
        self._limit = np.tile(setup.step_limit_pu, 2)
        self._inbox = Inbox(setup)
        self._window: deque[Reading] = deque(maxlen=options.window)
        self._inputs = np.zeros((2 * n, options.window))
        self._random = np.random.default_rng(setup.seed)
        self._gamma = float(options.gamma)
        self._optimised_s: float | None = None
        self._a: Floats | None = None
        self._b: Floats | None = None
        self._predicted: Floats | None = None

    def observe(self, frame: Frame) -> None:
        self._inbox.put(frame)

    def act(self, now_s: float, target: Target) -> Action:
        n, options = len(self._setup.kva), self._options
        readings = list(map(copy.copy, self._inbox.take(now_s)))
        # One sample a step: the newest, or the last one again.
        full = len(self._window) == options.window
        self._window.extend((readings[-1:] or [self._window[-1]]) if full else readings)
        if len(self._window) < options.window:
            return Action(np.zeros(n), np.zeros(n))

        goal = np.array([target.f_hz / self._setup.nominal_hz - 1, target.v_pu - 1])
        y, z = prepare_data(list(self._window), goal)
        diagnostics = {"fallback": 0.0}
        if self._predicted is not None:
            diagnostics["prediction_error_pu"] = float(np.linalg.norm(z[:n, -1] - self._predicted[:n])) / n
        try:
            regulator = lqr(*self._identify(now_s, y, z), self._q, self._r)
            diagnostics.update(loop_diagnostics(regulator))
            u = -regulator.k @ z[:, -1]
        except np.linalg.LinAlgError:
            u, diagnostics["fallback"] = np.zeros(2 * n), 1.0
        u += options.probing * self._limit * self._random.choice([-1.0, 1.0], 2 * n)
        u *= np.tile(target.free, 2)
        diagnostics.update(gamma=self._gamma, saturated=float((np.abs(u) >= self._limit).any()))
        u = np.clip(u, -self._limit, self._limit)

        self._inputs = np.column_stack((self._inputs[:, 1:], u))
        if self._a is not None and self._b is not None:
            self._predicted = self._a @ z[:, -1] + self._b @ u
        return Action(u[:n], u[n:], diagnostics)

    def _identify(self, now_s: float, y: Floats, z: Floats) -> tuple[Floats, Floats]:
        options, inputs = self._options, len(self._inputs)
        hankel, shifted = printed_hankel(impulse_response(y, self._inputs, options.window))
        factors = truncated_svd(hankel, len(z), LEAST_SINGULAR_VALUE)
        if self._optimised_s is None:
            self._optimised_s = now_s
        if len(factors.sigma) < len(z):
            raise np.linalg.LinAlgError("the window's commands do not excite as many states as there are observables")
        if options.optimise_gamma and now_s - self._optimised_s >= options.gamma_period_s - 1e-9:
            self._gamma += self._eta * (optimise_gamma(factors, estimate_c(y, z), inputs) - self._gamma)
            self._optimised_s = now_s
        model = realise(factors, shifted, len(y), inputs, self._gamma)
        self._a, self._b = smooth(model.a, self._a, self._eta), smooth(model.b, self._b, self._eta)
        return self._a, self._b
