"""The printed algorithm, step by step."""

import copy

import numpy as np
import pytest
from support.droop_island import Island

from koopgrid.controller.identification.era import truncated_svd
from koopgrid.controller.interface import Frame
from koopgrid.controller.laws import paper
from koopgrid.controller.readings import Inbox


def test_as_printed_it_never_moves():
    result = Island().run("paper", duration_s=1.5)
    assert not result.commands.any()
    assert result.diagnostic("fallback").all()


def test_with_probing_it_identifies_and_updates_gamma_every_period():
    result = Island().run("paper", {"probing": 0.5}, 2.5)
    gamma = result.diagnostic("gamma")
    assert list(np.flatnonzero(np.diff(gamma)) + 1) == [20, 40, 60]
    assert np.abs(np.diff(gamma)).max() <= 1 / 9
    assert np.nanmax(result.diagnostic("model_order")) == 16
    assert np.isfinite(result.diagnostic("prediction_error_pu")[-1])


def test_gamma_can_be_held():
    result = Island().run("paper", {"probing": 0.5, "gamma": 0.3, "optimise_gamma": False}, 1.3)
    assert set(result.diagnostic("gamma")) == {0.3}


def test_the_printed_hankel_matrices_are_triangular():
    h, shifted = paper.printed_hankel(np.array([1.0, 2.0, 3.0]).reshape(3, 1, 1))
    assert h.tolist() == [[1, 2, 3], [0, 1, 2], [0, 0, 1]]
    assert shifted.tolist() == [[2, 3, 0], [0, 2, 3], [0, 0, 2]]


@pytest.mark.parametrize("seed", range(3))
def test_gamma_minimises_the_objective_written_with_kronecker_products(seed):
    random = np.random.default_rng(seed)
    factors, c = truncated_svd(random.standard_normal((20, 20)), 8, 0.0), random.standard_normal((4, 8))

    def cost(gamma):
        b = (np.diag(factors.sigma ** (1 - gamma)) @ factors.vt)[:, :4]
        left = np.diag(factors.sigma ** (2 * gamma - 1)) @ factors.u.T @ np.linalg.pinv(np.kron(np.eye(5), c)).T
        return np.linalg.norm(left - factors.vt @ np.linalg.pinv(np.kron(np.eye(5), b)))

    assert paper.optimise_gamma(factors, c, 4) == pytest.approx(min(np.linspace(0, 1, 101), key=cost), abs=0.01)


def test_a_wrapping_angle_is_not_a_jump():
    inbox = Inbox(Island(units=1).setup())
    for k in range(4):
        phasor = np.exp([1j * (3.0 + 0.1 * k)])
        inbox.put(Frame(0.03 * k, phasor, phasor, np.array([60.5])))
    y, z = paper.prepare_data(list(map(copy.copy, inbox.take(1.0))), np.zeros(2))
    assert y[0] == pytest.approx([0.0, 0.1, 0.2, 0.3])
    assert z[:, -1] == pytest.approx([0.0, np.sin(3.3) - np.sin(3.0), np.cos(3.3) - np.cos(3.0), 0.5 / 60])
