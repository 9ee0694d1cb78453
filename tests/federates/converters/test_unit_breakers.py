"""Units that are offline at first, and what starts them."""

import pytest
from support.plants import OPEN, event, following, forming, last, logged, run, unit


def lines(recording):
    events = recording.table("events")
    return [(row.time_s, row.kind) for row in events[events.kind != "open"].itertuples()]


def test_an_offline_unit_leaves_the_feeder_as_if_it_were_not_there(tmp_path):
    alone = run(tmp_path, [forming()], duration_s=0.2)
    beside = run(tmp_path, [forming(), forming("spare", "b", p_kw=500, q_kvar=200, online=False)], duration_s=0.2)
    assert unit(beside, "spare")[["online", "p_kw", "q_kvar"]].abs().max().max() == 0
    assert list(unit(beside).v_pu) == pytest.approx(list(unit(alone).v_pu), abs=1e-6)


@pytest.mark.parametrize("kind", [forming, following])
def test_a_start_connects_it_after_its_delay_and_it_takes_up_its_set_point(tmp_path, kind):
    spare = kind("spare", p_kw=150, online=False, start_delay_s=0.3)
    result = run(tmp_path, [spare], [event(0.2, "start", der="SPARE"), event(0.3, "start", der="spare")])
    assert lines(result) == [(0.2, "starting"), (0.5, "start")]
    assert unit(result, "spare").online.idxmax() == 0.5
    assert last(result, "spare").p_kw == pytest.approx(150, abs=0.1)


def test_a_trip_ends_a_start_that_is_under_way(tmp_path):
    events = [event(0.1, "start", der="gfm"), event(0.2, "trip", der="gfm")]
    assert unit(run(tmp_path, [forming(online=False, start_delay_s=0.3)], events, 0.6)).online.max() == 0


def test_a_standby_source_starts_when_its_bus_goes_dead_and_carries_the_load(tmp_path):
    result = run(tmp_path, [forming(online=False, standby=True, start_delay_s=0.5)], [OPEN])
    assert lines(result) == [(0.1, "blackout"), (0.11, "starting"), (0.61, "start"), (0.61, "energised")]
    assert "its bus is dead" in logged(result, "starting").detail.item()
    assert last(result).p_kw == pytest.approx(600, abs=1)
