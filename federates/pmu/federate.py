"""The PMU federate: true phasors in, delayed and noisy frames out."""

import numpy as np

from ...devices.channel import Delay, Loss, Outages
from ...devices.pmu import Errors, Estimator
from ...scenario.schema import microseconds
from .. import tables
from ..events.outage import outage_notices, outage_spans
from ..job import Job
from ..messages.frames import ANALOGS, FrameCodec
from ..messages.long_steps import Pace, TwoClocks
from ..messages.names import CONTROLLER_IN, GATEWAY_IN, PACE, SAMPLES
from ..messages.values import Samples
from ..step import Sink, Wire
from .frame_rows import FrameRows

NOISE_STREAM, JITTER_STREAM, LOSS_STREAM = 101, 102, 103
"""Each has its own random numbers, so that changing the loss leaves the noise as it was."""


class PmuFederate:
    """Every PMU of a run, and the link from them to the controller."""

    def __init__(self, job: Job, sink: Sink) -> None:
        settings, seed, sites = job.scenario.pmu, job.scenario.seed, job.plan.pmus
        self._job, self._sink = job, sink
        self._next_us: int | None = min(job.sample_batch_us, job.end_us)
        self._interval_us = 1e6 / settings.rate_hz if settings.rate_hz else job.period_us
        self._frames, self._clocks = 0, TwoClocks()
        self._requests = bytes(len(job.plan.ties))
        self._unsent: list[tuple[int, bytes, int]] = []
        """Each frame's stamp, entries and arrival."""

        offsets_s = {name.lower(): offset_s for name, offset_s in settings.clock_offset_s.items()}
        self._estimator = Estimator(job.plan.nominal_hz, job.step_us, len(sites))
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

        self._codec = FrameCodec(job.plan)
        self._rows = FrameRows(sites, [der.stores_energy for der in job.scenario.der])
        sink.write("pmu.csv", tables.heading((*tables.PMU, *ANALOGS)))

    def next_us(self) -> int | None:
        return self._next_us

    def step(self, now_us: int, wire: Wire) -> None:
        job, clocks = self._job, self._clocks
        if job.takes_long_steps and (data := wire.read(PACE)):
            clocks.follow(pace := Pace.decode(data))
            if pace.skip_us:
                self._next_us = now_us + pace.skip_us
                # So the next event meets the noise that it would in fixed steps.
                for draws in (self._errors, self._delay, self._loss):
                    draws.pass_over(round(pace.skip_us / self._interval_us))
                return
        self._next_us = min(now_us + job.sample_batch_us, job.end_us) if now_us < job.end_us else None
        while self._notices and self._notices[-1].at_us <= now_us:
            at_us, target, detail = self._notices.pop()
            tables.log_event(self._sink, at_us, "outage", target, detail)
        data = wire.read(SAMPLES)
        if data is None or not job.plan.pmus:
            return
        samples = Samples.decode(data)
        self._estimator.feed(samples.phasors)
        self._requests = samples.requests
        latest_us = now_us - clocks.skipped_us - self._estimator.delay_us
        while (stamp_us := round(self._frames * self._interval_us)) <= latest_us:
            self._frames += 1
            self._report(stamp_us, job.keeps_row(now_us, clocks.thinned), wire)
        # The controller's messages are put together at the same instants, served or not, so their requests agree.
        if now_us % job.period_us == 0 or now_us == job.end_us:
            for stamp_us, entries, arrival_us in self._unsent:
                wire.send(CONTROLLER_IN, self._codec.encode(stamp_us, entries, self._requests), arrival_us)
            self._unsent.clear()

    def _report(self, stamp_us: int, recorded: bool, wire: Wire) -> None:
        """The stamp is in dynamic time."""
        values, rows = self._estimator.measure(stamp_us), self._rows
        self._errors.add_to(values)
        arrival_us = stamp_us + self._delay.draw_us() + self._clocks.skipped_us
        stamp_us = self._clocks.study_us(stamp_us)
        rows.lost[...] = self._loss.draw()
        for who in self._outages.at(stamp_us):
            rows.lost[who] = True
        kept = rows.fill(values, stamp_us / 1e6, arrival_us / 1e6)
        if kept and arrival_us <= self._job.end_us:
            self._unsent.append((stamp_us, entries := rows.entries(kept), arrival_us))
            if self._job.gateway_hears_frames:
                wire.send(GATEWAY_IN, self._codec.encode(stamp_us, entries, self._requests), arrival_us)
        if recorded:
            self._sink.write("pmu.csv", rows.record())
