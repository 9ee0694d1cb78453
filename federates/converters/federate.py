"""The converter federate: from each exchange it steps the units ahead to the next, against the feeder's equivalent."""

from ...scenario.errors import RunFailed
from ..events.action import UnitAction, Units
from ..events.event_queue import EventQueue
from ..events.kinds import actions
from ..job import Job
from ..messages.long_steps import Pace
from ..messages.names import EQUIVALENT, INJECTIONS, METERS, ORDERS, SAMPLES, UNITS
from ..messages.orders import Orders
from ..messages.values import Equivalent, Injections, Samples, UnitOrder
from ..roles import publishes_units
from ..step import Sink, Wire
from .dispatch import Dispatch
from .long_steps import LongSteps
from .plant import PhasorPlant, TransientPlant
from .points import UnitPoints
from .unit_breakers import UnitBreakers
from .unit_log import UnitLog


class ConvertersFederate:
    def __init__(self, job: Job, sink: Sink) -> None:
        self._job, self._sink = job, sink
        self._plant = (TransientPlant if job.steps_transients else PhasorPlant)(job, sink)
        self._fleet = self._plant.fleet
        self._dispatch = Dispatch(job, sink, self._fleet)
        events = [event for event in actions(job.scenario) if isinstance(event, UnitAction)]
        self._events = EventQueue((event for event in events if not event.ahead), sink)
        self._events_ahead = EventQueue((event for event in events if event.ahead), sink)
        self._breakers, self._slips = UnitBreakers(self._fleet, sink), self._fleet.units["slip"]
        self._units = Units(self._fleet, self._breakers, self._dispatch)
        self._long_steps = None
        if job.takes_long_steps:
            self._long_steps = LongSteps(job, self._fleet, self._breakers, self._dispatch.clocks)
        self._next_us: int | None = 0
        self._sampled = 0
        self._watched = publishes_units(job)
        self._points = UnitPoints(job, self._fleet, self._dispatch)
        self._unit_orders: list[UnitOrder] = []
        self._switched_by_peers = any(
            (link.point.family, link.point.quantity) == ("unit", "connect") for link in job.subscriptions
        )
        self._advanced_from_us, self._injection_due = 0, False
        self._log = UnitLog(job, sink, self._fleet.own_columns)

    def next_us(self) -> int | None:
        return self._next_us

    def step(self, now_us: int, wire: Wire) -> None:
        fleet, job = self._fleet, self._job
        if self._injection_due:
            self._injection_due, self._next_us = False, now_us + 1
            self._obey(now_us + 1, wire)
            return self._inject(now_us + 1, wire)
        data = wire.read(EQUIVALENT)
        if data is None:
            raise RunFailed("the feeder published no equivalent")
        equivalent = Equivalent.decode(data)
        self._plant.follow(now_us, equivalent)
        again = job.has_gateway and self._obey(now_us, wire)
        self._dispatch.update(now_us, wire.receive())
        self._events.apply(now_us, self._units)

        self._next_us = next_us = equivalent.next_us
        self._unit_orders += equivalent.unit_orders
        self._advance(now_us, equivalent, wire)
        if job.has_gateway:
            readings = self._points.read(now_us, look := again or job.is_look(now_us))
            if look:
                wire.publish(METERS, equivalent.readings + readings)
        if next_us is None:
            return self._plant.finish(equivalent)
        if self._switched_by_peers and job.bridge and job.bridge.has(next_us) and next_us - 1 > now_us:
            # A unit is switched ahead of its instant, and what the peers want for that is known only just before it.
            self._injection_due, self._next_us = True, next_us - 1
        else:
            self._inject(next_us, wire)
        if next_us % job.sample_batch_us == 0 or next_us == job.end_us:
            phasors = fleet.take_samples()
            wire.publish(SAMPLES, Samples(self._sampled, phasors, equivalent.requests).encode())
            self._sampled += len(phasors)

    def _advance(self, now_us: int, equivalent: Equivalent, wire: Wire) -> None:
        if self._long_steps and equivalent.pace:
            pace = Pace.decode(equivalent.pace)
            readings = self._long_steps.thin(pace, self._plant.advance(now_us, pace.next_us - pace.skip_us))
            self._long_steps.take(pace, wire)
            self._advanced_from_us = now_us + pace.skip_us
        else:
            readings, self._advanced_from_us = self._plant.advance(now_us, equivalent.next_us or now_us), now_us
        if readings.size:
            self._log.record(readings)
            if self._watched:
                wire.publish(UNITS, self._log.first_as_json(readings))

    def _obey(self, now_us: int, wire: Wire) -> bool:
        """True if this instant is one of an iteration."""
        if not (data := wire.read(ORDERS)):
            return False
        orders = Orders.decode(data)
        self._dispatch.obey(now_us, orders)
        for order in orders.orders:
            if (order.family, order.quantity) == ("unit", "connect"):
                cause = f"ordered by {'the DMS' if order.by_dms else 'a subscription'}"
                self._unit_orders.append(UnitOrder(self._fleet.number(order.device), bool(order.value), cause))
        return orders.again

    def _inject(self, next_us: int, wire: Wire) -> None:
        """What happens at `next_us` is done now, so that the feeder solves that instant with it."""
        fleet = self._fleet
        self._breakers.advance(self._advanced_from_us, next_us)
        self._events_ahead.apply(next_us, self._units)
        while self._unit_orders:
            self._breakers.order(*self._unit_orders.pop(0))
        standing = self._long_steps.standing(next_us) if self._long_steps else b""
        injections = Injections(fleet.injections, fleet.free_injections, self._slips, bytes(fleet.connected), standing)
        wire.publish(INJECTIONS, injections.encode())
