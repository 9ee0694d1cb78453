"""OKID, ERA, LQR and the margins, against python-control and against true random systems."""

import control
import numpy as np
import pytest

from koopgrid.controller.identification.era import era
from koopgrid.controller.identification.okid import MarkovFilter, impulse_response
from koopgrid.controller.identification.online import level_model
from koopgrid.controller.regulation.lqr import integrator_gain, lqr, preview_gain, saturate
from koopgrid.controller.regulation.margins import disc_margins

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
        bank.update(past.reshape(1, -1), level[:, k], np.full((2, 1), 1e-4), np.full((2, 1), 1e-4), True)
    np.testing.assert_allclose(bank.coefficients.reshape(2, lags, 2).swapaxes(0, 1), markov(a, b, c, lags), atol=0.01)


@seeds
@pytest.mark.parametrize("gamma", [0.0, 0.5, 0.8])
def test_era_recovers_the_system_whatever_gamma(seed, gamma):
    a, b, c, _ = system(seed)
    model = era(markov(a, b, c, 16), 10, gamma, floor=1e-9)
    np.testing.assert_allclose(np.poly(model.a), np.poly(a), atol=1e-6)
    np.testing.assert_allclose(markov(model.a, model.b, model.c, 30), markov(a, b, c, 30), atol=1e-8)


@seeds
def test_a_truncated_realisation_is_python_controls(seed):
    a, b, c, random = system(seed)
    noisy = markov(a, b, c, 16) + 0.05 * random.standard_normal((16, 2, 2))
    theirs, _ = control.eigensys_realization(np.pad(noisy, ((1, 0), (0, 0), (0, 0))).transpose(1, 2, 0), 2, 8, 8)
    ours = era(noisy, 2)
    np.testing.assert_allclose(markov(ours.a, ours.b, ours.c, 20), markov(theirs.A, theirs.B, theirs.C, 20), atol=1e-9)


def test_a_response_that_has_not_settled_is_still_realised_as_stable():
    random = np.random.default_rng(0)
    for _ in range(30):
        steps = (1.02 ** np.arange(13)[:, None, None] * random.normal(0.1, 0.05, (13, 2, 2))).cumsum(axis=0)
        assert np.abs(np.linalg.eigvals(level_model(steps, 0.5)[0][2:, 2:])).max() < 1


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
    assert integrator_gain(np.array([0.3]), np.array([7.0]))[0] == pytest.approx(control.dlqr(1, 0.3, 1, 7)[0].item())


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
    assert saturate(gain @ [0.2, 10.0], -bound, bound, gain) == pytest.approx(gain @ [0.2, 1.0])


@seeds
@pytest.mark.parametrize("full_rank", [True, False])
def test_perturbations_inside_the_margins_keep_the_loop_stable(seed, full_rank):
    a, b, c, random = system(seed, 1.4)
    regulator = lqr(a, b, np.eye(len(a)) if full_rank else c[:1].T @ c[:1], np.diag(10 ** random.uniform(-1, 2, 2)))
    margins = disc_margins(regulator)

    def stable(factors):
        return np.abs(np.linalg.eigvals(a - b * factors[:, None, :] @ regulator.k)).max(axis=1) < 1

    assert stable(margins.centre + 0.999 * margins.radius * np.exp(2j * np.pi * random.random((300, 2)))).all()
    assert stable(random.uniform(margins.gain_low, margins.gain_high, (100, 2))).all()
    assert stable(np.exp(1j * np.radians(margins.phase_deg) * random.choice([-0.999, 0.999], (20, 2)))).all()
    assert not stable(np.zeros((1, 2))).any()
