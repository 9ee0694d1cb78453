"""The compiled step's own arithmetic, against the C library's."""

import cmath
import math

import numpy as np
import pytest

from koopgrid.devices.units.phasors import phasor


@pytest.mark.parametrize("widest_rad", [0.1, 7, 1e6])
def test_a_phasor_is_as_exact_as_its_angle(widest_rad):
    angles = np.random.default_rng(1).uniform(-widest_rad, widest_rad, 2000).tolist()
    assert max(abs(phasor(angle) - cmath.exp(1j * angle)) for angle in angles) < 4 * math.ulp(max(widest_rad, 1))


@pytest.mark.parametrize("angle", [math.inf, math.nan, -1e300])
def test_an_angle_that_has_run_away_gives_no_number(angle):
    assert cmath.isnan(phasor(angle))
