import math
import tracemalloc

import numpy as np
import pytest
from support.common import Recording
from support.synthetic import finished_folder, make_job, write_ders

from koopgrid.federates import tables
from koopgrid.study.assessment import metrics as metrics_module
from koopgrid.study.assessment.metrics import MetricsSink
from koopgrid.study.assessment.verdict import verdict_lines


def measure(shape, job=None, events=(), **how):
    job = job or make_job()
    sink = MetricsSink(job)
    write_ders(sink, job, shape, **how)
    for time_s, kind in events:
        tables.log_event(sink, round(time_s * 1e6), kind, "x")
    return sink.metrics()


def headline(metrics):
    return verdict_lines({"status": "complete", "metrics": metrics}, "out")[0]


def test_a_decaying_error_has_the_closed_form_integral_nadir_and_settling_time():
    def shape(time_s, unit):
        return {"f_hz": 50 - math.exp(-4 * time_s), "v_pu": 1 + 0.02 * math.exp(-4 * time_s)}

    got = measure(shape, make_job(start_s=0.25, nominal_hz=50.0, record_s=0.001))
    area = (math.exp(-1) - math.exp(-8)) / 4
    assert got["frequency_error_hz_s"] == pytest.approx(area, rel=1e-5)
    assert got["voltage_error_pu_s"] == pytest.approx(0.02 * area, rel=1e-5)
    assert (got["nadir_hz"], got["nadir_at_s"], got["run_nadir_hz"]) == pytest.approx((50 - math.exp(-1), 0.25, 49))
    # The mean over the 0.1 s before t is exp(-4 t) (exp(0.4) - 1) / 0.4.
    assert got["settling_s"] == pytest.approx(math.log(math.expm1(0.4) / 0.4 / 0.05) / 4 - 0.25, abs=0.002)
    assert got["restored"] is True


@pytest.mark.parametrize(
    ("column", "value", "restored"),
    [("f_hz", 60.049, True), ("f_hz", 59.949, False), ("v_pu", 0.9901, True), ("v_pu", 1.0101, False)],
)
def test_restored_means_inside_both_bands(column, value, restored):
    got = measure(lambda time_s, unit: {column: value})
    assert got["restored"] is restored
    assert (got["settling_s"] is not None) is restored


def test_ripple_inside_a_tenth_of_a_second_averages_out_but_a_slow_swing_does_not():
    assert measure(lambda time_s, unit: {"f_hz": 60 + 0.2 * math.sin(20 * math.pi * time_s)})["restored"]
    assert not measure(lambda time_s, unit: {"f_hz": 60 + 0.2 * math.sin(4 * math.pi * time_s)})["restored"]


def test_only_the_last_half_second_decides():
    assert measure(lambda time_s, unit: {"f_hz": 50 if time_s <= 1.5 else 60})["restored"]
    got = measure(lambda time_s, unit: {"f_hz": 59 if time_s <= 1.6 else 60})
    assert got["final_frequency_error_hz"] == pytest.approx(math.sqrt(1 / 5))


def test_average_holds_the_mean_voltage_and_each_holds_every_terminal():
    def shape(time_s, unit):
        return {"v_pu": (0.98, 1.02)[unit]}

    average, each = measure(shape), measure(shape, make_job(voltage="each"))
    assert (average["restored"], average["voltage_error_pu_s"]) == (True, pytest.approx(0))
    assert (each["restored"], each["voltage_error_pu_s"]) == (False, pytest.approx(0.04))
    assert (average["v_min_pu"], average["v_max_pu"]) == (0.98, 1.02)


def test_units_that_are_offline_or_not_controllable_are_left_out():
    rows = [{"i_pu": 0.7}, {"online": 0, "f_hz": 0}, {"f_hz": 55, "v_pu": 0.5, "i_pu": 1.2}]
    got = measure(lambda time_s, unit: rows[unit], make_job(pv=["sun"]))
    assert (got["restored"], got["nadir_hz"], got["i_max_pu"], got["frequency_error_hz_s"]) == (True, 60, 0.7, 0)


def test_one_island_cannot_make_up_for_another():
    rows = [{"v_pu": 0.98}, {"v_pu": 1.02, "island": 2}, {"island": 3}]
    got = measure(lambda time_s, unit: rows[unit], make_job(names="abc"))
    assert [island["restored"] for island in got["islands"]] == [False, False, True]
    assert headline(got).startswith("Not restored: 1 of 3 islands")


def test_sharing_is_the_spread_on_each_rating():
    got = measure(lambda time_s, unit: {"p_kw": (30, 35)[unit], "q_kvar": (-10, 20)[unit]})
    assert (got["p_sharing_pu"], got["q_sharing_pu"]) == pytest.approx((0.05, 0.3))


@pytest.mark.parametrize(("first_ends_s", "expected"), [(0.2, (1.0, 0.29)), (0.5, (0.1, 0.49))])
def test_settling_is_the_slowest_recovery_from_its_own_disturbance(first_ends_s, expected):
    def shape(time_s, unit):
        return {"f_hz": 59 if 0.1 <= time_s < first_ends_s or 1 <= time_s < 1.2 else 60}

    got = measure(shape, events=[(0.1, "open"), (0.9, "tap"), (1.0, "load"), (1.1, "load"), (1.8, "irradiance")])
    assert (got["settling_from_s"], got["settling_s"]) == expected


def test_a_blackout_is_never_restored_and_has_no_error_to_compare():
    dead = {"island": -1, "online": 0, "v_pu": 0, "f_hz": 0}
    for got in (
        measure(lambda time_s, unit: dead if 0.5 <= time_s < 1 else {}),
        measure(lambda time_s, unit: {}, events=[(0.5, "blackout")]),
    ):
        assert (got["restored"], got["blackout"], got["frequency_error_hz_s"]) == (False, True, None)
        assert headline(got) == "Not restored: blackout at 0.5 s"


def test_shedding_buses_with_no_unit_is_told_but_is_no_blackout():
    got = measure(lambda time_s, unit: {}, events=[(0.5, "shed")])
    assert (got["restored"], got["blackout"]) == (True, False)
    assert headline(got).endswith("buses with no unit went dead at 0.5 s")


def test_values_that_are_not_finite_are_not_restored():
    got = measure(lambda time_s, unit: {"f_hz": "nan"} if time_s > 1 and unit else {})
    assert (got["restored"], got["frequency_error_hz_s"]) == (False, None)


@pytest.mark.parametrize(
    ("shape", "how", "outcome"),
    [
        (lambda time_s, unit: {"island": 0}, {}, "never-islanded"),
        (lambda time_s, unit: {"island": int(time_s < 1)}, {}, "reconnected"),
        (lambda time_s, unit: {}, {"job": make_job(names=())}, "never-islanded"),
        (lambda time_s, unit: {}, {"until_s": 1.0}, "unfinished"),
    ],
)
def test_a_run_with_no_island_at_its_end_is_neither_restored_nor_not(shape, how, outcome):
    got = measure(shape, **how)
    assert (got["outcome"], got["restored"]) == (outcome, None)


def test_an_island_with_no_controllable_unit_is_judged_by_its_others_and_says_so():
    got = measure(lambda time_s, unit: {"f_hz": 59.5}, make_job(names=(), pv=["sun"]))
    assert (got["restored"], got["nadir_hz"]) == (False, 59.5)
    assert "no controllable unit" in headline(got)


def test_fallbacks_are_counted():
    sink = MetricsSink(make_job())
    sink.write("controller.csv", "time_s,island,gamma,fallback\n0.03,1,,\n0.06,1,0.5,1\n0.09,1,,0\n0.12,1,,1\n")
    assert sink.metrics()["fallbacks"] == 2


def test_streaming_agrees_with_whole_tables_whatever_the_block(monkeypatch, tmp_path):
    job = make_job(names="abc", start_s=0.5, duration_s=3.0)
    noise = np.random.default_rng(1).normal(size=(301, 3, 2))

    def shape(time_s, unit):
        f, v = noise[round(time_s * 100), unit]
        return {"f_hz": 60 + 0.05 * f - math.exp(-3 * time_s), "v_pu": 1 + 0.01 * v}

    recording = Recording()
    write_ders(recording, job, shape)
    ders = recording.table("ders").query("time_s >= 0.5")
    f_error = (ders.f_hz - 60).abs().groupby(ders.time_s).mean()
    v_error = (ders.groupby("time_s").v_pu.mean() - 1).abs()
    last = ders.query("time_s > 2.5")
    means = last.groupby([((last.time_s * 100).round() - 251) // 10, "der"]).f_hz.mean()

    whole = finished_folder(tmp_path, job, shape=shape)["metrics"]
    monkeypatch.setattr(metrics_module, "BLOCK_BYTES", 500)
    pieces = measure(shape, job)
    for got in (whole, pieces):
        assert got["frequency_error_hz_s"] == pytest.approx(np.trapezoid(f_error, f_error.index))
        assert got["voltage_error_pu_s"] == pytest.approx(np.trapezoid(v_error, v_error.index))
        assert got["final_frequency_error_hz"] == pytest.approx(math.sqrt(((means - 60) ** 2).mean()))
    assert pieces["settling_s"] == whole["settling_s"] > 0


def test_memory_does_not_grow_with_the_run():
    def peak_bytes(duration_s):
        sink = MetricsSink(make_job(names="a", duration_s=duration_s))
        sink.write("ders.csv", tables.heading(tables.DERS))
        tracemalloc.start()
        for second in range(duration_s):
            sink.write("ders.csv", "".join(f"{second}.{k:02d},a,1,60,10,0,0,0,0,0,,0,1,1\n" for k in range(100)))
        sink.metrics()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(1000) < 1.2 * peak_bytes(200)
