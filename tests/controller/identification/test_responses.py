"""The running form of past changes' responses, against their sum."""

import numpy as np
import pytest

from koopgrid.controller.identification.priors import COMMAND_BASIS
from koopgrid.controller.identification.responses import MEMORY_S, History


@pytest.mark.parametrize("interval_s", [0.03, 0.002])
def test_a_response_is_the_sum_over_the_changes_remembered(interval_s):
    random, history = np.random.default_rng(0), History(COMMAND_BASIS, 2)
    times_s, changes = random.uniform(0, 2 * interval_s, 1200).cumsum(), random.standard_normal((1200, 2))
    for n, time_s in enumerate(times_s):
        history.log.make_room()
        history.add(time_s, changes[n])
        history.forget_before(time_s)
        span_s = time_s + random.uniform(-0.4, 0.4, 2)
        history.respond(*span_s)
        kept = (times_s <= time_s) & (times_s >= time_s - MEMORY_S)
        since, until = COMMAND_BASIS.remaining(span_s[:, None] - times_s[kept]) @ changes[kept]
        assert np.abs(history.moved - (since - until).T.ravel()).max() < 1e-9
    assert len(history.log.times_s) < 3 * max(MEMORY_S / interval_s, 128)
