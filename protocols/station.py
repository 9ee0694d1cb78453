"""The live microgrid as the protocols see it: values, PMU frames and commands."""

import cmath
import collections
import enum
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ..scenario.plan import Plan
from ..scenario.schema import Scenario
from .points import Point, point_list

MAX_WAITING = 1000
"""A refusal is logged while fewer entries than this wait, and a command is taken until twice as many do.

So a flood costs bounded memory, and refusals cannot crowd out a command.
"""

# A PMU is silent after three frames in a row have not come. Sooner would flag chance losses and late frames, and later
# would pass off stale values as good.
_SILENT_FRAMES = 3.5
_SHORTEST_SILENCE_S = 0.2
_JITTER_MARGIN = 4


class Quality(enum.Enum):
    GOOD = "good"
    RESTART = "no value yet"
    COMM_LOST = "the PMU is silent, and this is its last value"


class Reading(NamedTuple):
    value: float
    time_s: float
    """Simulated time. Add `Station.epoch_s` for UTC."""
    quality: Quality


class Phasors(NamedTuple):
    """One PMU's frame, per unit on its `Site`'s bases."""

    v_pu: float
    v_rad: float
    i_pu: float
    i_rad: float
    f_hz: float
    rocof_hz_s: float

    def as_points(self, base_kva: float) -> dict[str, float]:
        """By quantity."""
        power = cmath.rect(self.v_pu * self.i_pu * base_kva, self.v_rad - self.i_rad)
        return {"pmu_v_pu": self.v_pu, "pmu_f_hz": self.f_hz, "pmu_p_kw": power.real, "pmu_q_kvar": power.imag}


class Frames(NamedTuple):
    """The frames of one instant. If all are lost there is none; with jitter they can come out of order."""

    time_s: float
    pmus: tuple[Phasors | None, ...]
    """In the order of `Plan.pmus`; None where the frame was lost."""


class Outcome(enum.Enum):
    ACCEPTED = "accepted"
    READ_ONLY = "refused: read-only"
    NOT_SUPPORTED = "refused: not supported"
    OUT_OF_RANGE = "refused: out of range"
    BUSY = "refused: too many commands"


class Entry(NamedTuple):
    """A line of the log. The simulation carries out those that have a `point`."""

    source: str
    what: str
    value: float | None
    outcome: str
    point: Point | None = None


Change = tuple[Point, Reading]
"""A plain pair: most points change at every exchange, and a named one is slower to make."""


class Station:
    """It belongs to the servers' thread, and nothing in it blocks. Only `take` may be called from another."""

    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        self.scenario, self.plan, self.settings = scenario, plan, scenario.dms
        self.points = point_list(scenario, plan)
        self.rate_hz = scenario.pmu.rate_hz or 1 / scenario.controller.period_s
        """PMU frames a simulated second."""
        self.epoch_s = 0
        """UTC at simulated time zero: whole seconds since 1970. It is set before the servers start."""
        self.now_s = 0.0
        self._named = {(point.device, point.quantity): point for point in self.points}
        self._readings = {
            key: Reading(point.initial, 0.0, Quality.GOOD if point.is_output else Quality.RESTART)
            for key, point in self._named.items()
        }
        self._on_change: list[Callable[[list[Change]], None]] = []
        self._on_frames: list[Callable[[Frames], None]] = []
        self._heard_s = [scenario.pmu.latency_s] * len(plan.pmus)
        self._stamps_s = [0.0] * len(plan.pmus)
        self._silence_s = max(_SHORTEST_SILENCE_S, _SILENT_FRAMES / self.rate_hz)
        self._silence_s += _JITTER_MARGIN * scenario.pmu.jitter_s
        self._pmu_points: dict[str, list[Point]] = {site.name: [] for site in plan.pmus}
        for point in self.points:
            if point.family == "pmu":
                self._pmu_points[point.device].append(point)
        self._entries: collections.deque[Entry] = collections.deque()

    def point(self, device: str, quantity: str) -> Point | None:
        return self._named.get((device, quantity))

    def read(self, point: Point) -> Reading:
        """An output reads as the last value accepted."""
        return self._readings[point.device, point.quantity]

    def on_change(self, listener: Callable[[list[Change]], None]) -> None:
        """It is called with every point whose value or quality has changed at all: deadbands are its own affair."""
        self._on_change.append(listener)

    def on_frames(self, listener: Callable[[Frames], None]) -> None:
        self._on_frames.append(listener)

    def check(self, point: Point, value: float) -> Outcome:
        """What `command` would answer, with nothing done or logged: for a select."""
        if self.settings.read_only:
            return Outcome.READ_ONLY
        if not point.is_output or (point.quantity == "enable" and not point.initial):
            return Outcome.NOT_SUPPORTED
        if not point.admits(value):
            return Outcome.OUT_OF_RANGE
        return Outcome.BUSY if len(self._entries) >= 2 * MAX_WAITING else Outcome.ACCEPTED

    def command(self, point: Point, value: float, source: str) -> Outcome:
        """Check it, log it, and queue it for the simulation. `source` is as "dnp3 127.0.0.1"."""
        outcome = self.check(point, value)
        if outcome is not Outcome.ACCEPTED:
            self.note(source, point.name, outcome.value, value)
            return outcome
        value = float(min(max(value, point.low), point.high))
        self._entries.append(Entry(source, point.name, value, outcome.value, point))
        echoes = {
            "p_set_kw": {"p_set_kw": value, "hold_p": 1.0},
            "q_set_kvar": {"q_set_kvar": value, "hold_q": 1.0},
            "release": {"hold_p": 0.0, "hold_q": 0.0} if value else {},
        }.get(point.quantity, {point.quantity: value})
        self.update(self.now_s, [(point.device, quantity, echo) for quantity, echo in echoes.items()])
        return outcome

    def note(self, source: str, what: str, outcome: str, value: float | None = None) -> None:
        """Log something that a protocol refused by itself. `outcome` is as "refused: no select"."""
        if len(self._entries) < MAX_WAITING:
            self._entries.append(Entry(source, what, value, outcome))

    def take(self) -> list[Entry]:
        """The commands and refusals since the last call."""
        return [self._entries.popleft() for _ in range(len(self._entries))]

    def update(self, time_s: float, values: Iterable[tuple[str, str, float]]) -> None:
        """New values, each as device, quantity and value."""
        self._store(((device, quantity), Reading(value, time_s, Quality.GOOD)) for device, quantity, value in values)

    def receive(self, frames: Frames) -> None:
        """Frames arrive now. One that has been overtaken is passed on, but changes no point."""
        for listener in self._on_frames:
            listener(frames)
        values = []
        for n, (site, pmu) in enumerate(zip(self.plan.pmus, frames.pmus, strict=True)):
            if pmu is not None and frames.time_s >= self._stamps_s[n]:
                self._heard_s[n], self._stamps_s[n] = self.now_s, frames.time_s
                values += [(site.name, *each) for each in pmu.as_points(site.base_kva).items()]
        self.update(frames.time_s, values)

    def advance(self, now_s: float) -> None:
        """Move the clock, and flag the points of each PMU that has fallen silent."""
        self.now_s = now_s
        sites = zip(self.plan.pmus, self._heard_s, strict=True)
        silent = [site.name for site, heard_s in sites if now_s - heard_s > self._silence_s]
        keys = [(name, point.quantity) for name in silent for point in self._pmu_points[name]]
        self._store(
            (key, Reading(last.value, now_s, Quality.COMM_LOST))
            for key in keys
            if (last := self._readings[key]).quality is not Quality.COMM_LOST
        )

    def _store(self, readings: Iterable[tuple[tuple[str, str], Reading]]) -> None:
        changes = []
        for key, reading in readings:
            last, self._readings[key] = self._readings[key], reading
            if reading.value != last.value or reading.quality is not last.quality:
                changes.append((self._named[key], reading))
        for listener in self._on_change if changes else ():
            listener(changes)
