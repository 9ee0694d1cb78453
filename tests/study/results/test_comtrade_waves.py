import datetime

import comtrade
import numpy as np
import pytest
from support.common import cli
from support.waves import write_waves

from koopgrid import study


def export(folder, out, *more):
    result = cli("comtrade", str(folder), "--out", str(out), *more)
    assert result.exit_code == 0, result.output
    return [comtrade.load(str(path), use_double_precision=True) for path in sorted(out.glob("wave_*.cfg"))]


def seconds(stamp):
    return (stamp - datetime.datetime(2000, 1, 1)).total_seconds()


def test_each_window_of_a_transient_run_reads_back_as_a_record(tmp_path):
    settings = {
        **{"simulation.fidelity": "emt", "simulation.waveform_s": 0.05, "duration_s": 0.6, "controller.kind": "none"},
        **{"der.bess680.name": "a,é", "der.pv671.phases": 1, "der.pv671.bus": "611.3"},
        "event": [
            {"kind": "open", "element": "Line.650632", "at_s": 0.2},
            {"kind": "trip", "der": "pv634", "at_s": 0.5},
        ],
    }
    results = study.run(study.change(study.load("ieee13"), settings), tmp_path / "run", in_process=True)
    records, waves = export(results.path, tmp_path / "record"), results.waveforms

    assert [seconds(record.trigger_timestamp) for record in records] == [0.2, 0.5]
    for record, rows in zip(records, (waves[waves.time_s < 0.4], waves[waves.time_s > 0.4]), strict=True):
        assert (record.frequency, record.analog_count, record.status_count) == (60, 32, 0)
        assert seconds(record.start_timestamp) + np.array(record.time) == pytest.approx(rows.time_s, abs=1e-9)
        for channel, values, column in zip(record.cfg.analog_channels, record.analog, waves.columns[1:], strict=True):
            name, _, quantity = column.replace("a,é", "a__").partition(":")
            assert (channel.name, channel.uu) == (f"{name} {quantity[:3]}", {"volts": "V", "amps": "A"}[quantity[4:]])
            assert channel.ph == ("C" if name == "pv671" else quantity[2].upper())
            assert np.abs(np.array(values) - rows[column]).max() <= 1e-5 * rows[column].abs().max()

    # Over the two cycles before the first event, v times i is the power that ders.csv gives.
    channel = dict(zip(records[0].analog_channel_ids, np.array(records[0].analog)[:, :333], strict=True))
    for name, spelt, letters in (("a,é", "a__", "abc"), ("pv671", "pv671", "a")):
        p_kw = sum((channel[f"{spelt} v_{x}"] * channel[f"{spelt} i_{x}"]).mean() for x in letters) / 1000
        assert p_kw == pytest.approx(results.ders[results.ders.der == name].p_kw.iloc[0], rel=0.01)
    assert results.stability.island.tolist() == [1]


def test_a_killed_run_ends_with_its_last_whole_row(tmp_path):
    write_waves(tmp_path / "run", [(366_720, 410_000), (966_720, 1_000_080)], step_us=120)
    path = tmp_path / "run" / "waveforms.csv"
    path.write_bytes(path.read_bytes()[:-4])
    whole, cut = export(tmp_path / "run", tmp_path / "record")
    assert (whole.total_samples, cut.total_samples) == (361, 278)
    assert cut.cfg.sample_rates == [[pytest.approx(1e6 / 120), 278]]
    assert seconds(whole.trigger_timestamp) == pytest.approx(0.4, abs=120e-6), "no line of events.csv tells it"
    assert len(study.open_results(tmp_path / "run").waveforms) == 361 + 278

    path.write_bytes(path.read_bytes()[:30])
    assert export(tmp_path / "run", tmp_path / "headless") == []


def test_the_trigger_is_the_event_that_opened_the_window(tmp_path):
    events = [(5_000, "control", ""), (10_000, "load", "1"), (20_000, "load", "2")]
    events += [(390_000, "tap", "r"), (400_050, "fault", "1"), (405_000, "trip", "a")]
    write_waves(tmp_path / "run", [(0, 40_000), (366_800, 410_000)], events=events)
    assert [seconds(each.trigger_timestamp) for each in export(tmp_path / "run", tmp_path / "out")] == [0.01, 0.40005]


def test_names_in_another_script_stay_apart_and_a_lost_value_is_missing(tmp_path):
    spikes = [(100, "光伏:i_b_amps", np.nan), (200, "光伏:i_b_amps", -77.0)]
    write_waves(tmp_path / "run", [(0, 1000)], names=("电池", "光伏", "=x"), spikes=spikes)
    (record,) = export(tmp_path / "run", tmp_path / "record")
    assert record.analog_channel_ids[::6] == ["__#1 v_a", "__#2 v_a", "=x v_a"]
    values = record.analog[record.analog_channel_ids.index("__#2 i_b")]
    assert list(values[:3]) == pytest.approx([-5, np.nan, -77], abs=1e-3, nan_ok=True)
    assert "=x:v_a_volts" in study.open_results(tmp_path / "run").waveforms


def test_force_leaves_no_record_of_an_earlier_export_and_keeps_other_files(tmp_path):
    write_waves(tmp_path / "two", [(0, 1000), (500_000, 501_000)])
    write_waves(tmp_path / "one", [(0, 1000)])
    out = tmp_path / "record"
    export(tmp_path / "two", out)
    (out / "wave_007.cfg").write_text("a relay,1,1999\n")
    for name in ("run.cfg", "run.dat"):
        (out / name).unlink()
    words = ["comtrade", str(tmp_path / "one"), "--out", str(out)]
    assert "wave_001.cfg: is there already" in cli(*words).output
    assert cli(*words, "--force").exit_code == 0
    assert sorted(path.name for path in out.glob("wave*")) == ["wave_001.cfg", "wave_001.dat", "wave_007.cfg"]


@pytest.mark.parametrize(("old", "new"), [("b:v_a", "c:v_a"), ("0.000200", "0.000100"), ("0.000200", "nan")])
def test_an_edited_file_is_refused_before_anything_is_written(tmp_path, old, new):
    write_waves(tmp_path / "run", [(0, 1000)])
    path = tmp_path / "run" / "waveforms.csv"
    path.write_text(path.read_text().replace(old, new))
    result = cli("comtrade", str(tmp_path / "run"), "--out", str(tmp_path / "record"))
    assert result.exit_code == 2
    assert "waveforms.csv: not as the run wrote it" in result.output
    assert not (tmp_path / "record").exists()
