import numpy as np
import pytest

from koopgrid.devices.channel import Delay, Loss, Outages


def test_jitter_is_never_negative_and_has_the_stated_deviation():
    delay = Delay(np.random.default_rng(1), 50_000, 2000)
    draws = np.array([delay.draw_us() for _ in range(10_000)])
    assert draws.min() >= 50_000
    assert draws.std() == pytest.approx(2000, rel=0.03)


def test_no_frame_is_faster_than_its_sender():
    assert Delay(np.random.default_rng(1), 5000, 0, least_us=20_000).draw_us() == 20_000


@pytest.mark.parametrize(("share", "burst", "run"), [(0.2, 1, 1.25), (0.2, 5, 5), (0.05, 20, 20), (0.9, 2, 10)])
def test_loss_has_the_stated_share_and_length_of_bursts(share, burst, run):
    loss = Loss(np.random.default_rng(1), 400, share, burst)
    lost = np.array([loss.draw() for _ in range(2000)])
    assert lost.mean() == pytest.approx(share, rel=0.05)
    assert lost[1:].sum() / (lost[1:] & ~lost[:-1]).sum() == pytest.approx(run, rel=0.05)


@pytest.mark.parametrize("share", [0, 1])
def test_none_or_all_can_be_lost(share):
    loss = Loss(np.random.default_rng(1), 10, share, 3)
    assert np.mean([loss.draw() for _ in range(50)]) == share


def test_outages_may_overlap_and_leave_out_their_end():
    outages = Outages([(20, 40, 1), (10, 30, 0)])
    assert [outages.at(time) for time in (9, 10, 29, 30, 40)] == [[], [0], [0, 1], [1], []]
