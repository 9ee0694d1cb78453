"""A small island of droop units on one bus, with PMUs: quick, and independent of the product's own plant."""

import heapq
from dataclasses import dataclass, field

import numpy as np

from koopgrid.controller import kinds
from koopgrid.controller.interface import Frame, Setup, Target

STEP_S = 0.01


@dataclass
class Island:
    """It leaves the grid at 0.4 s. Powers are per unit; `events` maps a time to the attributes that change then."""

    units: int = 4
    frequency_droop: float = 0.05
    voltage_droop: float = 0.05
    direct: bool = True
    voltage: str = "average"
    nominal_hz: float = 60.0
    period_s: float = 0.03
    frame_s: float = 0.03
    latency_s: float = 0.05
    jitter_s: float = 0.002
    command_latency_s: float = 0.0
    loss: float = 0.0
    noise: float = 0.0056
    load: complex = 0.55 + 0.3j
    p_max: object = 1.0
    q_max: object = 1.0
    online: object = True
    free: object = True
    deaf: bool = False
    target_hz: float = 0.0
    target_pu: float = 1.0
    seed: int = 0
    corrupt: object = None
    """Turns a frame into the frames that arrive."""
    events: dict = field(default_factory=lambda: {2.0: {"load": 0.68 + 0.33j}})

    def setup(self, options=None):
        kva = np.resize([2000.0, 2000.0, 1000.0, 1000.0], self.units)
        limit = np.full(self.units, 1 / 30)
        return Setup(kva, self.nominal_hz, self.period_s, limit, self.voltage, self.seed, options or {})

    def run(self, kind="koopman", options=None, duration_s=4.0):
        setup = self.setup(options)
        controller, random = kinds.make(kind, setup), np.random.default_rng(self.seed)
        n, share, ones = self.units, setup.kva / setup.kva.sum(), np.ones(self.units)
        line = np.linspace(0.02, 0.08, n)
        x, mp, mq = 0.15 + line, self.frequency_droop, self.voltage_droop
        p_set, q_set, f, angle, bus = 0.35 * ones, 0.1 * ones, 0.0, 0.0, 1.0
        p, q, e = p_set, q_set, 1 + x * q_set
        v_set = (e if self.direct else 1 + line * q).copy()
        events = {round(at / STEP_S): changes for at, changes in self.events.items()}
        frames, commands, rows, actions = [], [], [], []
        for step in range(round(duration_s / STEP_S) + 1):
            now = step * STEP_S
            vars(self).update(events.get(step, {}))
            while commands and commands[0][0] < now - 1e-9:
                action = commands.pop(0)[1]
                p_set, q_set = p_set + action.dp_pu, q_set + action.dq_pu
            on = ones * self.online
            if step >= 40:
                weight = share * on
                wanted = np.minimum(p_set - f / mp, self.p_max)
                short = (self.load.real * bus - weight @ wanted) / weight.sum()
                p, f = (wanted + short) * on, f - 0.55 * mp * short
                if self.direct:
                    e = e + (v_set + mq * (q_set - q) - e) / (2 + mq / x)
                else:
                    e = e + 5.86 * STEP_S * (v_set + mq * (q_set - q) - bus - line * q)
                e = np.minimum(e, bus + x * self.q_max)
                bus = ((weight / x) @ e - self.load.imag * bus) / (weight / x).sum()
                q = (e - bus) / x * on
                angle += 2 * np.pi * self.nominal_hz * f * STEP_S
            v, f_hz = bus + line * q, self.nominal_hz * (1 + f)
            rows.append((now, f_hz, v, p, q, p_set, q_set))
            if step % round(self.frame_s / STEP_S) == 0:
                noise = self.noise * random.standard_normal((5, n))
                phasor = v * np.exp(1j * (angle + line * p))
                current = ((p + 1j * q) / phasor).conj()
                lost = np.where(random.random(n) < self.loss, np.nan, 1.0) if self.loss else 1.0
                errors = (1 + noise[:2]) * np.exp(1j * noise[2:4]) * lost
                frame = Frame(now, phasor * errors[0], current * errors[1], (f_hz + noise[4]) * lost)
                for arriving in self.corrupt(frame, random) if self.corrupt else [frame]:
                    delay = self.latency_s + abs(self.jitter_s * random.standard_normal())
                    heapq.heappush(frames, (now + delay, random.random(), arriving))
            while frames and frames[0][0] <= now + 1e-9:
                controller.observe(heapq.heappop(frames)[2])
            if step >= 50 and step % round(self.period_s / STEP_S) == 0:
                target = Target(self.nominal_hz + self.target_hz, self.target_pu, ones * self.free > 0)
                actions.append(controller.act(now, target))
                if not self.deaf:
                    commands.append((now + self.command_latency_s, actions[-1]))
        return Run(self, actions, *map(np.array, zip(*rows, strict=True)))


@dataclass
class Run:
    island: Island
    actions: list
    time_s: np.ndarray
    f_hz: np.ndarray
    v: np.ndarray
    p: np.ndarray
    q: np.ndarray
    p_set: np.ndarray
    q_set: np.ndarray

    @property
    def commands(self):
        return np.array([(action.dp_pu, action.dq_pu) for action in self.actions])

    def diagnostic(self, name):
        return np.array([action.diagnostics.get(name, np.nan) for action in self.actions])

    def deviations(self):
        v = self.v[:, np.ones(self.island.units) * self.island.online > 0] - self.island.target_pu
        f = self.f_hz - self.island.nominal_hz - self.island.target_hz
        return f[:, None], v if self.island.voltage == "each" else v.mean(axis=1, keepdims=True)

    @property
    def restored(self):
        f, v = (np.sqrt((d[-50:].reshape(5, 10, -1).mean(axis=1) ** 2).mean()) for d in self.deviations())
        return bool(f <= 0.05 and v <= 0.01)

    def errors(self, start_s=0.5, end_s=np.inf):
        """The time integrals of the frequency and voltage deviations."""
        span = (self.time_s >= start_s) & (self.time_s < end_s)
        return np.array([np.abs(d[span]).mean(axis=1).sum() * STEP_S for d in self.deviations()])
