"""Will the pump start? An island on a current-limited battery, with motors of several sizes."""

import pytest
from support.motors import START, motor
from support.plants import MODEL, OPEN, event, forming, run
from support.verdicts import judged, kinds, only

KIND = "motor-stalled"


@pytest.fixture
def verdict_of(tmp_path):
    def judge(events=(), duration_s=2.0, **keys):
        ders = [forming(p_kw=600, current_limit_pu=1.5), motor(**{"online": False, **keys})]
        model = MODEL.replace("vminpu=0.6", "vminpu=0.95")
        return judged(run(tmp_path, ders, [OPEN, START, *events], duration_s, model))

    return judge


def test_a_motor_that_runs_up_or_is_stopped_by_an_order_is_no_finding(verdict_of):
    for verdict in (verdict_of(kva=100), verdict_of([event(0.4, "trip", der="m")], 0.6, kva=100)):
        assert KIND not in kinds(verdict) | kinds(verdict, "warnings")


def test_a_run_that_ends_in_the_run_up_says_so(verdict_of):
    verdict = verdict_of(duration_s=0.5, kva=100)
    assert KIND not in kinds(verdict)
    assert "still running up" in only(verdict, KIND, "warnings")["text"]


@pytest.mark.parametrize(
    ("keys", "text", "remedy"),
    [
        ({"kva": 1500}, "it ends at", "stiffen its supply"),
        ({"kva": 400, "load_exponent": 0}, "at 0 % speed", "it needs 0.82 pu"),  # 1.5 x 0.82^2 = 1
        ({"kva": 100, "load_exponent": 0, "load_torque_pu": 1.6}, "at 0 % speed", "start it unloaded"),
        ({"kva": 100, "inertia_s": 5, "stall_trip_s": 1}, "stalled for 1 s", "raise stall_trip_s"),
        ({"kva": 500, "dropout_voltage_pu": 0.7, "restart_delay_s": 0.2}, "tries", "it needs 0.70 pu"),
    ],
    ids=["too large", "compressor", "overloaded", "slow", "chatters"],
)
def test_a_start_that_fails_is_a_finding(verdict_of, keys, text, remedy):
    found = only(verdict_of(**keys), KIND)
    assert (found["title"], found["where"], found["from_s"]) == ("motor did not start", "m", 0.2)
    assert text in found["text"]
    assert remedy in found["remedy"]


def test_a_fault_stalls_a_running_compressor_that_the_island_cannot_restart(verdict_of):
    fault = event(0.5, "fault", bus="b", duration_s=0.5)
    found = only(verdict_of([fault], kva=350, online=True, load_exponent=0, inertia_s=0.2), KIND)
    assert found["title"] == "motor stalled"
    assert 0.5 < found["from_s"] < 0.6


def test_a_contactor_that_stays_open_is_a_warning(verdict_of):
    verdict = verdict_of([event(0.5, "fault", bus="b")], 1.0, kva=100, online=True, dropout_voltage_pu=0.6)
    assert "dropped out" in only(verdict, KIND, "warnings")["text"]
