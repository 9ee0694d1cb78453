"""One black start with a motor, as the metrics, verdict, expectations, report and COMTRADE see it."""

import comtrade
import pytest
from support.common import cli
from support.plants import OPEN, event, forming, run, write
from support.verdicts import judged, only

from koopgrid import study
from koopgrid.protocols.points import point_list
from koopgrid.protocols.registry import PROTOCOLS
from koopgrid.study.assessment.metrics import measure_folder
from koopgrid.study.preparation.prepare import prepare
from koopgrid.study.results.reader import recorded_job

PUMP = {"name": "pump", "kind": "motor", "bus": "b", "hp": 50, "online": False, "inertia_s": 0.3}
DERS = [PUMP, forming(kva=1500, online=False, soft_start_s=1.0, p_kw=640, q_kvar=120), forming("idle", online=False)]
EVENTS = [OPEN, event(0.3, "start", der="gfm"), event(1.6, "start", der="pump")]
EXPECT = [{"kind": "current", "max_pu": 1}, {"kind": "current", "max_pu": 1, "der": "pump"}, {"kind": "restored"}]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("black")
    # Both the ramp and the inrush outlast this.
    scenario = write(folder, DERS, EVENTS, 3.5, expect=EXPECT, verdict={"hold_s": 0.2})
    with pytest.warns(UserWarning, match="the model s"):  # of its frequency and bases
        return study.run(scenario, folder / "run", in_process=True)


def test_it_ends_restored_and_viable_with_the_outage_as_a_warning(results):
    metrics, verdict = results.metrics, results.verdict
    assert (metrics["outcome"], metrics["blackout_at_s"]) == ("restored", 0.1)
    assert (verdict["findings"], [each["title"] for each in verdict["warnings"]]) == ([], ["outage"])
    assert metrics["islands"][0]["units"] == ["gfm"] and metrics["frequency_error_hz_s"] > 0


def test_neither_the_ramp_nor_the_inrush_is_an_extreme(results):
    rows = results.ders[results.ders.online > 0]
    assert rows.v_pu.min() < 0.1 and rows.i_pu.max() > 5
    assert results.metrics["v_min_pu"] > 0.95 and results.metrics["i_max_pu"] < 1
    assert results.verdict["figures"]["unit"] == "gfm"
    assert [each["outcome"] for each in results.summary["expectations"]] == ["met", "missed", "met"]


def test_one_that_falls_again_is_a_blackout(results, tmp_path):
    rows = results.ders.copy()
    rows.loc[rows.time_s > 3, ["island", "online"]] = -1, 0
    rows.to_csv(tmp_path / "ders.csv", index=False)
    metrics = measure_folder(tmp_path, recorded_job(results), finished=True)
    assert (metrics["outcome"], metrics["frequency_error_hz_s"]) == ("blackout", None)


def test_the_motors_speed_is_plotted_and_exported(results, tmp_path):
    assert "Motors: speed" in (results.path / "report.html").read_text(encoding="utf-8")
    assert cli("comtrade", results.path, "--out", tmp_path).exit_code == 0
    record = comtrade.load(str(tmp_path / "run.cfg"), use_double_precision=True)
    assert "gfm speed_pu" not in record.analog_channel_ids
    speeds = record.analog[record.analog_channel_ids.index("pump speed_pu")]
    assert list(speeds) == pytest.approx(results.ders[results.ders.der == "pump"].speed_pu.tolist(), abs=1e-4)


def test_a_dms_can_only_start_and_stop_a_motor_and_the_others_keep_their_unit_ids(tmp_path):
    job, _ = prepare(write(tmp_path, DERS, EVENTS))
    outputs = [point for point in point_list(job.scenario, job.plan) if point.device == "pump" and point.is_output]
    assert [(point.quantity, point.initial) for point in outputs] == [("connect", 0)]
    devices = PROTOCOLS["modbus"].devices(job.scenario, job.plan)
    assert {unit_id: points[0].device for unit_id, points in devices.items()} == {2: "gfm", 3: "idle"}


def test_what_relays_shed_is_unserved_and_an_overload_in_a_start_is_put_down_to_the_motor(tmp_path):
    protection = {"enabled": True, "restore": "never", "group": [{"priority": 2, "loads": ["b"]}]}
    ders = [forming(kva=500, p_kw=400), PUMP | {"inertia_s": 3}]
    events = [OPEN, event(0.8, "start", der="pump")]
    verdict = judged(run(tmp_path, ders, events, 1.8, protection=protection))
    assert (verdict["figures"]["shed_kw"], only(verdict, "load-unserved")["title"]) == (200, "load shed")
    assert 'starting current of motor "pump"' in only(verdict, "unit-overload")["remedy"]
