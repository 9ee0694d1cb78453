"""When the host calls a run stalled, and whom it blames. test_launch_faults.py stalls real processes."""

import itertools

import pytest
from support.common import PATIENCE_S

from koopgrid import study
from koopgrid.study.running.members import STARTUP_S, Member, stall


@pytest.mark.parametrize(
    ("feeder", "idle_s", "blame"),
    [
        (Member("feeder", "running", 5000), 2.9, None),
        (Member("feeder", "running", 5000), 3.0, "the feeder federate stalled"),
        (Member("feeder", "running", 5000, waiting=True), 3.0, "the broker stalled"),
        (Member("feeder", "starting"), 20.0, None),
        (Member("feeder", "starting"), STARTUP_S, "the feeder federate stalled at the start"),
        (Member("feeder", "absent", silent_s=6.0), 6.0, "never reported"),
    ],
)
def test_a_slow_start_is_no_stall_and_those_who_wait_are_not_blamed(feeder, idle_s, blame):
    members = [Member("broker", "finished", waiting=True), Member("pmu", "running", waiting=True), feeder]
    cause = stall(members, idle_s, timeout_s=3.0)
    assert cause is None if blame is None else blame in cause and "pmu" not in cause


def test_the_host_counts_the_scenarios_limit_from_the_last_progress(tmp_path, monkeypatch):
    looks, limit_s = [], PATIENCE_S + 0.5

    def noting(members, idle_s, timeout_s):
        looks.append((sum(member.now_us for member in members), idle_s, timeout_s))
        return stall(members, idle_s, timeout_s)

    monkeypatch.setattr("koopgrid.study.running.host.stall", noting)
    study.run(study.change(study.load("ieee13"), {"helics.stall_timeout_s": limit_s}), tmp_path)
    assert {timeout_s for *_, timeout_s in looks} == {limit_s}
    after_progress_s = [idle_s for (before, *_), (now, idle_s, _) in itertools.pairwise(looks) if now > before]
    # However long the host itself was kept waiting, it counts half a second at most from one look to the next.
    assert after_progress_s and max(after_progress_s) <= 0.5
