"""The breakers: opened or closed at once, or when the flow is small or the two sides are in step."""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

from ...feeders.network.islands import DEAD
from ...feeders.network.live_circuit import Network
from ...scenario.plan import Tie
from ...scenario.schema import microseconds
from ...scenario.tables.ders import generates
from ..job import Job
from ..messages.orders import Order
from ..messages.values import REQUESTS, UnitOrder
from ..step import Sink
from ..tables import log_event


class _Gaps(NamedTuple):
    """Across an open breaker."""

    slip_hz: float
    voltage_pct: float
    angle_deg: float


_SYNC_LIMITS = {500: _Gaps(0.3, 10, 20), 1500: _Gaps(0.2, 5, 15), math.inf: _Gaps(0.1, 3, 10)}
"""Modelled on IEEE 1547-2018, for an island of up to this total rating in kVA."""
_FLOW_HOLD_US = 100_000
"""A planned opening waits this long with a small flow, so that a swing through zero does not pass for one."""
_LOOK_US = 10_000
"""The slip is the angle moved between two looks, so exchanges that come closer than this are passed over."""
_LIVE_PU = 0.5
"""A side below this has no angle worth comparing."""


class _Look(NamedTuple):
    at_us: int
    across: complex
    """The island's voltage times the conjugate of the grid's."""


@dataclass
class _Request:
    close: bool
    cause: str
    by_device: bool
    ready_since_us: int | None = None
    last: _Look | None = None


class Switchgear:
    def __init__(self, job: Job, sink: Sink, network: Network) -> None:
        self._job, self._sink, self._network = job, sink, network
        self._ties = {tie.element.lower(): tie for tie in job.plan.ties}
        self._waiting: dict[str, _Request] = {}
        self._ordered: set[str] = set()
        self.opened_us: dict[str, int] = {}
        """When a DMS or a subscription last ordered each element open, which it may have been already."""
        self._look_us = 0
        self.requests = bytes(len(self._ties))
        self._unit_orders: tuple[UnitOrder, ...] = ()

    def order(self, now_us: int, element: str, close: bool, wait: bool, cause: str = "") -> None:
        """An order replaces any that still waits on that element, and ends any reclosing. Closing renews its fuses."""
        name, islands = element.strip().lower(), self._network.islands
        self._waiting.pop(name, None)
        moves = islands.closed[name] != close or bool(close and islands.blown_in(name))
        if moves or not close:
            self._ordered.add(name)
        if moves:
            self._carry_out(now_us, name, wait, _Request(close, cause, by_device=False))
        self._list_requests()

    def take_ordered(self) -> set[str]:
        """The elements that orders have taken out of their devices' hands since the last call."""
        ordered, self._ordered = self._ordered, set()
        return ordered

    def trip(self, now_us: int, name: str, cause: str, fuse: tuple[int, int] | None = None) -> None:
        """A device of the model opens its element, or as a `fuse` one phase of one terminal."""
        islands = self._network.islands
        islands.tripped.add(name)
        if fuse:
            islands.blow(name, fuse)
        self._network.switch(name, closed=bool(fuse))
        log_event(self._sink, now_us, "open", self._network.layout.spelt(name), cause)
        if not islands.closed[name] and self._waiting.pop(name, None):
            self._list_requests()

    def reclose(self, now_us: int, name: str, wait: bool, cause: str) -> bool:
        """A device of the model closes its element. False if it waits."""
        if not wait and (tie := self._ties.get(name)) and self._needs_sync(tie):
            grid, island, across = self._across(tie)
            degrees, pct = math.degrees(cmath.phase(across)), 100 * (abs(island) - abs(grid))
            cause += f", blind onto a live island, {degrees:.1f} degrees and {pct:.1f} % out of step"
        self._carry_out(now_us, name, wait, _Request(True, cause, by_device=True))
        self._list_requests()
        return name not in self._waiting

    def obey(self, now_us: int, order: Order) -> None:
        """Nobody outside can close past the sync check."""
        name, value = order.device.lower(), bool(order.value)
        if value == (order.quantity == "planned_open"):
            self.opened_us[name] = now_us
        if order.quantity != "planned_open":
            self.order(now_us, name, close=value, wait=value)
        elif value:
            self.order(now_us, name, close=False, wait=True)
        elif self._waiting.pop(name, None):
            self._list_requests()
            log_event(self._sink, now_us, order.source, self._network.layout.switches[name], "cancelled the order")

    def order_unit(self, n: int, start: bool, cause: str) -> None:
        """The converters carry it out at the next exchange, and write its line."""
        self._unit_orders += (UnitOrder(n, start, cause),)

    def take_unit_orders(self) -> tuple[UnitOrder, ...]:
        orders, self._unit_orders = self._unit_orders, ()
        return orders

    def waiting(self) -> dict[str, bool]:
        """The breakers with an order that waits, and whether it is to close."""
        return {name: request.close for name, request in self._waiting.items()}

    def may_act(self) -> bool:
        """Whether an order waits for something that the units can bring about, and not for a dead side's return."""
        return any(
            not request.close or min(map(abs, self._across(self._ties[name])[:2])) >= _LIVE_PU
            for name, request in self._waiting.items()
        )

    def watch(self, now_us: int) -> bool:
        """Look at the network as just solved. True if a breaker moved."""
        if not self._waiting or now_us < self._look_us:
            return False
        self._look_us, moved = (now_us // _LOOK_US + 1) * _LOOK_US, False
        for name, request in list(self._waiting.items()):
            tie = self._ties[name]
            state = self._in_step(now_us, tie, request) if request.close else self._flow_is_small(tie)
            if state is None:
                request.ready_since_us = None
                continue
            request.ready_since_us = request.ready_since_us or now_us
            hold_us = microseconds(self._job.scenario.switching.sync_hold_s) if request.close else _FLOW_HOLD_US
            if now_us - request.ready_since_us >= hold_us and not moved:
                del self._waiting[name]
                self._operate(now_us, name, request, state)
                self._list_requests()
                moved = True
        return moved

    def _carry_out(self, now_us: int, name: str, wait: bool, request: _Request) -> None:
        if wait and name in self._ties and (not request.close or self._needs_sync(self._ties[name])):
            self._waiting[name] = request
            detail = "to close when both sides are in step" if request.close else "to open when its flow is near zero"
            log_event(self._sink, now_us, "waiting", self._network.layout.switches[name], detail)
        else:
            self._operate(now_us, name, request)

    def _operate(self, now_us: int, name: str, request: _Request, state: str = "") -> None:
        if request.close:
            self._network.islands.tripped.discard(name)
            if not request.by_device:
                self._network.islands.mend(name)
        self._network.switch(name, request.close)
        detail = ", ".join(filter(None, (request.cause, state)))
        log_event(self._sink, now_us, "close" if request.close else "open", self._network.layout.spelt(name), detail)

    def _list_requests(self) -> None:
        states = {name: REQUESTS.index("close" if each.close else "open") for name, each in self._waiting.items()}
        self.requests = bytes(states.get(name, 0) for name in self._ties)

    def _needs_sync(self, tie: Tie) -> bool:
        areas = self._network.find_areas()[[tie.grid_zone, tie.island_zone]]
        return DEAD not in areas and areas[0] != areas[1]

    def _phasors(self, pmu: int) -> list[complex]:
        row = len(self._network.ports.owners) + 2 * (pmu - len(self._job.scenario.der))
        return self._network.rows[row : row + 2].tolist()

    def _across(self, tie: Tie) -> tuple[complex, complex, complex]:
        """The voltage of the grid's side and of the island's, and a phasor with the angle between them."""
        grid, island = self._phasors(tie.grid_pmu)[0], self._phasors(tie.island_pmu)[0]
        return grid, island, island * grid.conjugate() * cmath.rect(1.0, -tie.shift_rad)

    def _flow_is_small(self, tie: Tie) -> str | None:
        v, i = self._phasors(tie.island_pmu)
        if abs(v * i) > self._job.scenario.switching.planned_flow_pct / 100:
            return None
        return f"as planned, at {abs(v * i) * self._network.layout.rating_kva:.3g} kVA"

    def _in_step(self, now_us: int, tie: Tie, request: _Request) -> str | None:
        if not self._needs_sync(tie):
            return "with nothing to synchronise"
        grid, island, across = self._across(tie)
        last, request.last = request.last, _Look(now_us, across)
        if last is None or min(abs(grid), abs(island)) < _LIVE_PU:
            return None
        slip_hz = cmath.phase(across * last.across.conjugate()) / (2e-6 * math.pi * (now_us - last.at_us))
        gaps = _Gaps(slip_hz, 100 * (abs(island) - abs(grid)), math.degrees(cmath.phase(across)))
        if any(abs(gap) > limit for gap, limit in zip(gaps, self._sync_limits(tie), strict=True)):
            return None
        return "in step: {:.3f} Hz, {:.2f} % and {:.1f} degrees apart".format(*gaps)

    def _sync_limits(self, tie: Tie) -> list[float]:
        areas, scenario = self._network.islands.areas, self._job.scenario
        island = areas[tie.island_zone] or areas[tie.grid_zone]
        units = zip(scenario.der, self._job.plan.zones, strict=True)
        kva = sum(der.kva for der, zone in units if areas[zone] == island and generates(der))
        defaults = next(limits for highest, limits in _SYNC_LIMITS.items() if kva <= highest)
        given = (scenario.switching.sync_hz, scenario.switching.sync_pct, scenario.switching.sync_deg)
        return [limit or default for limit, default in zip(given, defaults, strict=True)]
