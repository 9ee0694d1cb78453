"""The LQR, against python-control and against true random systems."""

import control
import numpy as np
import pytest
from support.linear_systems import markov, seeds, system

from koopgrid.controller.identification.online import level_model
from koopgrid.controller.regulation.lqr import integrator_gain, lqr, preview_gain, saturate


@seeds
def test_the_lqr_is_python_controls(seed):
    a, b, c, random = system(seed, 1.3)
    q, r = c.T @ c, np.diag(10 ** random.uniform(-2, 2, 2))
    k, s, poles = control.dlqr(a, b, (q + q.T) / 2, r)
    ours = lqr(a, b, q, r)
    np.testing.assert_allclose(ours.k, k, rtol=1e-6, atol=1e-8)
    np.testing.assert_allclose(ours.s, s, rtol=1e-6, atol=1e-8)
    assert ours.spectral_radius == pytest.approx(np.abs(poles).max())


def test_the_scalar_lqr_is_python_controls():
    assert integrator_gain(0.3, 7.0) == pytest.approx(control.dlqr(1, 0.3, 1, 7)[0].item())


def test_a_model_that_cannot_be_stabilised_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        lqr(np.diag([1.5, 0.5]), np.array([[0.0], [1.0]]), np.eye(2), np.eye(1))


@seeds
def test_the_gain_on_the_free_response_is_the_state_feedback(seed):
    a, b, c, random = system(seed)
    a, b = level_model(markov(a, b, c, 13).cumsum(axis=0), 0.5)
    regulator = lqr(a, b, np.diag((np.arange(len(a)) < 2) * 1.0), np.eye(2))
    state = random.standard_normal(len(a))
    free = np.concatenate([(np.linalg.matrix_power(a, step) @ state)[:2] for step in range(80)])
    np.testing.assert_allclose(preview_gain(regulator, 2, 80) @ free, regulator.k @ state, atol=1e-7)


def test_saturation_drops_the_compensation_for_a_move_that_is_not_made():
    gain, bound = np.array([[1.0, -0.5], [0.0, 1.0]]), np.ones(2)
    u = gain @ [0.2, 10.0]
    saturate(u, -bound, bound, gain)
    assert u == pytest.approx(gain @ [0.2, 1.0])
