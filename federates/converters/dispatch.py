"""What moves the units' set-points: the scenario, the sun, the secondary controller's commands, and orders."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from ...devices.channel import Outages
from ...devices.stepping.fleet import Fleet
from ...scenario.schema import microseconds
from ...scenario.tables.ders import Pv, is_controllable, is_curtailable
from ...scenario.tables.helics import EXTERNAL
from ..events.outage import outage_spans
from ..job import Job
from ..messages.commands import Command
from ..messages.long_steps import TwoClocks
from ..messages.orders import Orders
from ..step import Message, Sink
from ..tables import log_event
from .references import References

MAX_REFUSALS = 100
"""No more refused commands than this are logged, so that a faulty guest cannot fill the disk."""
_ACTING_US = 500_000
"""The controller counts as acting this long after a command, so that a DMS does not see the flag flicker."""
_AXES = {"p_set_kw": 0, "hold_p": 0, "q_set_kvar": 1, "hold_q": 1}


class _Waiting(NamedTuple):
    apply_us: int
    order: int
    command: Command


class Dispatch:
    def __init__(self, job: Job, sink: Sink, fleet: Fleet) -> None:
        units = fleet.units
        self._sink, self._ders = sink, job.scenario.der
        self._numbers = {der.name.lower(): n for n, der in enumerate(self._ders)}
        self._controllable = {name: n for name, n in self._numbers.items() if is_controllable(self._ders[n])}
        self._curtailable = {name: n for name, n in self._numbers.items() if is_curtailable(self._ders[n])}
        self._references = References(fleet)
        self._ceilings: dict[int, float] = {}
        self._set_points, self._sun = (units["p_set"], units["q_set"]), units["sun"]
        self._scheduled = [values.tolist() for values in self._set_points]
        self._corrections = [[0.0] * len(units), [0.0] * len(units)]
        self._w_m2 = {n: der.irradiance_w_m2 for n, der in enumerate(self._ders) if isinstance(der, Pv)}
        self._curves = [curve for curve in job.plan.curves if curve.kind in ("irradiance", "p-setpoint", "q-setpoint")]
        for der in self._ders:  # A PV plant that starts at its ceiling has more sun than it gives.
            if isinstance(der, Pv) and any(curve.targets == (der.name.lower(),) for curve in self._curves):
                self.shine(der.name, der.irradiance_w_m2)
        self.clocks = TwoClocks()
        """Commands wait by the dynamic time."""
        self._waiting: list[_Waiting] = []
        self._order, self._refusals = itertools.count(), 0
        self.p_max, self._own_p_max = units["p_max"], units["p_max"].tolist()
        self.holds: tuple[dict[int, float], dict[int, float]] = ({}, {})
        """The P* and Q* that a DMS or a subscription holds, by unit."""
        self._corrected_us, self._acting_us = -math.inf, max(_ACTING_US, 2 * job.period_us)
        self._switched_off, self._controlled = False, job.scenario.controller.kind != "none"
        self.held = [False] * len(units)
        # Our own controller federate is the link too. A guest in its place has the link's far end here.
        external = job.scenario.controller.kind == EXTERNAL
        self._latency_us = microseconds(job.scenario.pmu.command_latency_s) if external else 0
        self._outages = Outages(outage_spans(job.scenario, job.plan, "commands") if external else ())

    @property
    def enabled(self) -> bool:
        return self._controlled and not self._switched_off

    def acting(self, now_us: int) -> bool:
        return not self._switched_off and now_us - self._corrected_us <= self._acting_us

    def in_force(self, axis: int, n: int) -> float:
        """P* or Q*. A PV plant that is not held goes by the sun, up to any ceiling."""
        value = self._set_points[axis][n]
        return float(value if axis or n in self.holds[0] else min(value, self._sun[n]))

    def common_w_m2(self) -> float:
        """NaN while the PV plants have different suns."""
        suns = set(self._w_m2.values())
        return suns.pop() if len(suns) == 1 else math.nan

    def obey(self, now_us: int, orders: Orders) -> None:
        """Only changes of who is in command go to the events. Every order is in `dms.csv` or `received.csv`."""
        sources = {}
        for order in orders.orders:
            if order.family == "controller" and self.enabled != orders.enabled:
                self._switched_off = not orders.enabled
                detail = f"switched secondary control {'on' if self.enabled else 'off'}"
                log_event(self._sink, now_us, order.source, "", detail)
            elif order.family == "sun":
                self._curves = [curve for curve in self._curves if curve.kind != "irradiance"]
                self.shine(None, order.value.real)
            elif order.family == "unit":
                sources[n := self._numbers[order.device.lower()]] = order.source
                self._order_unit(n, order.quantity, order.value.real)
        for n, source in sorted(sources.items()):
            if self.held[n] != any(n in holds for holds in self.holds):
                self.held[n] = not self.held[n]
                detail = "took the unit over" if self.held[n] else "released it"
                log_event(self._sink, now_us, source, self._ders[n].name, detail)

    def update(self, now_us: int, messages: list[Message]) -> None:
        for message in messages:
            if self._outages.at(message.arrival_us):
                continue
            try:
                command = Command.decode(message.data)
                apply_us = max(
                    microseconds(command.apply_s), self._latency_us and message.arrival_us + self._latency_us
                )
                heapq.heappush(self._waiting, _Waiting(self.clocks.dynamic_us(apply_us), next(self._order), command))
            except ValueError as error:
                self._refuse(now_us, "", str(error))
        while self._waiting and self._waiting[0].apply_us <= now_us - self.clocks.skipped_us:
            self._correct(now_us, heapq.heappop(self._waiting).command)
        for curve in self._curves:
            name, value = "".join(curve.targets), curve.at(now_us / 1e6)
            if curve.kind == "irradiance":
                self.shine(name, value)
            else:
                self.schedule(self._numbers[name], *((value, None) if curve.kind == "p-setpoint" else (None, value)))

    def schedule(self, n: int, p_kw: float | None, q_kvar: float | None) -> None:
        for axis, value in enumerate((p_kw, q_kvar)):
            if value is not None:
                self._scheduled[axis][n] = value / self._ders[n].kva
                self._apply(axis, n)

    def shine(self, name: str | None, w_m2: float) -> None:
        for n in [self._numbers[name.lower()]] if name else range(len(self._ders)):
            if isinstance(der := self._ders[n], Pv):
                self._sun[n], self._w_m2[n] = der.p_kw / der.kva * w_m2 / der.irradiance_w_m2, w_m2

    def _order_unit(self, n: int, quantity: str, value: float) -> None:
        der = self._ders[n]
        if quantity == "p_limit_kw":
            self.p_max[n] = value / der.kva if value < der.p_max_pu * der.kva else self._own_p_max[n]
        elif (axis := _AXES.get(quantity)) is not None:
            if not quantity.startswith("hold"):
                self.holds[axis][n] = value / der.kva
            elif value:
                self.holds[axis].setdefault(n, self.in_force(axis, n))
            else:
                self.holds[axis].pop(n, None)
            self._apply(axis, n)

    def _correct(self, now_us: int, command: Command) -> None:
        takes = (self._references.take_p, self._references.take_q)
        for axis, changes in enumerate((command.dp_kw, command.dq_kvar)):
            for n, change in self._heard(now_us, changes, self._controllable):
                self._corrections[axis][n] += takes[axis](n, change / self._ders[n].kva)
                self._apply(axis, n)
        for n, change in self._heard(now_us, command.dv_pu, self._controllable):
            self._references.take_v(n, change)
        for n, limit_kw in self._heard(now_us, command.p_limit_kw, self._curtailable):
            self._ceilings[n] = max(limit_kw / self._ders[n].kva, 0.0) if limit_kw < self._ders[n].kva else math.inf
            self._apply(0, n)

    def _heard(self, now_us: int, values: dict[str, float], takers: dict[str, int]) -> Iterator[tuple[int, float]]:
        for name, value in values.items():
            n = takers.get(name.lower())
            if n is None:
                self._refuse(now_us, name[:64], "no controllable unit has this name, and takes this command")
            elif not (self._switched_off or self.held[n]):  # It may have been under way, or be another's.
                self._corrected_us = now_us
                yield n, value

    def _apply(self, axis: int, n: int) -> None:
        wanted = self._scheduled[axis][n] + self._corrections[axis][n]
        if not axis and n in self._ceilings:
            wanted = min(wanted, self._ceilings[n])
        self._set_points[axis][n] = self.holds[axis].get(n, wanted)

    def _refuse(self, now_us: int, target: str, cause: str) -> None:
        self._refusals += 1
        if self._refusals <= MAX_REFUSALS:
            log_event(self._sink, now_us, "refused", target, cause)
