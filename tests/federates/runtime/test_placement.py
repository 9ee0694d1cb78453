"""Which processor cores a run's processes take."""

import contextlib
import dataclasses
import os
import sys

import psutil
import pytest
from support.common import until

from koopgrid.federates.runtime.placement import plant_cpu
from koopgrid.study.preparation.prepare import prepare
from koopgrid.study.running import host
from koopgrid.study.running.launch import launch

ALLOWED = os.sched_getaffinity(0) if sys.platform == "linux" else set()
pytestmark = pytest.mark.skipif(len(ALLOWED) < 2, reason="needs Linux and two cores")


def test_every_thread_of_the_plant_shares_a_core_that_the_others_keep_off(tmp_path, monkeypatch):
    cpu, found = max(ALLOWED), {}
    monkeypatch.setattr(host, "plant_cpu", lambda job: contextlib.nullcontext(cpu))  # Other tests may hold every claim.
    earlier = psutil.Process().children()

    def look(now_s):
        if now_s > 0.1:
            for child in set(psutil.Process().children()) - set(earlier):
                found[child.cmdline()[-1]] = {frozenset(os.sched_getaffinity(each.id)) for each in child.threads()}
            raise KeyboardInterrupt

    assert launch(prepare("ieee13", {"duration_s": 600})[0], tmp_path, progress=look)["status"] == "interrupted"
    plant, rest = {frozenset({cpu})}, {frozenset(ALLOWED - {cpu})}
    assert found == {"broker": plant, "feeder": plant, "converters": plant, "pmu": rest, "controller": rest}
    assert os.sched_getaffinity(0) == ALLOWED


def test_no_two_runs_claim_one_core():
    job = prepare("ieee13")[0]

    def claim_all():
        with contextlib.ExitStack() as stack:
            cpus = [stack.enter_context(plant_cpu(job)) for _ in range(len(ALLOWED) + 1)]
        return [cpu for cpu in cpus if cpu is not None]

    for _ in range(2):  # The second round needs the first one's claims to have been let go.
        claimed = until(claim_all)
        assert len(claimed) == len(ALLOWED.intersection(claimed))


def test_a_served_run_and_one_told_not_to_claim_none():
    for job in (dataclasses.replace(prepare("ieee13")[0], served=True), prepare("ieee13", {"helics.pin": False})[0]):
        with plant_cpu(job) as cpu:
            assert cpu is None
