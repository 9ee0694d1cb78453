"""Results of a day whose rows are a minute apart between events, on tables with known shapes."""

import dataclasses
import itertools

import comtrade
import numpy as np
import pytest
from pytest import approx
from support.common import Recording, cli
from support.synthetic import HEALTHY, finished_folder, line, make_job, thinned_times, write_ders
from support.verdicts import judged, measured, only

from koopgrid.federates import tables
from koopgrid.scenario.tables.expectations import Current
from koopgrid.study.assessment.expectations import ExpectationSink
from koopgrid.study.assessment.wording import instant, seconds
from koopgrid.study.storage import instants

END_S = 14_400
JOB = make_job(names=("a",), duration_s=END_S, record_s=0.05, adaptive=True)


def recorded(ders=lambda time_s: {}, islands=lambda time_s: {}, jumps_s=()):
    recording, times_s = Recording(), thinned_times(JOB, jumps_s)
    recording.job = JOB
    write_ders(recording, JOB, lambda time_s, unit: ders(time_s), times_s=times_s)
    recording.write("islands.csv", tables.heading(tables.ISLANDS))
    recording.write("branches.csv", tables.heading(tables.BRANCHES))
    for time_s in times_s:
        cells = HEALTHY | {"time_s": time_s} | islands(time_s)
        grid = HEALTHY | {"time_s": time_s, "demand_kw": 0, "dark_kw": cells["dark_kw"]}
        recording.write("islands.csv", line(tables.ISLANDS, grid))
        recording.write("islands.csv", line(tables.ISLANDS, cells | {"island": 1, "zone": 1}))
    return recording


def noisy(level):
    noise = np.random.default_rng(1)
    return lambda time_s: {"i_pu": noise.normal(level(time_s), 0.004)}


@pytest.mark.parametrize(("level_pu", "viable"), [(1.045, True), (1.055, False)])
def test_noise_in_rows_a_minute_apart_neither_makes_nor_hides_a_finding(level_pu, viable):
    recording = recorded(noisy(lambda time_s: level_pu if 600 < time_s < 13_000 else 0.9))
    beyond = (recording.table("ders").i_pu > 1.05).tolist()
    assert any(first and second for first, second in itertools.pairwise(beyond))
    assert judged(recording)["viable"] is viable


def test_a_slow_peak_that_only_one_row_shows_is_dated_between_the_rows(monkeypatch):
    def peak():
        return recorded(noisy(lambda time_s: max(1.15 - abs(time_s - 3600) / 400, 0.9)))

    found = only(verdict := judged(peak()), "unit-overload")
    assert (found["from_s"], found["to_s"]) == (approx(3560, abs=4), approx(3640, abs=4))
    monkeypatch.setattr(instants, "BLOCK_BYTES", 150)
    assert judged(peak()) == verdict


def test_a_state_is_held_up_to_a_jump_that_has_no_row_before_it():
    def dark(time_s):
        return {"demand_kw": 40, "dark_kw": 60, "customer_v_min_pu": 0.8} if 3630 <= time_s < 7250 else {}

    verdict = judged(recorded(islands=dark, jumps_s=(3630, 7250)))
    for kind in ("customer-voltage", "load-unserved"):
        assert (only(verdict, kind)["from_s"], only(verdict, kind)["to_s"]) == (3630, 7250)
    assert "is dark for 1 h from 1 h" in only(verdict, "load-unserved")["text"]
    assert verdict["figures"]["unserved_kwh"] == approx(60 * 3620 / 3600)
    assert verdict["figures"]["served_kwh"] == approx(400 - 60 * 3620 / 3600)


def test_an_outage_of_under_five_minutes_is_only_a_warning():
    verdict = judged(recorded(islands=lambda time_s: {"dark_kw": 60 * (3630 <= time_s < 3920)}, jumps_s=(3630, 3920)))
    assert verdict["viable"] and only(verdict, "load-unserved", "warnings")["title"] == "outage"


def test_a_swing_that_nobody_ordered_settles_from_its_own_start_and_a_lone_row_is_none():
    def shape(time_s):
        return {"f_hz": 59.8} if 7250 <= time_s < 7251 else {"f_hz": 59.94} if time_s == 9000 else {}

    metrics = measured(recorded(shape, jumps_s=(7250,)))
    assert (metrics["settling_s"], metrics["settling_from_s"]) == (approx(1.05, abs=0.06), 7250)


@pytest.mark.parametrize(("max_pu", "outcome"), [(0.504, "met"), (0.502, "missed")])
def test_a_window_between_two_rows_is_judged_on_the_line_between_them(max_pu, outcome):
    expect = (Current(from_s=3610, until_s=3620, max_pu=max_pu),)
    sink = ExpectationSink(dataclasses.replace(JOB, scenario=dataclasses.replace(JOB.scenario, expect=expect)))
    write_ders(sink, JOB, lambda time_s, unit: {"i_pu": time_s / 7200}, times_s=thinned_times(JOB))
    assert sink.judgements({"status": "complete"})[0]["outcome"] == outcome


def test_comtrade_places_each_row_by_its_time_stamp(tmp_path):
    times_s = thinned_times(JOB, (7250.123,))
    finished_folder(tmp_path / "run", JOB, shape=lambda time_s, unit: {"p_kw": time_s}, times_s=times_s)
    assert cli("comtrade", tmp_path / "run", "--out", tmp_path / "record").exit_code == 0
    record = comtrade.load(str(tmp_path / "record" / "run.cfg"), use_double_precision=True)
    assert list(record.time) == approx(times_s, abs=1e-5)
    assert list(record.analog[record.analog_channel_ids.index("a p_kw")]) == approx(times_s, abs=0.1)


def test_long_times_are_told_in_hours_and_minutes():
    told = [seconds(time_s) for time_s in (2.049, 300, 750, 3599.8, 50_712.3, 86_400)]
    assert told == ["2.05 s", "300 s", "12 min 30 s", "1 h", "14 h 05 min", "24 h"]
    assert instant(50_712.3) == "14 h 05 min 12 s"
