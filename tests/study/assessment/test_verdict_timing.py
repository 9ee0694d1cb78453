"""When a condition counts, on tables with known shapes."""

import dataclasses
import math
import tracemalloc

import numpy as np
import pytest
from pytest import approx
from support.common import Recording
from support.synthetic import HEALTHY, line, make_job, write_ders
from support.verdicts import judged, kinds, only

from koopgrid.federates import tables
from koopgrid.scenario.tables.verdict import Verdict
from koopgrid.study.assessment.viability import VerdictSink
from koopgrid.study.storage import instants

BRANCH = {"island": 1, "current_a": 50, "normal_a": 100, "emergency_a": 150, "rated": 1, "branch": "Line.l", "bus": "z"}

# For each sustained kind: its table, and cells that are past its limit, and past only its warning.
SUSTAINED = {
    "low": ("customer-voltage", "islands", {"customer_v_min_pu": 0.916}, {"customer_v_min_pu": 0.918}),
    "high": ("customer-voltage", "islands", {"customer_v_max_pu": 1.059}, {"customer_v_max_pu": 1.057}),
    "unbalance": ("unbalance", "islands", {"unbalance_pct": 3.01}, {"unbalance_pct": 2.99}),
    "unit": ("unit-overload", "ders", {"i_pu": 1.051}, {"i_pu": 1.049}),
    "branch": ("branch-overload", "branches", {"current_a": 151}, {"current_a": 149}),
}
each_sustained = pytest.mark.parametrize(("kind", "table", "past", "near"), SUSTAINED.values(), ids=SUSTAINED)


def judge(table, shape, duration_s=6.0, record_s=0.02, nominal_hz=60.0, **keys):
    """One healthy island with one unit, but for the cells of `table` that `shape` gives at each time."""
    job = make_job(names=("a",), duration_s=duration_s, record_s=record_s, nominal_hz=nominal_hz)
    recording = Recording()
    recording.job = dataclasses.replace(job, scenario=dataclasses.replace(job.scenario, verdict=Verdict(**keys)))
    write_ders(recording, job, lambda time_s, unit: shape(time_s) if table == "ders" else {})
    recording.write("islands.csv", tables.heading(tables.ISLANDS))
    recording.write("branches.csv", tables.heading(tables.BRANCHES))
    for step in range(round(duration_s / record_s) + 1):
        now = {"time_s": round(step * record_s, 6)}
        island, branch = (shape(now["time_s"]) if table == name else {} for name in ("islands", "branches"))
        recording.write("islands.csv", line(tables.ISLANDS, HEALTHY | now | {"demand_kw": 0}))
        recording.write("islands.csv", line(tables.ISLANDS, HEALTHY | now | {"island": 1, "zone": 1} | island))
        recording.write("branches.csv", line(tables.BRANCHES, BRANCH | now | branch))
    return judged(recording)


def between(cells, *spans):
    return lambda time_s: cells if any(start <= time_s < end for start, end in spans) else {}


@each_sustained
def test_it_counts_after_two_seconds_and_not_before(kind, table, past, near):
    found = only(judge(table, between(past, (1, 3))), kind)
    assert (found["from_s"], found["to_s"], found["value"]) == (1, 3, *past.values())
    brief = judge(table, between(past, (1, 2.96)))
    assert (brief["viable"], brief["warnings"]) == (True, [])


@each_sustained
def test_it_counts_if_it_holds_through_the_last_half_second(kind, table, past, near):
    assert only(judge(table, between(past, (5.5, 9))), kind)["to_s"] == 6
    assert judge(table, between(past, (5.54, 9)))["viable"]
    assert judge(table, between(past, (5, 5.9)))["viable"], "it had recovered"


@each_sustained
def test_just_inside_the_limit_is_a_warning(kind, table, past, near):
    verdict = judge(table, between(near, (1, 4)))
    assert (verdict["viable"], kinds(verdict, "warnings")) == (True, {kind})
    assert judge(table, between(past, (1, 4)))["warnings"] == [], "a finding is not a warning as well"


def test_the_times_and_limits_are_keys():
    dip = between({"customer_v_min_pu": 0.91}, (1, 2))
    assert not judge("islands", dip, hold_s=0.5)["viable"]
    assert judge("islands", dip, hold_s=0.5, voltage_min_pu=0.9)["viable"]
    assert judge("islands", dip, hold_s=0.5, preset="en50160")["viable"]
    assert not judge("islands", dip, hold_s=0.5, preset="en50160", voltage_min_pu=0.92)["viable"]
    assert judge("islands", between({"customer_v_min_pu": 0.9}, (5, 9)), final_s=1.5)["viable"]
    assert not judge("islands", between({"unbalance_pct": 2.1}, (1, 4)), preset="en50160")["viable"]


def test_two_dips_with_a_recovery_between_them_do_not_add_up():
    assert judge("islands", between({"customer_v_min_pu": 0.8}, (1, 2.5), (2.9, 4.4)))["viable"]


@pytest.mark.parametrize(("mean_pu", "viable"), [(0.914, False), (0.920, True)])
def test_noise_about_a_limit_neither_hides_nor_makes_a_finding(mean_pu, viable):
    noise = np.random.default_rng(1)
    verdict = judge("islands", lambda time_s: {"customer_v_min_pu": noise.normal(mean_pu, 0.004)}, duration_s=60)
    assert verdict["viable"] is viable


def test_the_value_is_the_level_that_lasted_and_not_the_first_peak():
    found = only(judge("ders", lambda time_s: {"i_pu": 2.0 if time_s < 0.2 else 1.2}), "unit-overload")
    assert found["value"] == 1.2


def test_coarse_rows_still_show_a_bad_end_and_do_not_stretch_a_dip():
    low = {"customer_v_min_pu": 0.8}
    assert not judge("islands", between(low, (5, 9)), record_s=3.0)["viable"]
    assert judge("islands", between(low, (3, 3.1)), record_s=3.0)["viable"]


def test_an_island_that_is_numbered_anew_keeps_its_timer():
    def shape(time_s):
        return {"customer_v_min_pu": 0.8, "island": 2 if time_s < 2.5 else 1} if 1 <= time_s < 4 else {}

    assert only(judge("islands", shape), "customer-voltage")["from_s"] == 1


@pytest.mark.parametrize("nominal_hz", [60.0, 50.0])
@pytest.mark.parametrize(("past_hz", "inside_hz"), [(56.4, 56.6), (62.1, 61.9)])
def test_a_frequency_past_a_fast_trip_counts_after_its_own_time(nominal_hz, past_hz, inside_hz):
    def verdict(f_hz, *span):
        return judge("ders", between({"f_hz": f_hz * nominal_hz / 60}, span), nominal_hz=nominal_hz)

    assert only(verdict(past_hz, 1, 1.16), "frequency-excursion")["value"] == approx(past_hz * nominal_hz / 60)
    assert verdict(past_hz, 1, 1.14)["viable"]
    assert verdict(inside_hz, 1, 5)["viable"]


@pytest.mark.parametrize("f_hz", [58.4, 61.3])
def test_a_frequency_past_a_slow_trip_counts_after_five_minutes(f_hz):
    def verdict(end_s):
        return judge("ders", between({"f_hz": f_hz}, (10, end_s)), duration_s=320, record_s=0.5)

    assert kinds(verdict(310)) == {"frequency-excursion"}
    assert verdict(309)["viable"]


def test_the_size_of_the_blocks_changes_nothing(monkeypatch):
    def shape(time_s):
        return {"customer_v_min_pu": 0.9 + 0.03 * math.sin(time_s), "unbalance_pct": time_s / 4}

    whole = judge("islands", shape, duration_s=20)
    monkeypatch.setattr(instants, "BLOCK_BYTES", 300)
    assert judge("islands", shape, duration_s=20) == whole
    assert len(whole["findings"]) == 4


def test_a_long_run_with_endless_violations_takes_no_more_memory(monkeypatch):
    monkeypatch.setattr(instants, "BLOCK_BYTES", 10_000)
    sink, kept = VerdictSink(make_job()), []
    sink.write("islands.csv", tables.heading(tables.ISLANDS))
    tracemalloc.start()
    for time_s in range(12_000):
        row = {"time_s": time_s, "island": 1, "customer_v_min_pu": 0.8 if time_s % 6 < 4 else 1}
        sink.write("islands.csv", line(tables.ISLANDS, HEALTHY | row))
        if time_s in (2000, 11_999):
            kept.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert kept[1] - kept[0] < 100_000
