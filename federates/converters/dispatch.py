"""What moves the units' set-points: the scenario, the sun, the secondary controller's commands, and orders."""

import heapq
import itertools
import math

from ...devices.channel import Outages
from ...devices.set_points import SetPoints
from ...devices.stepping.fleet import Fleet
from ...scenario.schema import microseconds
from ...scenario.tables.ders import Pv, is_controllable, is_curtailable
from ...scenario.tables.helics import EXTERNAL
from ..events.outage import outage_spans
from ..job import Job
from ..messages.commands import CommandReader, Heard
from ..messages.long_steps import TwoClocks
from ..messages.orders import Orders
from ..step import Message, Sink
from ..tables import log_event
from .unit_curves import UnitCurves

MAX_REFUSALS = 100
"""No more refused commands than this are logged, so that a faulty guest cannot fill the disk."""
_ACTING_US = 500_000
"""The controller counts as acting this long after a command, so that a DMS does not see the flag flicker."""
_AXES = {"p_set_kw": 0, "hold_p": 0, "q_set_kvar": 1, "hold_q": 1}


class Dispatch:
    def __init__(self, job: Job, sink: Sink, fleet: Fleet) -> None:
        units, ders = fleet.units, job.scenario.der
        self._sink, self._ders, self._fleet = sink, ders, fleet
        self._numbers = {der.name.lower(): n for n, der in enumerate(ders)}
        names = [der.name for der in ders]
        self._reader = CommandReader(names, list(map(is_controllable, ders)), list(map(is_curtailable, ders)))
        self._set_points = SetPoints(ders, units, fleet.states)
        self._in_force, self._sun = (units["p_set"], units["q_set"]), units["sun"]
        curves = [curve for curve in job.plan.curves if curve.kind in ("irradiance", "p-setpoint", "q-setpoint")]
        self._curves = UnitCurves(curves, ders) if curves else None
        for der in ders:  # A PV plant that starts at its ceiling has more sun than it gives.
            if isinstance(der, Pv) and any(curve.targets == (der.name.lower(),) for curve in curves):
                self.shine(der.name, der.irradiance_w_m2)
        self.clocks = TwoClocks()
        """Commands wait by the dynamic time."""
        self._waiting: list[tuple[int, int, Heard]] = []
        """A heap, by the time at which each acts and then by order of arrival."""
        self._order, self._refusals = itertools.count(), 0
        self.p_max, self._own_p_max = units["p_max"], units["p_max"].tolist()
        self._corrected_us, self._acting_us = -math.inf, max(_ACTING_US, 2 * job.period_us)
        self._switched_off, self._controlled = False, job.scenario.controller.kind != "none"
        self.held = self._set_points.held
        # Our own controller federate is the link too. A guest in its place has the link's far end here.
        external = job.scenario.controller.kind == EXTERNAL
        self._latency_us = microseconds(job.scenario.pmu.command_latency_s) if external else 0
        self._outages = Outages(outage_spans(job.scenario, job.plan, "commands") if external else ())

    @property
    def enabled(self) -> bool:
        return self._controlled and not self._switched_off

    def acting(self, now_us: int) -> bool:
        return not self._switched_off and now_us - self._corrected_us <= self._acting_us

    def holds(self, axis: int, n: int) -> bool:
        """Whether a DMS or a subscription holds P* or Q*."""
        return not math.isnan(self._set_points.holds[axis, n])

    def in_force(self, axis: int, n: int) -> float:
        """P* or Q*. A PV plant that is not held goes by the sun, up to any ceiling."""
        value = self._in_force[axis][n]
        return float(value if axis or self.holds(0, n) else min(value, self._sun[n]))

    def common_w_m2(self) -> float:
        """NaN while the PV plants have different suns."""
        suns = {w_m2 for w_m2 in self._set_points.w_m2.tolist() if not math.isnan(w_m2)}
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
                if self._curves:
                    self._curves.drop_sun()
                self.shine(None, order.value.real)
            elif order.family == "unit":
                sources[n := self._numbers[order.device.lower()]] = order.source
                self._order_unit(n, order.quantity, order.value.real)
        for n, source in sorted(sources.items()):
            if self.held[n] != (self.holds(0, n) or self.holds(1, n)):
                self.held[n] = not self.held[n]
                detail = "took the unit over" if self.held[n] else "released it"
                log_event(self._sink, now_us, source, self._ders[n].name, detail)

    def update(self, now_us: int, messages: list[Message]) -> None:
        for message in messages:
            if self._outages.at(message.arrival_us):
                continue
            try:
                command = self._reader.decode(message.data)
                apply_us = max(
                    microseconds(command.apply_s), self._latency_us and message.arrival_us + self._latency_us
                )
                heapq.heappush(self._waiting, (self.clocks.dynamic_us(apply_us), next(self._order), command))
            except ValueError as error:
                self._refuse(now_us, "", str(error))
        while self._waiting and self._waiting[0][0] <= now_us - self.clocks.skipped_us:
            self._correct(now_us, heapq.heappop(self._waiting)[2])
        if self._curves:
            self._curves.follow(now_us / 1e6)
            self._set_points.follow(self._curves.entries)

    def schedule(self, n: int, p_kw: float | None, q_kvar: float | None) -> None:
        for axis, value in enumerate((p_kw, q_kvar)):
            if value is not None:
                self._set_points.schedule(axis, n, value)

    def shine(self, name: str | None, w_m2: float) -> None:
        for n in [self._numbers[name.lower()]] if name else range(len(self._ders)):
            self._set_points.shine(n, w_m2)

    def _order_unit(self, n: int, quantity: str, value: float) -> None:
        der = self._ders[n]
        if quantity == "p_limit_kw":
            self.p_max[n] = value / der.kva if value < der.p_max_pu * der.kva else self._own_p_max[n]
        elif (axis := _AXES.get(quantity)) is not None:
            holds = self._set_points.holds[axis]
            if not quantity.startswith("hold"):
                holds[n] = value / der.kva
            elif not value:
                holds[n] = math.nan
            elif not self.holds(axis, n):
                holds[n] = self.in_force(axis, n)
            self._set_points.apply(axis, n)

    def _correct(self, now_us: int, command: Heard) -> None:
        for name in command.strangers:
            self._refuse(now_us, name[:64], "no controllable unit has this name, and takes this command")
        # It may have been under way when control was switched off.
        if not self._switched_off and self._set_points.command(command.entries, self._fleet.hand_over):
            self._corrected_us = now_us

    def _refuse(self, now_us: int, target: str, cause: str) -> None:
        self._refusals += 1
        if self._refusals <= MAX_REFUSALS:
            log_event(self._sink, now_us, "refused", target, cause)
