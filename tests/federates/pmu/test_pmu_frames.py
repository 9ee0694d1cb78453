import json

import numpy as np
import pandas as pd
import pytest
from support.pmu_bench import T1_GRID, Bench, chain

from koopgrid.federates import tables
from koopgrid.federates.messages.frames import ANALOGS, FIELDS, FrameCodec

NOISY = {"voltage_noise_pu": 0.01, "angle_noise_rad": 0.01, "frequency_noise_hz": 0.01, "jitter_s": 0.004, "loss": 0.2}


def turning(t, v, i):
    v *= np.exp(2j * np.pi * 1.5 * t)[:, None]
    return (0, 1)


def test_the_record_holds_exactly_what_plain_json_reads_from_the_messages():
    bench = Bench(chain(('a "1", %s', "=b{0}\\", "sør"), pmu={**NOISY, "latency_s": 0.03}), turning).run()
    sent = [
        [
            message["time_s"],
            name,
            arrival_us / 1e6,
            *(pmu[field] for field in FIELDS),
            *(pmu.get(key, "") for key in ANALOGS),
        ]
        for arrival_us, data in bench.frames
        for message in [json.loads(data)]
        for name, pmu in message["pmus"].items()
    ]
    record = bench.table("pmu").query("arrival_s <= 1")
    assert record.assign(pmu=record.pmu.map(tables.uncell)).astype(object).fillna("").to_numpy().tolist() == sent
    assert json.loads(bench.frames[0].data)["requests"] == {"t2": "close"}
    assert bench.table("pmu").arrival_s.isna().mean() == pytest.approx(0.2, abs=0.07)


def test_the_numbers_depend_on_the_seed_and_not_on_the_batches():
    def record(period_s, seed=1):
        job = chain(pmu={**NOISY, "rate_hz": 60}, controller={"kind": "none", "period_s": period_s}, seed=seed)
        return "".join(Bench(job, turning).run().files["pmu.csv"])

    assert record(0.005) == record(0.03) == record(0.7) != record(0.03, seed=2)


@pytest.mark.parametrize("rate_hz", [10, 12, 60, 240])
def test_frames_come_at_the_reporting_rate_and_no_sooner_than_the_filter_allows(rate_hz):
    record = Bench(chain(pmu={"rate_hz": rate_hz}), turning).run().table("pmu").query("pmu == 'a'")
    assert record.time_s.to_numpy() == pytest.approx(np.arange(0, 0.98, 1 / rate_hz), abs=1e-6)
    assert (record.arrival_s - record.time_s).between(1 / 60, 0.02).all()
    assert record.query("time_s > 0.02").f_hz.to_numpy() == pytest.approx(61.5, abs=1e-6)


def test_a_tiny_current_is_not_rounded_to_an_open_breaker():
    def plant(t, v, i):
        i[:, T1_GRID] = 1e-9

    assert (Bench(chain(), plant).run().table("pmu").i_pu > 0).all()


def test_a_clock_offset_turns_only_its_own_pmu():
    angles = Bench(chain(pmu={"clock_offset_s": {"B": 1e-4}})).run().table("pmu").groupby("pmu").v_rad.mean()
    assert angles.pop("b") == pytest.approx(-2 * np.pi * 60e-4, abs=1e-6)
    assert not angles.any()


def test_outages_lose_all_frames_or_one_pmus_and_are_logged():
    events = [
        {"kind": "outage", "at_s": 0.3, "duration_s": 0.09},
        {"kind": "outage", "at_s": 0.6, "duration_s": 5, "pmu": "B"},
    ]
    bench = Bench(chain(event=events)).run()
    record = bench.table("pmu")
    expected = record.time_s.isin([0.3, 0.33, 0.36]) | (record.pmu == "b") & (record.time_s >= 0.6)
    pd.testing.assert_series_equal(record.arrival_s.isna(), expected, check_names=False)
    assert len(bench.frames) == record.time_s.nunique() - 3
    assert bench.table("events")[["time_s", "target", "detail"]].to_numpy().tolist() == [
        [0.3, "frames", "frames lost"],
        [0.39, "frames", "frames back"],
        [0.6, "B", "frames lost"],
    ]


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"\xff",
        b"[]",
        b'{"time_s": 1}',
        b'{"time_s": NaN, "pmus": {}}',
        b'{"time_s": 1, "pmus": {"a": {"v_pu": 1}}}',
        b'{"time_s": 1, "pmus": {}, "requests": 3}',
        json.dumps({"time_s": 1, "pmus": {"a": dict.fromkeys(FIELDS, "high")}}).encode(),
        json.dumps({"time_s": 1, "pmus": {"a": dict.fromkeys(FIELDS, np.inf)}}).encode(),
    ],
)
def test_anything_but_a_frame_is_refused(data):
    with pytest.raises(ValueError, match=r"a frame is JSON|not finite"):
        FrameCodec(chain().plan).decode(data)
