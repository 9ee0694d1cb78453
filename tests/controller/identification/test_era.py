"""ERA, against python-control and against true random systems."""

import control
import numpy as np
import pytest
from support.linear_systems import markov, seeds, system

from koopgrid.controller.identification.era import era
from koopgrid.controller.identification.online import level_model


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
