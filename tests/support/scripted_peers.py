"""A joined study in this process, with a script in place of the other federates."""

import dataclasses
from collections import defaultdict

from koopgrid.federates.cadence import Cadence
from koopgrid.federates.peers import Heard
from koopgrid.federates.runtime.local import run_local
from koopgrid.study.preparation.prepare import prepare
from support.common import Recording


class ScriptedPeers:
    name = "us"

    def __init__(self, job, script):
        """`script` holds (time, point, value). A negative time is before the start."""
        self._outputs = [link.point.name for link in job.publications]
        numbers = {link.point.name.lower(): n for n, link in enumerate(job.subscriptions)}
        self._script = sorted(((t, numbers[point.lower()], value) for t, point, value in script), key=lambda x: x[0])
        self.senders, self.warnings, self.published = ["script"] * len(numbers), [], defaultdict(dict)
        self.now_us = -1

    def ask_for(self, to_us):
        pass

    def advance(self, to_us, iterate=False):
        self.now_us = to_us
        return True

    def heard(self):
        while self._script and round(self._script[0][0] * 1e6) < self.now_us:
            _, number, value = self._script.pop(0)
            yield Heard(number, complex(value))

    def publish(self, number, value):
        self.published[self._outputs[number]][self.now_us / 1e6] = value

    def finished(self):
        return set()

    def warn(self, text):
        self.warnings.append(text)


def joined(source, settings, script=(), period_s=0.1, offset_s=0.0, peers=ScriptedPeers, iterates=False):
    """Each point of the script is subscribed to."""
    subscribed = [{"point": point} for point in dict.fromkeys(point for _, point, _ in script)]
    job = prepare(source, {"subscribe": subscribed, **settings})[0]
    run = Recording()
    run.job = dataclasses.replace(job, joined=Cadence(round(period_s * 1e9), round(offset_s * 1e9)), iterates=iterates)
    run.peers = peers(run.job, script)
    run_local(run.job, run, peers=run.peers)
    return run
