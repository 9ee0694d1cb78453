import numpy as np
import pytest

from koopgrid.controller.regulation.ringing import RingingWatch

TIMES_S = np.arange(0, 5, 0.03)


def factor(frequency_pu, times_s=TIMES_S):
    watch, noise = RingingWatch(), np.random.default_rng(1).normal(0, (1e-4, 3e-3), (len(times_s), 2))
    for time_s, error, added in zip(times_s, frequency_pu(times_s), noise, strict=True):
        watch.update(time_s, np.array([error, 0]) + added, np.zeros(2))
    return watch.factor


def test_only_the_loop_that_keeps_swinging_is_made_gentler():
    frequency, voltage = factor(lambda t: 0.005 * np.sin(2 * np.pi * t))
    assert (frequency > 10, voltage) == (True, 1)


@pytest.mark.parametrize("course", [np.zeros_like, lambda t: 0.01 * np.exp(-2 * t) * np.cos(2 * np.pi * t)])
def test_noise_and_a_swing_that_dies_away_change_nothing(course):
    assert factor(course).tolist() == [1, 1]


def test_the_loop_regains_its_speed():
    frequency, _ = factor(lambda t: 0.005 * np.sin(2 * np.pi * t) * (t < 3), np.arange(0, 200, 0.1))
    assert 1 < frequency < 1.1
