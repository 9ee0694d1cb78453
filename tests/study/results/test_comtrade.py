import comtrade
import pytest
from support.common import cli

from koopgrid import study


def test_the_comtrade_package_reads_back_the_run(tmp_path):
    settings = {"der.bess680.name": "a,é", "duration_s": 6.005, "controller.kind": "none"}
    ders = study.run(study.change(study.load("ieee13"), settings), tmp_path / "run", in_process=True).ders
    words = ["comtrade", str(tmp_path / "run"), "--out", str(tmp_path / "record")]
    assert cli(*words).exit_code == 0

    record = comtrade.load(str(tmp_path / "record" / "run.cfg"), use_double_precision=True)
    assert (record.frequency, record.trigger_time, record.analog_count) == (60, pytest.approx(0.4), 36)
    for name, spelt in (("a,é", "a__"), ("pv634", "pv634")):
        rows = ders[ders.der == name].iloc[:-1]  # the end is off the regular grid
        assert list(record.time) == pytest.approx(rows.time_s.tolist())
        for column, within in (("v_pu", 1e-6), ("f_hz", 1e-5), ("p_kw", 0.01), ("q_kvar", 0.01)):
            values = record.analog[record.analog_channel_ids.index(f"{spelt} {column}")]
            assert list(values) == pytest.approx(rows[column].tolist(), abs=within)
        assert list(record.status[record.status_channel_ids.index(f"{spelt} island")]) == rows.island.tolist()

    assert cli(*words).exit_code == 2
    assert cli(*words, "--force").exit_code == 0
