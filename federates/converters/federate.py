"""The converter federate: from each exchange it steps the units ahead to the next, against the feeder's equivalent."""

import numpy as np

from ...devices.stepping.fleet import Fleet
from ...devices.units.records import Floats
from ...scenario.errors import RunFailed
from .. import tables
from ..events.action import UnitAction, Units
from ..events.event_queue import EventQueue
from ..events.kinds import actions
from ..job import Job
from ..messages.clock import Clock
from ..messages.names import CLOCK, EQUIVALENT, INJECTIONS, METERS, ORDERS, SAMPLES, UNITS
from ..messages.orders import METERED, Meters, Orders
from ..messages.values import Equivalent, Injections, Samples
from ..roles import publishes_units
from ..step import Sink, Wire
from .dispatch import Dispatch
from .unit_log import UnitLog


class ConvertersFederate:
    def __init__(self, job: Job, sink: Sink) -> None:
        self._job, self._sink = job, sink
        self._fleet = Fleet(job.scenario, job.plan.nominal_hz, len(job.plan.pmus), job.sample_batch_us)
        self._dispatch = Dispatch(job, sink, self._fleet)
        events = [event for event in actions(job.scenario) if isinstance(event, UnitAction)]
        self._events = EventQueue((event for event in events if not event.ahead), sink)
        self._events_ahead = EventQueue((event for event in events if event.ahead), sink)
        self._units = Units(self._fleet, self._dispatch)
        self._next_us: int | None = 0
        self._sampled = 0
        self._watched = publishes_units(job)
        self._to_connect: dict[int, bool] = {}
        self._clock: Clock | None = None
        self._log = UnitLog(job, sink, self._fleet.own_columns)

    def next_us(self) -> int | None:
        return self._next_us

    def step(self, now_us: int, wire: Wire) -> None:
        fleet, job = self._fleet, self._job
        data = wire.read(EQUIVALENT)
        if data is None:
            raise RunFailed("the feeder published no equivalent")
        equivalent = Equivalent.decode(data)
        fleet.follow(equivalent.v0, equivalent.slope, equivalent.grid_slip_rad_s)
        if equivalent.z is not None and equivalent.areas is not None:
            fleet.rewire(equivalent.z, equivalent.areas)
        if equivalent.start is not None:
            fleet.start(equivalent.start)
        if job.served and (data := wire.read(ORDERS)):
            orders = Orders.decode(data)
            self._dispatch.obey(now_us, orders)
            self._to_connect = {n: bool(value) for quantity, n, value in orders.units if quantity == "connect"}
        self._dispatch.update(now_us, wire.receive())
        self._events.apply(now_us, self._units)

        self._next_us = next_us = job.next_exchange_us(now_us)
        if job.served and now_us:
            wire.publish(METERS, self._meters(now_us, equivalent).encode())
        self._record(fleet.advance(now_us, next_us or now_us), wire)
        if job.served and not now_us:  # Until the first step there are no outputs to read.
            wire.publish(METERS, self._meters(now_us, equivalent).encode())
        if next_us is None:
            return
        self._switch_units(now_us, next_us)
        wire.publish(INJECTIONS, Injections(fleet.injections, bytes(fleet.connected)).encode())
        if next_us % job.sample_batch_us == 0 or next_us == job.end_us:
            phasors = fleet.take_samples()
            wire.publish(SAMPLES, Samples(self._sampled, phasors, equivalent.requests).encode())
            self._sampled += len(phasors)
        if job.served and (data := wire.read(CLOCK)):
            self._clock = Clock.decode(data)
        if self._clock and now_us % job.exchange_us == 0:  # The gateway's instants.
            self._clock.doze(now_us)

    def _record(self, readings: Floats, wire: Wire) -> None:
        if readings.size:
            self._log.record(readings)
            if self._watched:
                wire.publish(UNITS, self._log.first_as_json(readings))

    def _meters(self, now_us: int, equivalent: Equivalent) -> Meters:
        units, dispatch, hz = self._fleet.units, self._dispatch, self._job.plan.nominal_hz
        kva = units["kva"]
        columns = {
            "v_pu": np.abs(units["v"]),
            "f_hz": hz * (1 + units["slip"]),
            "p_kw": units["p"] * kva,
            "q_kvar": units["q"] * kva,
            "i_pu": units["i_high"],
            "p_target_kw": np.minimum(units["p_set"], units["sun"]) * kva,
            "q_target_kvar": units["q_set"] * kva,
            "soc_pct": 100 * self._fleet.charges,
            "online": units["running"],
            "islanded": units["area"] > 0,
            "limited": units["limited"] != 0,
            "held": dispatch.held,
        }
        return Meters(
            values=np.array([columns[name] for name in METERED], "<f8").T.tobytes(),
            enabled=dispatch.enabled,
            acting=dispatch.acting(now_us),
            requests=equivalent.requests,
            closed=equivalent.closed,
        )

    def _switch_units(self, now_us: int, next_us: int) -> None:
        """What happens at `next_us` is done now, so that the feeder solves that instant with it."""
        fleet, ders = self._fleet, self._job.scenario.der
        for n, cause in fleet.self_trips((next_us - now_us) / 1e6).items():
            fleet.switch(n, False)
            tables.log_event(self._sink, next_us, "trip", ders[n].name, cause)
        self._events_ahead.apply(next_us, self._units)
        while self._to_connect:
            n, wanted = self._to_connect.popitem()
            if fleet.switch(n, wanted):
                kind = "return" if wanted else "trip"
                tables.log_event(self._sink, next_us, kind, ders[n].name, "ordered by the DMS")
