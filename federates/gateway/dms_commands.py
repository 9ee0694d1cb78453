"""From a DMS's commands to orders for the plant, and to the lines of `dms.csv`."""

from typing import NamedTuple, assert_never

from ...protocols.station import Entry
from .. import tables
from ..job import Job
from ..messages.orders import Order, Orders
from ..step import Sink

MAX_REFUSALS = 100
"""No more than this are logged in a simulated second, so that a client cannot fill the disk. All are counted."""
_HOLDS = {"p_set_kw": "hold_p", "q_set_kvar": "hold_q"}


class _Target(NamedTuple):
    """An output of the tie or unit with this number."""

    quantity: str
    number: int


class DmsCommands:
    def __init__(self, job: Job, sink: Sink) -> None:
        self._sink = sink
        self._ties = {tie.element: n for n, tie in enumerate(job.plan.ties)}
        self._units = {der.name: n for n, der in enumerate(job.scenario.der)}
        self._enabled = job.scenario.controller.kind != "none"
        self._holds: set[_Target] = set()
        self._second, self._refused_before = 0, 0
        self.accepted = self.refused = 0
        sink.write("dms.csv", tables.heading(tables.DMS))

    def handle(self, now_us: int, entries: list[Entry]) -> Orders | None:
        """Of several commands to one point the last stands, so the orders always fit in a HELICS value."""
        ties: dict[_Target, float] = {}
        units: dict[_Target, float] = {}
        accepted_before = self.accepted
        for entry in entries:
            self._log(now_us, entry)
            if entry.point is None or entry.value is None:
                continue
            point, value = entry.point, entry.value
            match point.family:
                case "controller" if point.quantity == "enable":
                    self._enabled = bool(value)
                case "tie":
                    _put_last(ties, _Target(point.quantity, self._ties[point.device]), value)
                case "unit" if point.quantity == "release":
                    for hold in _HOLDS.values() if value else ():
                        self._order_unit(units, _Target(hold, self._units[point.device]), 0.0)
                case "unit":
                    self._order_unit(units, _Target(point.quantity, self._units[point.device]), value)
                case "controller" | "pmu":
                    raise NotImplementedError(f"nothing carries out {point.name}")
                case _:
                    assert_never(point.family)
        if self.accepted == accepted_before:
            return None
        held = sorted({hold.number for hold in self._holds})
        return Orders(ties=_listed(ties), units=_listed(units), enabled=self._enabled, held=held)

    def _order_unit(self, orders: dict[_Target, float], target: _Target, value: float) -> None:
        _put_last(orders, target, value)
        if target.quantity in _HOLDS:
            self._holds.add(_Target(_HOLDS[target.quantity], target.number))
        elif target.quantity in _HOLDS.values():
            (self._holds.add if value else self._holds.discard)(target)

    def _log(self, now_us: int, entry: Entry) -> None:
        if now_us // 1_000_000 != self._second:
            self._second, self._refused_before = now_us // 1_000_000, self.refused
        if entry.point:
            self.accepted += 1
        else:
            self.refused += 1
            if self.refused - self._refused_before > MAX_REFUSALS:
                return
        source, what, outcome = map(tables.cell, (entry.source, entry.what, entry.outcome))
        value = "" if entry.value is None else f"{entry.value:.9g}"
        self._sink.write("dms.csv", f"{now_us / 1e6:.6f},{source},{what},{value},{outcome}\n")


def _put_last(orders: dict[_Target, float], target: _Target, value: float) -> None:
    orders.pop(target, None)
    orders[target] = value


def _listed(orders: dict[_Target, float]) -> list[Order]:
    return [Order(target.quantity, target.number, value) for target, value in orders.items()]
