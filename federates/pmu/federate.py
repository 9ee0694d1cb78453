"""The PMU federate: true phasors in, delayed and noisy frames out."""

from typing import NamedTuple

import numpy as np

from ...devices.channel import Delay, Loss, Outages
from ...devices.pmu import I_PU, Analogs, Errors, Estimator
from ...scenario.schema import microseconds
from .. import tables
from ..events.outage import outage_notices, outage_spans
from ..job import Job
from ..messages.frames import ANALOGS, FIELDS, FrameCodec
from ..messages.long_steps import Pace, TwoClocks
from ..messages.names import CONTROLLER_IN, GATEWAY_IN, PACE, SAMPLES
from ..messages.values import Samples
from ..step import Sink, Wire

NOISE_STREAM, JITTER_STREAM, LOSS_STREAM = 101, 102, 103
"""Each has its own random numbers, so that changing the loss leaves the noise as it was."""
RESOLUTION = 1e-6
"""A frame's last digit."""


class _Frame(NamedTuple):
    stamp_us: int
    numbers: list[str]
    lost: list[bool]
    arrival_us: int


class PmuFederate:
    """Every PMU of a run, and the link from them to the controller."""

    def __init__(self, job: Job, sink: Sink) -> None:
        settings, seed, sites = job.scenario.pmu, job.scenario.seed, job.plan.pmus
        self._job, self._sink = job, sink
        self._next_us: int | None = min(job.sample_batch_us, job.end_us)
        self._interval_us = 1e6 / settings.rate_hz if settings.rate_hz else job.period_us
        self._frames, self._clocks = 0, TwoClocks()
        self._requests = bytes(len(job.plan.ties))
        self._unsent: list[_Frame] = []

        offsets_s = {name.lower(): offset_s for name, offset_s in settings.clock_offset_s.items()}
        self._estimator = Estimator(job.plan.nominal_hz, job.step_us)
        self._errors = Errors(
            np.random.default_rng([seed, NOISE_STREAM]),
            np.array([offsets_s.get(site.name.lower(), 0.0) for site in sites]),
            voltage_pu=settings.voltage_noise_pu,
            angle_rad=settings.angle_noise_rad,
            frequency_hz=settings.frequency_noise_hz,
            tve_pct=settings.tve_pct,
        )
        self._delay = Delay(
            np.random.default_rng([seed, JITTER_STREAM]),
            microseconds(settings.latency_s),
            settings.jitter_s * 1e6,
            self._estimator.delay_us,
        )
        self._loss = Loss(np.random.default_rng([seed, LOSS_STREAM]), len(sites), settings.loss, settings.burst_frames)
        self._outages = Outages(outage_spans(job.scenario, job.plan, "frames"))
        self._notices = outage_notices(job.scenario)

        counts = [1 + der.stores_energy for der in job.scenario.der]
        self._units, self._analogs = len(counts), Analogs(job.step_us, len(counts))
        self._codec = FrameCodec(job.plan, counts)
        self._values = np.zeros((len(FIELDS) + len(ANALOGS), len(sites)))
        self._number_format = ",".join(
            "%.6f" if row < len(FIELDS) + count else "%.0s"
            for count in [*counts, *[0] * (len(sites) - len(counts))]
            for row in range(len(self._values))
        )
        self._cells = [tables.cell(site.name) for site in sites]
        sink.write("pmu.csv", tables.heading((*tables.PMU, *ANALOGS)))

    def next_us(self) -> int | None:
        return self._next_us

    def step(self, now_us: int, wire: Wire) -> None:
        job, clocks = self._job, self._clocks
        if job.takes_long_steps and (data := wire.read(PACE)):
            clocks.follow(pace := Pace.decode(data))
            if pace.skip_us:
                self._next_us = now_us + pace.skip_us
                return
        self._next_us = min(now_us + job.sample_batch_us, job.end_us) if now_us < job.end_us else None
        while self._notices and self._notices[-1].at_us <= now_us:
            at_us, target, detail = self._notices.pop()
            tables.log_event(self._sink, at_us, "outage", target, detail)
        data = wire.read(SAMPLES)
        if data is None or not self._cells:
            return
        samples = Samples.decode(data)
        self._estimator.feed(samples.phasors[..., :2])
        self._analogs.feed(samples.phasors[:, : self._units, 2])
        self._requests = samples.requests
        latest_us = now_us - clocks.skipped_us - self._estimator.delay_us
        while (stamp_us := round(self._frames * self._interval_us)) <= latest_us:
            self._frames += 1
            self._report(stamp_us, not clocks.thinned or now_us % job.row_us == 0, wire)
        # The controller's messages are put together at the same instants, served or not, so their requests agree.
        if now_us % job.period_us == 0 or now_us == job.end_us:
            for stamp_us, numbers, lost, arrival_us in self._unsent:
                wire.send(CONTROLLER_IN, self._codec.encode(stamp_us, numbers, lost, self._requests), arrival_us)
            self._unsent.clear()

    def _report(self, stamp_us: int, recorded: bool, wire: Wire) -> None:
        """The stamp is in dynamic time."""
        values = self._estimator.measure(stamp_us)
        self._errors.add_to(values)
        # A current of zero means an open breaker, so rounding must not make one.
        values[I_PU] = np.maximum(values[I_PU], RESOLUTION * (values[I_PU] > 0))
        analogs, whole = self._analogs.measure(stamp_us), self._values
        whole[: len(FIELDS)] = values
        whole[len(FIELDS) :, : self._units] = values[I_PU, : self._units] + analogs.real, 100 * analogs.imag
        numbers = (self._number_format % tuple(whole.T.ravel().tolist())).split(",")

        arrival_us, gone = stamp_us + self._delay.draw_us() + self._clocks.skipped_us, self._loss.draw()
        stamp_us = self._clocks.study_us(stamp_us)
        if cut_off := self._outages.at(stamp_us):
            gone = gone.copy()
            for who in cut_off:
                gone[who] = True
        lost = gone.tolist()
        if not all(lost) and arrival_us <= self._job.end_us:
            self._unsent.append(_Frame(stamp_us, numbers, lost, arrival_us))
            if self._job.gateway_hears_frames:
                wire.send(GATEWAY_IN, self._codec.encode(stamp_us, numbers, lost, self._requests), arrival_us)

        if not recorded:
            return
        stamp, arrival = f"{stamp_us / 1e6:.6f}", f"{arrival_us / 1e6:.6f}"
        columns = [numbers[field :: len(whole)] for field in range(len(whole))]
        rows = zip([stamp] * len(lost), self._cells, ["" if out else arrival for out in lost], *columns, strict=True)
        self._sink.write("pmu.csv", "\n".join(map(",".join, rows)) + "\n")
