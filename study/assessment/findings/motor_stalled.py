"""A motor failed to start, or stalled, and is not at speed at the end."""

import collections
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....devices.units.motor_starter import DROPPED_OUT, STALLED
from ....scenario.tables.ders import Motor
from ...storage.instants import Block
from ..wording import seconds
from .check import Check, Finding, bus_name
from .course import DEAD, Course

_TREND_S = 0.25
_LEAST_SURPLUS = 0.02
"""In rated torques. A motor that gains speed with less than this has all but stuck."""
_HEALTHY_V_PU = 0.95
_STRONGER_SUPPLY = (
    "stiffen its supply with more source kVA, a higher current_limit_pu or less impedance on the way, "
    "or start it unloaded or before other load"
)


class _Instant(NamedTuple):
    time_s: float
    speed: float
    """As a share of its supply's frequency."""
    v_pu: float
    island: int


class _History:
    """Of one motor, at the instants when it had supply."""

    def __init__(self, unit: int, motor: Motor) -> None:
        self.unit, self.motor, self.limit = unit, motor, motor.breakdown_speed_pu
        self.supplied = False
        self.recent: collections.deque[_Instant] = collections.deque()
        """Its last instants, with no break between them."""
        self.slow_from_s: float | None = None
        self.tries = 0
        """How often it has been given supply since it was last at speed."""

    def take(self, now: _Instant) -> None:
        if not self.supplied:
            self.supplied, self.tries = True, self.tries + 1
            self.recent.clear()
        self.recent.append(now)
        while len(self.recent) > 2 and self.recent[1].time_s <= now.time_s - _TREND_S:
            self.recent.popleft()
        if now.speed >= self.limit:
            self.slow_from_s, self.tries = None, 0
        elif self.slow_from_s is None:
            self.slow_from_s = now.time_s

    @property
    def gains_speed(self) -> bool:
        first, last, motor = self.recent[0], self.recent[-1], self.motor
        impulse = 2 * motor.inertia_s * (last.speed - first.speed) / motor.rated_torque
        return impulse >= _LEAST_SURPLUS * (last.time_s - first.time_s)

    @property
    def may_run_up(self) -> bool:
        """At best its supply keeps up the present current, so that the voltage rises with the speed to nominal."""
        last, motor, machine = self.recent[-1], self.motor, self.motor.machine
        current = last.v_pu / abs(machine.impedance(1 - last.speed))
        return self.gains_speed and all(
            motor.balancing_voltage_pu(speed) < min(current * abs(machine.impedance(1 - speed)), max(last.v_pu, 1.0))
            for speed in self.speeds_from(last.speed)
        )

    def speeds_from(self, lowest: float) -> list[float]:
        return np.linspace(lowest, self.limit).tolist()


class MotorStalled(Check):
    kind = "motor-stalled"
    table = "ders.csv"

    def __init__(self, course: Course) -> None:
        super().__init__(course)
        self._motors = [_History(n, der) for n, der in enumerate(course.ders) if isinstance(der, Motor)]

    def take(self, block: Block) -> None:
        for history in self._motors:
            for index in np.flatnonzero(block["der"] == history.unit).tolist():
                if not block["online"][index]:
                    history.supplied = False
                    continue
                row, supply = block.row(index), block["f_hz"][index] / self.course.nominal_hz
                time_s, island = float(block["time_s"][index]), int(block["island"][index])
                history.take(_Instant(time_s, float(row.number("speed_pu") / supply), row.number("v_pu"), island))

    def findings(self, earlier: Sequence[Finding]) -> Iterator[Finding]:
        for history in self._motors:
            if history.recent and (words := self._words(history)):
                last, motor = history.recent[-1], history.motor
                when = last.time_s if history.slow_from_s is None else history.slow_from_s, self.course.end_s
                figures = last.speed, history.limit, *when, last.island
                yield Finding(self.kind, motor.name, *figures, bus_name(motor.bus), *words)

    def _words(self, history: _History) -> tuple[str, str, str, bool] | None:
        """The title, text and remedy, and whether it is only a warning."""
        last, name, since_s = history.recent[-1], f'motor "{history.motor.name}"', history.slow_from_s
        state = f"at {100 * last.speed:.0f} % speed with {last.v_pu:.2f} pu at its terminals"
        if history.supplied:
            if since_s is None:
                return None
            if history.may_run_up and history.tries < 3:  # A third try is a contactor that its own inrush opens.
                text = f"{name} is still running up when the run ends, {state}"
                return "motor still running up", text, "raise duration_s to see whether it reaches its speed", True
            ending = f"it ends {state}"
        elif not (stop := self._stop(history)):
            return None
        elif not history.tries and not stop.startswith(STALLED):
            text = f"{name} has no supply from {seconds(last.time_s)} to the end: {stop}"
            return "motor stopped", text, "set restart_delay_s, or start it again with an event", True
        else:
            ending = f"it was {state} when it lost its supply at {seconds(last.time_s)} ({stop})"
        what = "stalled" if not history.tries else "did not run up after it was given supply"
        tries = f", in {history.tries} tries" * (history.tries > 1)
        text = f"{name} {what} at {seconds(since_s or 0.0)}{tries}; {ending}"
        return "motor stalled" if not history.tries else "motor did not start", text, _remedy(history), False

    def _stop(self, history: _History) -> str | None:
        """Why it has no supply, if that is of its own making."""
        course, last = self.course, history.recent[-1]
        trip = course.trips.get(history.motor.name)
        if trip and trip.time_s >= last.time_s:
            return trip.cause if trip.cause.startswith((STALLED, DROPPED_OUT)) else None
        return "its bus went dead" if history.tries and course.island_of(history.unit, course.end_s) == DEAD else None


def _remedy(history: _History) -> str:
    motor, last = history.motor, history.recent[-1]
    needed_pu = max(map(motor.balancing_voltage_pu, history.speeds_from(0.0)))
    if needed_pu > _HEALTHY_V_PU:
        return (
            f"its load needs {needed_pu:.2f} pu to run up from rest: start it unloaded (load_torque_pu), "
            "or use a motor with more locked-rotor torque"
        )
    if not history.supplied and history.gains_speed and motor.stall_trip_s and last.v_pu > motor.restart_voltage_pu:
        return "it was still gaining speed: raise stall_trip_s if the motor can bear it, or lighten its load"
    needed_pu = max(needed_pu, motor.dropout_voltage_pu or 0.0)
    return f"it needs {needed_pu:.2f} pu throughout a run-up: {_STRONGER_SUPPLY}"
