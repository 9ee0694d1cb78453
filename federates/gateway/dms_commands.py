"""From a DMS's commands to orders for the plant, and to the lines of `dms.csv`."""

from ...protocols.points import SECONDARY
from ...protocols.station import Entry
from .. import tables
from ..job import Job
from ..messages.orders import Order, Orders
from ..step import Sink

MAX_REFUSALS = 100
"""No more than this are logged in a simulated second. All are counted."""
_HOLDS = {"p_set_kw": "hold_p", "q_set_kvar": "hold_q"}


class DmsCommands:
    def __init__(self, job: Job, sink: Sink) -> None:
        self._sink = sink
        self._ties = {tie.element: n for n, tie in enumerate(job.plan.ties)}
        self._units = {der.name: n for n, der in enumerate(job.scenario.der)}
        self._enabled = job.scenario.controller.kind != "none"
        self._holds: set[tuple[int, str]] = set()
        self._second, self._refused_before = 0, 0
        self.accepted = self.refused = 0
        sink.write("dms.csv", tables.heading(tables.DMS))

    def handle(self, now_us: int, entries: list[Entry]) -> Orders | None:
        """Of several commands to one point the last stands, so the orders always fit in a HELICS value."""
        ties: dict[tuple[str, int], float] = {}
        units: dict[tuple[str, int], float] = {}
        accepted_before = self.accepted
        for entry in entries:
            self._log(now_us, entry)
            if entry.point is None or entry.value is None:
                continue
            device, quantity, value = entry.point.device, entry.point.quantity, entry.value
            if (device, quantity) == (SECONDARY, "enable"):
                self._enabled = bool(value)
            elif quantity in ("close", "planned_open"):
                _put_last(ties, (quantity, self._ties[device]), value)
            elif quantity == "release":
                for hold in _HOLDS.values() if value else ():
                    self._order_unit(units, hold, self._units[device], 0.0)
            else:
                self._order_unit(units, quantity, self._units[device], value)
        if self.accepted == accepted_before:
            return None
        for_ties, for_units = ([Order(*key, value) for key, value in orders.items()] for orders in (ties, units))
        return Orders(for_ties, for_units, self._enabled, sorted({n for n, _ in self._holds}))

    def _order_unit(self, orders: dict[tuple[str, int], float], quantity: str, n: int, value: float) -> None:
        _put_last(orders, (quantity, n), value)
        if quantity in _HOLDS:
            self._holds.add((n, _HOLDS[quantity]))
        elif quantity in _HOLDS.values():
            (self._holds.add if value else self._holds.discard)((n, quantity))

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


def _put_last(orders: dict[tuple[str, int], float], key: tuple[str, int], value: float) -> None:
    orders.pop(key, None)
    orders[key] = value
