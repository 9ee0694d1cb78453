import numpy as np
import pytest

from koopgrid.controller.readings import NOISE_WINDOW, NoiseMeter


def test_the_noise_is_that_of_the_median_second_difference():
    meter, values = NoiseMeter(np.zeros(1), np.ones(1)), np.random.default_rng(0).normal(0, 0.01, (202, 1)).round(3)
    for count, value in enumerate(values, -1):
        meter.add(value)
        if count >= 4 and count % 4 == 0:
            sizes = np.abs(np.diff(values[: count + 2, 0], 2))[-NOISE_WINDOW:]
            assert meter.variance[0] == pytest.approx((np.quantile(sizes, 0.5, method="higher") / 1.652) ** 2)
