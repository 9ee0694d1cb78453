"""The relay that islands, against the times and angles of closed forms."""

import math

import pytest
from pytest import approx
from support.plants import event, forming
from support.relayed import LAG_S, MODEL, MODEL_50_HZ, flat_out_diesel, lines, run

UPSTREAM = event(0.1, "open", element="Line.up")


@pytest.fixture(autouse=True)
def _no_modes(monkeypatch):
    monkeypatch.setattr("koopgrid.federates.job.MOST_CHECKED_UNITS", 0)


def relayed(folder, ders, events, duration_s, model=MODEL, tables=None, **keys):
    return run(folder, ders, events, duration_s, model, tables, loss_of_mains=[{"breaker": "line.TIE", **keys}])


def moves(recording, kind="open"):
    return [line for line in lines(recording, kind) if line.target.lower() == "line.tie"]


@pytest.mark.parametrize(
    ("model", "change", "cause", "after_s"),
    [
        (MODEL, {"v_pu": 0.0}, "under-voltage", 0.16),
        (MODEL, {"v_pu": 0.85}, "under-voltage", 2.0),
        (MODEL, {"v_pu": 1.15}, "over-voltage", 1.0),
        (MODEL, {"v_pu": 1.25}, "over-voltage", 0.16),
        (MODEL, {"f_hz": 59.2}, "under-frequency: 59.20 Hz", LAG_S + 0.16),
        (MODEL_50_HZ, {"f_hz": 50.45}, "over-frequency: 50.45 Hz", LAG_S + 0.16),
    ],
)
def test_each_limit_opens_the_breaker_after_its_delay(tmp_path, model, change, cause, after_s):
    [line] = moves(relayed(tmp_path, [], [event(0.103, "grid", **change)], 0.2 + after_s, model))
    assert cause in line.detail and line.time_s == approx(0.103 + after_s, abs=0.02 if "f_hz" in change else 1e-6)


def test_rocof_is_that_of_the_swing_equation(tmp_path):
    [line] = moves(relayed(tmp_path, [flat_out_diesel(700, 3.0)], [UPSTREAM], 1.0, under_hz=0))
    hz_per_s = 60 * (100 / 700) / (2 * 3.0)
    assert float(line.detail.split("ROCOF: ")[1].split()[0]) == approx(hz_per_s, rel=0.03)
    assert line.time_s == approx(0.1 + LAG_S + 0.1 / hz_per_s + 0.5, abs=0.03)


def test_the_vector_shift_is_the_load_angle_that_the_source_takes_up(tmp_path):
    [line] = moves(relayed(tmp_path, [forming(q_kvar=100, x_pu=0.2)], [UPSTREAM], 0.2, vector_shift_deg=6))
    e_pu, p_pu, q_pu = 1 + 0.2 * 0.1, 0.8, 0.1
    half = e_pu**2 / 2 - 0.2 * q_pu
    v_pu = math.sqrt(half + math.sqrt(half**2 - 0.2**2 * (p_pu**2 + q_pu**2)))
    degrees = math.degrees(math.asin(0.2 * p_pu / (e_pu * v_pu)))
    assert (line.time_s, float(line.detail.split("shift: ")[1].split()[0])) == (0.18, approx(degrees, rel=0.02))


@pytest.mark.parametrize(("p_kw", "detected"), [(550, True), (590, False), (800, False), (950, False), (990, True)])
def test_an_island_that_is_nearly_balanced_goes_unseen(tmp_path, p_kw, detected):
    """A droop of 5 % on 1000 kVA leaves the band of 59.3 to 60.5 Hz at a deficit of 233 kW, or a surplus of 167."""
    source = forming(p_kw=p_kw, q_kvar=100, frequency_droop_pct=5)
    assert bool(moves(relayed(tmp_path, [source], [UPSTREAM], 1.0))) == detected


@pytest.mark.parametrize("exchange_s", [0.01, 0.05])
def test_it_rides_through_a_load_step_a_short_fault_and_a_small_step_of_frequency(tmp_path, exchange_s):
    events = [event(0.1, "load", bus="b", kw=2000), event(0.4, "fault", bus="far", r_ohm=0.02, duration_s=0.1)]
    events += [event(0.8, "grid", f_hz=60.4), event(1.1, "grid", f_hz=59.4)]
    tables = {"simulation": {"exchange_s": exchange_s}, "controller": {"kind": "none", "period_s": 0.05}}
    assert not moves(relayed(tmp_path, [], events, 2.0, tables=tables))


def test_it_recloses_through_the_sync_check_and_does_not_trip_at_its_own_closing(tmp_path):
    events = [event(0.1, "grid", v_pu=0.3), event(0.5, "grid", v_pu=1.0)]
    keys = {"reclose_s": 0.5, "vector_shift_deg": 0.5, "rocof_s": 0.1}
    recording = relayed(tmp_path, [forming(p_kw=745, q_kvar=100)], events, 8.0, **keys)
    [waiting], [closed] = moves(recording, "waiting"), moves(recording, "close")
    assert waiting.time_s == approx(0.5 + 0.1 + 0.5, abs=0.11) and "in step" in closed.detail
    assert len(moves(recording)) == 1 and closed.time_s < 7


def test_it_takes_its_order_back_when_the_grid_fails_again(tmp_path):
    events = [event(at_s, "grid", v_pu=pu) for at_s, pu in ((0.1, 0.3), (0.4, 1.0), (0.9, 0.0))]
    recording = relayed(tmp_path, [forming()], events, 1.2, reclose_s=0.2)
    assert [line.time_s for line in moves(recording, "cancelled")] == [0.9] and not moves(recording, "close")


def test_it_recloses_only_once_onto_a_fault_inside(tmp_path):
    recording = relayed(tmp_path, [], [event(0.1, "fault", bus="a", r_ohm=0.01, duration_s=9)], 2.0, reclose_s=0.2)
    assert [len(moves(recording, kind)) for kind in ("open", "close", "lock-out")] == [2, 1, 1]


@pytest.mark.parametrize("opened_s", [0.05, 0.35])
def test_it_does_not_close_what_an_event_opened(tmp_path, opened_s):
    events = [event(0.1, "grid", v_pu=0), event(0.3, "grid", v_pu=1), event(opened_s, "open", element="Line.tie")]
    recording = relayed(tmp_path, [], events, 1.0, reclose_s=0.2)
    assert len(moves(recording)) == 1 and not moves(recording, "close")
