"""One relay, recloser or fuse through time: its travel along its curves, its shots, and its reset."""

import math

from ....feeders.engine.protective import Device
from ....feeders.engine.solver import Phasors
from ....feeders.network.sensors import in_units, measure
from ....scenario.schema import microseconds

_WHOLE = 1 - 1e-9


class Timing:
    """A stage operates when the integral of dt / T reaches 1, with T the time on its curve for what it measures.

    What is measured at one exchange holds until the next. A stage that drops out starts again from nothing.
    """

    def __init__(self, device: Device) -> None:
        self.device = device
        self.shot = 1
        self.opens_us = self.closes_us = math.inf
        self.cause = ""
        """Of the opening that has been decided."""
        self._reclosing = False
        self._last_us = self._quiet_us = 0
        self._picked_up: dict[int, tuple[float, float, float]] = {}
        """By stage: its travel from 0 to 1, its time on the curve in microseconds, and what it measures."""

    @property
    def at_rest(self) -> bool:
        return self.shot == 1 and not self._picked_up and self.opens_us == math.inf

    @property
    def is_timing(self) -> bool:
        return bool(self._picked_up)

    def next_us(self) -> float:
        """When it next decides or moves, if nothing changes."""
        left_us = (math.ceil((_WHOLE - travel) * time_us) for travel, time_us, _ in self._picked_up.values())
        return min(self.opens_us, self.closes_us, self._last_us + min(left_us, default=math.inf))

    def advance(self, now_us: int, closed: bool, volts: Phasors, amps: Phasors) -> None:
        before, elapsed_us, self._last_us = self._picked_up, now_us - self._last_us, now_us
        self._picked_up = {}
        travels = {n: travel + elapsed_us / time_us for n, (travel, time_us, _) in before.items()}
        if done := [n for n, travel in travels.items() if travel >= _WHOLE]:
            self._decide(now_us, done[0], before[done[0]][2])
        elif closed and self.opens_us == math.inf:
            for n, stage in enumerate(self.device.stages):
                value = measure(stage.quantity, volts, amps)
                if self.shot in stage.shots and (time_s := stage.time_s(value)) < math.inf:
                    self._picked_up[n] = travels.get(n, 0.0), 1e6 * time_s, value
        if self._reclosing and self.device.live_v:
            live = measure("overvoltage", volts, amps) > self.device.live_v
            self.closes_us = min(self.closes_us, now_us + self._interval_us()) if live else math.inf
        if before or self._picked_up or not closed or self.opens_us < math.inf:
            self._quiet_us = now_us
        elif now_us - self._quiet_us >= microseconds(self.device.reset_s):
            self.shot = 1

    def opened(self, now_us: int) -> None:
        self.opens_us, self.shot = math.inf, self.shot + 1
        if self.shot > len(self.device.intervals_s) + 1:
            self.reset()
        else:
            self._reclosing, self.closes_us = True, now_us + self._interval_us()

    def reclosed(self, now_us: int) -> None:
        self._reclosing, self.closes_us, self._quiet_us = False, math.inf, now_us

    def reset(self) -> None:
        """If it is open, it stays so."""
        self.shot, self._reclosing, self._picked_up = 1, False, {}
        self.opens_us = self.closes_us = math.inf

    def _interval_us(self) -> int:
        return microseconds(self.device.intervals_s[self.shot - 2])

    def _decide(self, now_us: int, number: int, value: float) -> None:
        device, stage = self.device, self.device.stages[number]
        self.opens_us, shots = now_us + microseconds(max(device.delay_s, 0.0)), len(device.intervals_s) + 1
        self.cause = f"at {in_units(stage, value)}"
        if device.pole is None:
            self.cause = f"{stage.label} {self.cause}, shot {self.shot} of {shots}"
            self.cause += ", locked out" * (self.shot == shots)
