"""The feeder federate: at each exchange it applies the events, solves OpenDSS, and publishes the network equivalent."""

import functools
import math

from ...feeders.language.script import Script
from ...feeders.network.live_circuit import Network
from ...feeders.network.stated import stated_kva
from ...scenario.errors import RunFailed
from ...scenario.keys import from_plain
from ...scenario.tables.ders import Motor
from ..events.action import Feeder, FeederAction
from ..events.event_queue import EventQueue
from ..events.kinds import actions
from ..job import Job
from ..messages.names import EQUIVALENT, INJECTIONS, ORDERS
from ..messages.orders import Order, Orders
from ..messages.values import Equivalent, Injections, Phasors
from ..step import Sink, Wire
from ..tables import log_event
from .curves import FeederCurves
from .dynamics import FeederDynamics
from .exchanges import Exchanges
from .load_response import LoadResponse
from .log import FeederLog
from .long_steps.pacer import Pacer
from .points import FeederPoints
from .protection.arcs import make_arcs
from .protection.overcurrent import make_overcurrent
from .protection.pick_ups import PickUps
from .protection.relays import make_relays
from .protection.scheme import Plant
from .switchgear import Switchgear

CONTROLS_US = 100_000
"""How often the model's regulators and capacitors look. Their delays are seconds."""
SETTLED_US = 10_000
"""The longest that an island at its current limits goes without an exchange. In between, its loads do not answer."""


class FeederFederate:
    def __init__(self, job: Job, sink: Sink) -> None:
        self._job, self._sink = job, sink
        events = actions(job.scenario)
        self._network = network = Network(job.at_the_start, from_plain(Script, job.model), events, job.plan)
        self._events = EventQueue((event for event in events if isinstance(event, FeederAction)), sink)
        self._switchgear, self._exchanges = Switchgear(job, sink, network), Exchanges(job)
        self._pacer = Pacer(job, functools.partial(stated_kva, network.engine)) if job.takes_long_steps else None
        self._curves = FeederCurves(job.plan.curves, network)
        self._points = FeederPoints(job, network, self._switchgear, self._curves)
        self._dynamics = FeederDynamics(job, network)
        self._curves.follow(0)
        network.allow_estimates(skips=job.exchange_us > job.step_us and not job.steps_transients)
        self._loads = LoadResponse(job, sink, network) if job.scenario.loads else None
        self._start, self._at_rest = network.start()
        plant = Plant(job, sink, network, self._switchgear, self._exchanges)
        self._pick_ups = PickUps(plant)
        self._schemes = [*make_overcurrent(plant), *make_relays(plant), self._pick_ups, *make_arcs(plant)]
        self._motors = [n for n, der in enumerate(job.scenario.der) if isinstance(der, Motor)]
        self._controls_us = 0 if job.scenario.feeder.controls == "timed" and network.controls.any else math.inf
        self._last_us, self._version = 0, -1
        self._makeshift: str | None = None
        self._next_us: int | None = 0

    def restart(self, orders: list[Order]) -> bytes:
        """Before the first step: find the equilibrium anew after these orders, and give the points' values."""
        if orders:
            self._points.obey(0, orders)
            self._start, self._at_rest = self._network.start()
        return self._points.read(0, wanted=True, settled=False)

    def next_us(self) -> int | None:
        return self._next_us

    def step(self, now_us: int, wire: Wire) -> None:
        job, network, exchanges, j, again = self._job, self._network, self._exchanges, self._start, False
        free, standing = None, b""
        if not now_us:
            self._log = FeederLog(job, self._sink, network)
            if not self._at_rest:
                log_event(self._sink, 0, "hunting", "", "the model's controls did not come to rest before the start")
        else:
            data = wire.read(INJECTIONS)
            if data is None:
                raise RunFailed("the converters published no injections")
            injections = Injections.decode(data)
            if injections.connected != network.connected:
                self._connect(now_us, injections.connected)
            j, network.slips, standing = injections.j, injections.slips, injections.standing
            free = j
            if injections.free.size:
                free = injections.free
                exchanges.note_limit(self._last_us, now_us)
        network.grid.turn((now_us - self._last_us) / 1e6)
        self._curves.follow(now_us / 1e6)
        if self._events.is_due(now_us):
            feeder = Feeder(now_us, network.disturbances, self._switchgear, exchanges.jolt, self._pick_ups)
            self._events.apply(now_us, feeder)
        if job.has_gateway and (data := wire.read(ORDERS)):
            given = Orders.decode(data)
            self._points.obey(now_us, given.orders)
            again = given.again

        v0 = self._solve(now_us, j, free)
        moved = self._switchgear.watch(now_us)
        if now_us >= exchanges.settled_us:
            for scheme in self._schemes:
                moved |= scheme.watch(now_us)
        if now_us >= self._controls_us:
            self._controls_us = (now_us // CONTROLS_US + 1) * CONTROLS_US
            network.catch_up()
            network.controls.act(now_us / 1e6)
            moved = moved or network.solver.stale()
        if moved:
            v0 = self._solve(now_us, j, free)
        if network.solving.settled_areas and job.exchange_us > SETTLED_US:
            exchanges.add((now_us // SETTLED_US + 1) * SETTLED_US)

        self._next_us, settled = exchanges.after(now_us, again), now_us >= exchanges.settled_us
        z, areas = (network.z, network.areas) if network.version != self._version else (None, None)
        self._last_us, pace, recorded = now_us, b"", settled or now_us == job.end_us
        if self._pacer and self._next_us:
            decided = self._pacer.decide(now_us, self._next_us, standing, z is not None, self._due_us)
            pace, self._next_us, self._last_us = decided.encode(), decided.next_us, now_us + decided.skip_us
            exchanges.skipped_us += decided.skip_us
            recorded &= decided.kept or not decided.thinned
        orders, requests = self._switchgear.take_unit_orders(), self._switchgear.requests
        readings = self._points.read(now_us, again or job.is_look(now_us), settled) if job.has_gateway else b""
        slip, start, dynamics = network.grid.slip_rad_s, None if now_us else j, self._dynamics.at(now_us)
        equivalent = Equivalent(
            v0, network.slope, slip, self._next_us, orders, requests, readings, z, areas, start, dynamics, pace
        )
        wire.publish(EQUIVALENT, equivalent.encode())
        if recorded:
            self._log_makeshift(now_us)
            self._log.record(now_us)
        self._version = network.version

    def _connect(self, now_us: int, connected: bytes) -> None:
        if any(connected[n] > self._network.connected[n] for n in self._motors):
            self._exchanges.jolt(now_us)
        self._network.connect(connected)

    def _due_us(self) -> float:
        """When the model's controls, its protection or a breaker that waits may next act."""
        return 0 if self._switchgear.may_act() else min(self._exchanges.due_us(), 1e6 * self._network.controls.due_s())

    def _log_makeshift(self, now_us: int) -> None:
        if self._makeshift != self._network.solving.makeshift:
            self._makeshift = self._network.solving.makeshift
            detail = f"no solution, so {self._makeshift}" if self._makeshift else "solved again"
            log_event(self._sink, now_us, "tolerance", "power flow", detail)

    def _solve(self, now_us: int, j: Phasors, free: Phasors | None) -> Phasors:
        if self._loads:
            self._loads.follow(now_us)
        patient = self._exchanges.is_patient(now_us)
        # A transient run's units meet their limits in a network of their own.
        return self._network.solve(j, None if self._job.steps_transients else free, patient)
