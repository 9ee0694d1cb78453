"""The PMU and controller federates on made-up phasors, for cases that a feeder would make slow or hard to arrange."""

import numpy as np

from koopgrid.controller.interface import Action
from koopgrid.federates.controller.federate import ControllerFederate
from koopgrid.federates.job import Job
from koopgrid.federates.messages.names import CONTROLLER_IN
from koopgrid.federates.messages.values import Samples
from koopgrid.federates.pmu.federate import PmuFederate
from koopgrid.federates.step import Message
from koopgrid.scenario.keys import from_plain
from koopgrid.scenario.plan import Plan, Site, Tie
from koopgrid.scenario.schema import Scenario
from support.common import Recording

A, B, PV, T1_GRID, T1_ISLAND, T2_GRID, T2_ISLAND = range(7)
SPY = "support.pmu_bench:Spy"


def chain(names=("a", "b", "pv"), shift_rad=0.0, **tables):
    """Grid, tie t1, unit a, tie t2, then unit b and a PV plant."""
    kinds, ratings = ("grid-forming", "grid-forming", "pv"), (300.0, 600.0, 100.0)
    ders = [{"name": n, "kind": k, "bus": "x", "kva": s} for n, k, s in zip(names, kinds, ratings, strict=True)]
    bases = zip((*names, "t1 grid", "t1 island", "t2 grid", "t2 island"), (*ratings, *[1000.0] * 4), strict=True)
    sites = tuple(Site(name=name, bus="x", base_v=2400, base_kva=kva, phases=3) for name, kva in bases)
    ties = (
        Tie(element="t1", grid_zone=0, island_zone=1, grid_pmu=T1_GRID, island_pmu=T1_ISLAND, shift_rad=shift_rad),
        Tie(element="t2", grid_zone=1, island_zone=2, grid_pmu=T2_GRID, island_pmu=T2_ISLAND, shift_rad=0),
    )
    scenario = from_plain(Scenario, {"duration_s": 1.0, "der": ders, "controller": {"kind": SPY}, **tables})
    return Job(scenario, Plan(nominal_hz=60, pmus=sites, ties=ties, zones=(1, 2, 2)), {})


class Spy:
    """Notes what it is shown, and always asks for far too much."""

    made = []  # noqa: RUF012

    def __init__(self, setup):
        self.setup, self.frames, self.targets, self.seen = setup, [], {}, {}
        Spy.made.append(self)

    def observe(self, frame):
        self.frames.append(frame)

    def act(self, now_s, target):
        self.targets[round(now_s, 6)] = target
        for frame in self.frames[len(self.seen) :]:
            self.seen[frame.time_s] = now_s
        return Action(np.ones(len(target.free)), -np.ones(len(target.free)), {"gamma": 0.5})


class Bench(Recording):
    """`plant(t, v, i)` edits steady phasors, shaped (step, PMU), and may return the ties' requests."""

    def __init__(self, job, plant=None):
        super().__init__()
        Spy.made = self.spies = []
        self.job, self.plant, self.now_us = job, plant, 0
        self.frames, self.commands, self.inbox = [], [], []
        self.pmus, self.control = PmuFederate(job, self), ControllerFederate(job, self)

    def run(self, until_s=np.inf):
        while (now_us := self.pmus.next_us()) is not None and now_us <= until_s * 1e6:
            steps = np.arange(self.now_us // self.job.step_us, -(-now_us // self.job.step_us))
            phasors = np.full((len(steps), len(self.job.plan.pmus), 3), [1, 0.5, 0], dtype=complex)
            requests = self.plant and self.plant(steps * self.job.step_us / 1e6, phasors[..., 0], phasors[..., 1])
            self.now_us, self.batch = now_us, Samples(int(steps[0]), phasors, bytes(requests or (0, 0))).encode()
            self.pmus.step(now_us, self)
            self.control.step(now_us, self)
        return self

    def read(self, name):
        return self.batch

    def send(self, destination, data, arrival_us):
        assert arrival_us > self.now_us - self.job.sample_batch_us
        if destination == CONTROLLER_IN:
            self.frames.append(Message(arrival_us, data))
            self.inbox.append(Message(arrival_us, data))
        else:
            self.commands.append(Message(arrival_us, data))

    def receive(self):
        arrived = sorted(message for message in self.inbox if message.arrival_us <= self.now_us)
        self.inbox = [message for message in self.inbox if message.arrival_us > self.now_us]
        return arrived
