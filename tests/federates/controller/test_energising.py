"""When a dark island's voltage counts as having risen."""

import numpy as np
import pytest

from koopgrid.federates.controller.energising import Energising

TIMES_S = np.arange(0, 40, 0.03)


def first_free_s(volts_pu):
    watch = Energising()
    return next(t for t, v in zip(TIMES_S, volts_pu, strict=True) if not watch.is_under_way(t, v))


@pytest.mark.parametrize("ramp_s", [0.01, 2, 30])
def test_it_waits_for_the_top_of_a_ramp_however_slow(ramp_s):
    assert first_free_s(np.clip((TIMES_S - 3) / ramp_s, 0, 1)) == pytest.approx(3 + 0.95 * ramp_s, abs=0.04)


def test_a_voltage_that_stops_short_is_handed_to_the_controller():
    assert first_free_s(np.clip(TIMES_S - 3, 0, 0.8)) == pytest.approx(4.8, abs=0.07)


def test_an_island_that_was_never_dark_does_not_wait():
    assert first_free_s(np.linspace(0.5, 0.9, len(TIMES_S))) == 0
