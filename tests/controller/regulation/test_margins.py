"""The margins, against perturbed loops."""

from types import SimpleNamespace

import numpy as np
import pytest
from support.linear_systems import seeds, system

from koopgrid.controller.regulation.lqr import lqr
from koopgrid.controller.regulation.margins import disc_margins


@seeds
@pytest.mark.parametrize("full_rank", [True, False])
def test_perturbations_inside_the_margins_keep_the_loop_stable(seed, full_rank):
    a, b, c, random = system(seed, 1.4)
    regulator = lqr(a, b, np.eye(len(a)) if full_rank else c[:1].T @ c[:1], np.diag(10 ** random.uniform(-1, 2, 2)))
    names = ("centre", "radius", "gain_low", "gain_high", "phase_deg")
    discs = disc_margins(regulator)
    margins = SimpleNamespace(**{name: np.array([getattr(disc, name) for disc in discs]) for name in names})

    def stable(factors):
        return np.abs(np.linalg.eigvals(a - b * factors[:, None, :] @ regulator.k)).max(axis=1) < 1

    assert stable(margins.centre + 0.999 * margins.radius * np.exp(2j * np.pi * random.random((300, 2)))).all()
    assert stable(random.uniform(margins.gain_low, margins.gain_high, (100, 2))).all()
    assert stable(np.exp(1j * np.radians(margins.phase_deg) * random.choice([-0.999, 0.999], (20, 2)))).all()
    assert not stable(np.zeros((1, 2))).any()
