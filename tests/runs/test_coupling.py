"""On the bundled runs that switch by the clock, the equivalent gives what OpenDSS gives at every step."""

import functools

import numpy as np
import pytest
from support.agreement import (
    TIMED_RUNS,
    largest_differences,
    outside_fault_edges,
    power_mismatch,
    recorded_at_every_step,
)

bundled = functools.cache(recorded_at_every_step)
pytestmark = pytest.mark.parametrize("name", TIMED_RUNS)


def test_the_fast_coupling_matches_solving_at_every_step(name):
    fast = bundled(name)
    assert fast.job.exchange_us > fast.job.step_us
    exact = recorded_at_every_step(name, solved_there=True)
    differences = largest_differences(outside_fault_edges(fast), outside_fault_edges(exact))
    assert differences["v_pu"] <= 1e-3
    assert differences["f_hz"] <= 0.010


def test_generation_equals_load_plus_losses(name):
    run = bundled(name)
    mismatch = power_mismatch(run)
    assert (mismatch.index[0], mismatch.index[-1]) == (0, run.job.scenario.duration_s)
    assert np.abs(mismatch.to_numpy()).max() <= 1e-3
