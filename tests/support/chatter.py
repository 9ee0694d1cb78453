"""Stand-in federates that talk at random and write down all that they hear. Run as a script, it is one of them."""

import os
import random
import subprocess
import sys
import zlib
from contextlib import closing

from koopgrid.federates.job import Job
from koopgrid.federates.roles import Role, roles
from koopgrid.federates.runtime.helics.config import largest_bytes
from koopgrid.federates.runtime.host_connection import HOST_VARIABLE
from koopgrid.scenario.plan import Plan
from koopgrid.scenario.schema import Scenario
from koopgrid.scenario.tables.helics import Helics

STALL_S = 300.0
"""Only a guard against a hang."""


class Chatter:
    def __init__(self, role, job, sink):
        self.role, self.sink, self.largest_bytes = role, sink, largest_bytes(job)
        self.random = random.Random(f"{role.name} {job.scenario.seed}")
        # Shared instants, neighbouring microseconds, and the same again a day later, where doubles are coarser.
        instants = [0, 1, 2, *range(1000, 60_000, 1000), 59_001, 59_002]
        instants += [job.end_us - 59_002 + instant for instant in instants]
        self.instants = [instant for instant in instants if self.random.random() < 0.7]

    def next_us(self):
        return self.instants[0] if self.instants else None

    def step(self, now_us, wire):
        self.instants.pop(0)
        heard = [(name, _digest(wire.read(name))) for name in self.role.reads for _ in range(self.random.randrange(3))]
        if self.random.random() < 0.8:
            heard += [(message.arrival_us, _digest(message.data)) for message in wire.receive()]
        self.sink.write(f"{self.role.name}.txt", f"{now_us} {heard}\n")
        for name in self.role.publishes:
            for _ in range(self.random.randrange(3)):
                wire.publish(name, self._data())
        for name in self.role.sends_to:
            for _ in range(self.random.randrange(4)):
                wire.send(name, self._data(), now_us + self.random.choice([-5, 0, 1, 999, 1000, 3000, 50_000]))

    def _data(self):
        size = self.random.choices([0, 1, 8, 16, 600, self.largest_bytes], [2, 5, 10, 10, 70, 1])[0]
        return self.random.choice([self.random.randbytes(size), bytes(size)])


def _digest(data):
    return None if data is None else (len(data), zlib.crc32(data))


def make(role, job, sink):
    return Chatter(role, job, sink)


def job(seed=1, **helics):
    plan = Plan(nominal_hz=60.0, pmus=(), ties=(), zones=())
    return Job(Scenario(duration_s=86400.0, seed=seed, helics=Helics(stall_timeout_s=STALL_S, **helics)), plan, {})


def run_over_helics(job, sink, script=__file__):
    """Returns all that the federates printed."""
    from koopgrid.study.running.host import Host

    with closing(Host(job)) as host:
        host.start(federates=False)
        environment = os.environ | {HOST_VARIABLE: host.address.encode()}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        others = [subprocess.Popen([sys.executable, script, r.name], env=environment, **pipes) for r in roles(job)]
        host.watch(sink)
    return "".join(process.communicate(timeout=STALL_S)[0] for process in others)


if __name__ == "__main__":
    from koopgrid.federates.process import main

    Role.make = make
    main()
