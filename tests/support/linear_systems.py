"""Random linear systems, whose true answers are known."""

import control
import numpy as np
import pytest

seeds = pytest.mark.parametrize("seed", range(6))


def system(seed, radius=0.6):
    random = np.random.default_rng(seed)
    n = 2 + seed % 4
    a = random.standard_normal((n, n))
    a *= radius / np.abs(np.linalg.eigvals(a)).max()
    return a, random.standard_normal((n, 2)), random.standard_normal((2, n)), random


def markov(a, b, c, lags):
    return np.array([c @ np.linalg.matrix_power(a, lag) @ b for lag in range(lags)])


def respond(a, b, c, u):
    """Column k follows input k."""
    return control.forced_response(control.ss(a, b, c, 0, 1), U=np.pad(u, ((0, 0), (0, 1)))).outputs[:, 1:]
