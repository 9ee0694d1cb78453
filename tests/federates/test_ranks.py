import pytest
from support.common import simulate

from koopgrid.federates import roles
from koopgrid.federates.job import Job


@pytest.mark.parametrize(
    ("settings", "swapped"),
    [
        ({"pmu.latency_s": 0.03}, False),
        ({"pmu.latency_s": 0.0301}, True),
        ({"pmu.latency_s": 0.045, "pmu.rate_hz": 120}, False),
        ({"pmu.latency_s": 0.052, "pmu.rate_hz": 120}, True),
        ({"pmu.latency_s": 0.0301, "controller.period_s": 0.01}, True),
    ],
)
def test_letting_the_controller_go_first_changes_no_number(monkeypatch, settings, swapped):
    settings = {**settings, "pmu.jitter_s": 0, "duration_s": 2.1}
    usual = simulate("ieee13", settings)
    assert (roles.roles(usual.job)[0].rank == 1) == swapped
    monkeypatch.setattr(Job, "frames_are_slow", False)
    assert simulate("ieee13", settings).files["ders.csv"] == usual.files["ders.csv"]
