"""OKID, against python-control and against true random systems."""

import control
import numpy as np
from support.linear_systems import markov, respond, seeds, system

from koopgrid.controller.identification.okid import MarkovFilter, impulse_response


@seeds
def test_the_impulse_response_is_the_true_one_and_python_controls(seed):
    a, b, c, random = system(seed)
    u = random.standard_normal((2, 300))
    y = respond(a, b, c, u)
    np.testing.assert_allclose(impulse_response(y, u, 50), markov(a, b, c, 50), atol=1e-8)
    noisy = y + 0.1 * random.standard_normal(y.shape)
    np.testing.assert_allclose(impulse_response(noisy, u, 12), control.markov(noisy, u, 12).transpose(2, 0, 1), 0, 1e-9)


@seeds
def test_the_recursive_filter_finds_the_markov_parameters_through_disturbances(seed, monkeypatch):
    # Forgetting would pull the estimate a few per cent towards the prior.
    monkeypatch.setattr("koopgrid.controller.identification.okid.FORGETTING", 0.0)
    a, b, c, random = system(seed, 0.4)
    u, lags = random.standard_normal((2, 400)), 10
    level = respond(a, b, c, u).cumsum(axis=1) + 0.01 * random.standard_normal((2, 400))
    level[:, 200:] += 500.0
    bank = MarkovFilter(np.zeros((2, 1, 2 * lags)), np.tile(np.eye(2 * lags), (2, 1, 1, 1)), np.zeros(1))
    past = np.zeros((lags, 2))
    for k in range(400):
        past = np.vstack((u[:, k], past[:-1]))
        for output in range(2):
            bank.update(output, past.ravel(), level[output, k], 1e-4, 1e-4, True)
    np.testing.assert_allclose(bank.coefficients.reshape(2, lags, 2).swapaxes(0, 1), markov(a, b, c, lags), atol=0.01)
