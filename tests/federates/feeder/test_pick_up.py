"""A black start, step by step."""

import pytest
from pytest import approx
from support import plants
from support.plants import OPEN, event, following, forming, unit
from support.relayed import MODEL, lines, load_kw

from koopgrid.scenario.errors import BadInput

LOST = event(0.1, "open", element="Line.up")


@pytest.fixture(autouse=True)
def _no_modes(monkeypatch):
    monkeypatch.setattr("koopgrid.federates.job.MOST_CHECKED_UNITS", 0)


def starter(**keys):
    return forming(**{"online": False, "frequency_droop_pct": 1} | keys)


def picked_up(folder, ders, events, duration_s, order, **keys):
    pick_up = event(0.2, "pick-up", order=order, **{"interval_s": 0.3} | keys)
    return plants.run(folder, ders, [*events, pick_up], duration_s, model=MODEL)


def test_a_black_start_opens_what_is_dead_and_closes_it_in_order(tmp_path):
    units = [starter(start_delay_s=0.1, p_kw=420, q_kvar=100), following(p_kw=100)]
    order = ["GFM", "Line.ab", "load.B", "gfl", "Line.bc", "Load.c*", "Line.tie"]
    recording = picked_up(tmp_path, units, [LOST, event(3.0, "close", element="Line.up")], 9.0, order)
    closed = {line.target: line for line in lines(recording, "close")}
    assert list(closed) == ["Line.ab", "Load.b", "Line.bc", "Load.c1, Load.c2", "Line.up", "Line.tie"]
    first_s = closed["Line.ab"].time_s
    assert first_s == approx(0.2 + 0.1 + 0.1 + 0.3, abs=0.03)  # The unit's delay, the relay's window, the interval.
    times_s = [closed[name].time_s - first_s for name in ("Load.b", "Line.bc", "Load.c1, Load.c2")]
    assert times_s == approx([0.3, 0.9, 1.2], abs=0.03)
    assert [load_kw(recording, first_s + after_s) for after_s in (0.1, 0.5, 1.5)] == approx([400, 600, 800], abs=0.1)
    assert unit(recording, "gfl").online[[0.05, 1.2, 1.5]].tolist() == [1, 0, 1]
    assert lines(recording, "waiting")[0].time_s == approx(3.0 + 0.3, abs=0.11)
    assert "in step" in closed["Line.tie"].detail and "200 kW" in closed["Load.b"].detail
    assert lines(recording, "picked-up")[0].time_s == closed["Line.tie"].time_s


def test_a_grid_with_no_voltage_is_dead_too_and_a_sequence_that_waits_for_it_says_so(tmp_path):
    events = [event(0.1, "grid", v_pu=0), event(0.2, "start", der="gfm")]
    recording = picked_up(tmp_path, [starter(p_kw=600)], events, 1.5, ["Line.ab", "Line.tie"])
    [line] = lines(recording, "pick-up-stalled")
    assert (line.target, line.detail) == ("Line.tie", "the run ends at pick-up step 2 of 2: the grid's side is dead")
    assert load_kw(recording, 1.5) == approx(800, abs=0.1) and "400 kW" in lines(recording, "close")[0].detail


def test_it_stalls_while_the_island_is_unhealthy_and_goes_on_when_it_recovers(tmp_path):
    source = starter(frequency_droop_pct=5)  # 400 kW takes it to 58.8 Hz.
    events = [OPEN, event(11.0, "setpoint", der="gfm", p_kw=400)]
    recording = picked_up(tmp_path, [source], events, 11.6, ["gfm", "Line.ab"])
    [line] = lines(recording, "pick-up-stalled")
    assert line.time_s == approx(0.2 + 0.3 + 10, abs=0.02) and "58.80 Hz" in line.detail
    assert lines(recording, "close")[0].time_s == approx(11.35, abs=0.03)


@pytest.mark.parametrize(("back_feed", "expected_kw"), [(False, 400), (True, 800)])
def test_the_last_step_feeds_towards_the_grid_only_if_told_to(tmp_path, back_feed, expected_kw):
    source = starter(bus="c", p_kw=500)
    recording = picked_up(tmp_path, [source], [OPEN], 1.5, ["gfm", "Line.bc", "Line.ab"], back_feed=back_feed)
    assert load_kw(recording, 1.5) == approx(expected_kw, abs=0.1)


def test_it_opens_nothing_that_is_live_and_passes_over_what_an_event_opens_meanwhile(tmp_path):
    events = [event(0.1, "open", element=f"Load.{name}") for name in ("c1", "c2")]
    events.append(event(0.3, "open", element="Load.c1"))
    recording = picked_up(tmp_path, [], events, 1.2, ["Load.a", "Load.c1", "Load.c2"])
    assert [load_kw(recording, at_s) for at_s in (0.25, 1.2)] == approx([600, 650], abs=0.1)
    assert [line.target for line in lines(recording, "skipped")] == ["Load.c1"]


def test_wrong_names_are_told_with_their_place(tmp_path):
    with pytest.raises(BadInput) as error:
        picked_up(tmp_path, [forming()], [], 1.0, ["gmf", "c1", "Load.x*", "Line.bd"])
    expected = ('did you mean "gfm"', 'write a load as "Load.c1"', 'no load "Load.x*"', 'no element "line.bd"')
    for n, (problem, words) in enumerate(zip(error.value.problems, expected, strict=True)):
        assert problem.startswith(f"event[0].order[{n}]: ") and words in problem
