"""What moves the units' set-points: the scenario, the sun, and the secondary controller's commands."""

import heapq
import itertools

from ..devices.units import Records
from ..scenario.ders import Pv, is_controllable
from ..scenario.events import Irradiance, SetPoint
from ..scenario.schema import microseconds
from .agenda import Agenda
from .commands import Command
from .job import Job
from .step import Message, Sink
from .tables import log_event

MAX_REFUSALS = 100
"""No more refused commands than this are logged."""


class Dispatch:
    def __init__(self, job: Job, sink: Sink, units: Records) -> None:
        self._sink, self._ders = sink, job.scenario.der
        self.numbers = {der.name.lower(): n for n, der in enumerate(self._ders)}
        self._controllable = {name: n for name, n in self.numbers.items() if is_controllable(self._ders[n])}
        self._set_points, self._sun = (units["p_set"], units["q_set"]), units["sun"]
        self._scheduled = [values.tolist() for values in self._set_points]
        self._corrections = [[0.0] * len(units), [0.0] * len(units)]
        self._agenda = Agenda(job, SetPoint, Irradiance)
        profiles = zip(job.scenario.profile, job.plan.curves, strict=True)
        self._curves = [(profile.der, curve) for profile, curve in profiles if profile.kind == "irradiance"]
        self._waiting: list[tuple[int, int, Command]] = []
        self._order, self._refusals = itertools.count(), 0

    def update(self, now_us: int, messages: list[Message]) -> None:
        for message in messages:
            try:
                command = Command.decode(message.data)
                heapq.heappush(self._waiting, (microseconds(command.apply_s), next(self._order), command))
            except ValueError as error:
                self._refuse(now_us, "", str(error))
        while self._waiting and self._waiting[0][0] <= now_us:
            self._correct(now_us, heapq.heappop(self._waiting)[2])
        for name, curve in self._curves:
            self._shine(name, curve.at(now_us / 1e6))
        for due in self._agenda.due(now_us):
            if isinstance(event := due.event, Irradiance):
                self._shine(event.der, event.w_m2)
                log_event(self._sink, now_us, event.kind, event.der or "", f"{event.w_m2:g} W/m2")
            elif isinstance(event, SetPoint):
                self._schedule(now_us, event)

    def _correct(self, now_us: int, command: Command) -> None:
        for axis, changes in enumerate((command.dp_kw, command.dq_kvar)):
            for name, change in changes.items():
                n = self._controllable.get(name.lower())
                if n is None:
                    self._refuse(now_us, name[:64], "no controllable unit has this name")
                else:
                    self._corrections[axis][n] += change / self._ders[n].kva
                    self._apply(axis, n)

    def _schedule(self, now_us: int, event: SetPoint) -> None:
        n, changes = self.numbers[event.der.lower()], []
        for axis, (value, unit) in enumerate(((event.p_kw, "kW"), (event.q_kvar, "kvar"))):
            if value is not None:
                self._scheduled[axis][n] = value / self._ders[n].kva
                self._apply(axis, n)
                changes.append(f"{value:g} {unit}")
        log_event(self._sink, now_us, event.kind, self._ders[n].name, " and ".join(changes))

    def _apply(self, axis: int, n: int) -> None:
        self._set_points[axis][n] = self._scheduled[axis][n] + self._corrections[axis][n]

    def _shine(self, name: str | None, w_m2: float) -> None:
        for n in [self.numbers[name.lower()]] if name else range(len(self._ders)):
            if isinstance(der := self._ders[n], Pv):
                self._sun[n] = der.p_kw / der.kva * w_m2 / der.irradiance_w_m2

    def _refuse(self, now_us: int, target: str, cause: str) -> None:
        self._refusals += 1
        if self._refusals <= MAX_REFUSALS:
            log_event(self._sink, now_us, "refused", target, cause)
