"""How the loads of `[[loads]]` answer to the frequency, and to a time without supply."""

import math

import numpy as np
from numpy.typing import NDArray

from ...feeders.network.islands import DEAD
from ...feeders.network.live_circuit import Network
from ...feeders.network.powers import LEAST_MOVE
from ...scenario.tables.ders import Source
from ...scenario.tables.loads import Loads
from ..job import Job
from ..step import Sink
from ..tables import log_event
from .cold_load import ColdLoad

_Floats, _Flags = NDArray[np.float64], NDArray[np.bool_]
_SHORTEST_LAG_S = 0.02
_LEAST_FACTOR = 0.1
"""A straight line holds only near the nominal frequency. It must not make a generator of a load."""
_SUPPLIED_PU = 0.3
"""A load with less on each of its phases has no supply, as when the grid's voltage is gone."""
_TRANSIENT_LEAST_MOVE = 5e-4
"""A transient run builds its circuit anew whenever a load changes."""


class LoadResponse:
    def __init__(self, job: Job, sink: Sink, network: Network) -> None:
        self._sink, self._network, self._hz = sink, network, job.plan.nominal_hz
        self._least_move = _TRANSIENT_LEAST_MOVE if job.steps_transients else LEAST_MOVE
        self._loads = loads = network.powers.allow_factors()
        tables, chosen = [*job.scenario.loads, Loads()], np.full(len(loads.numbers), -1)
        for n, names in enumerate(network.layout.load_groups):
            chosen[[loads.numbers[name] for name in names if name in loads.numbers]] = n
        chosen[loads.set_powers.real < 0] = -1  # A model's negative load is generation.
        self._kpf, self._kqf = np.array([(each.kpf, each.kqf) for each in tables])[chosen].T
        self._cold = ColdLoad(tables, chosen) if any(each.cold_load_pu > 1 for each in tables) else None
        self._buses = np.zeros(len(chosen), np.intp)
        self._buses[loads.owners] = network.customers.buses[loads.points]
        self._unfed, self._fed = set[tuple[int, int]](), np.ones(len(chosen), bool)
        self._switched = {name: loads.numbers[name] for name in network.islands.closed if name in loads.numbers}
        sources = [(n, der) for n, der in enumerate(job.scenario.der) if isinstance(der, Source)]
        self._sources = [(n, der.kva, network.layout.zone(network.layout.units[n])) for n, der in sources]
        # Loads and droops make a loop that is closed one exchange late. This lag keeps it damped, whatever its gain.
        gain = np.abs(self._kpf).max(initial=0.0) * max((der.droops_pct[0] / 100 for _, der in sources), default=0.0)
        self._lag_s = max(_SHORTEST_LAG_S, 2 * job.scenario.simulation.exchange_s * (1 + gain))
        self._slips = np.zeros(len(chosen))
        """Of each load, per unit, after the lag."""
        self._last_s, self._was_live = -math.inf, np.zeros(len(chosen), bool)
        self._bus_areas, self._running = np.zeros(0, np.int64), b""
        self.follow(0)

    def follow(self, now_us: int) -> None:
        """Call it before each solve. It may be called twice at one instant."""
        network, now_s = self._network, now_us / 1e6
        network.find_areas()
        running = (network.slips > -1).tobytes()
        if self._bus_areas is not network.islands.bus_areas or self._running != running:
            self._bus_areas, self._running = network.islands.bus_areas, running
            self._locate()
        slips = self._shares.dot(network.slips)
        slips[0] = network.grid.f_hz / self._hz - 1
        self._slips += (slips[self._areas] - self._slips) * -math.expm1((self._last_s - now_s) / self._lag_s)
        self._last_s, factors = now_s, self._live_gains * self._slips
        parts = factors.view(float)
        np.maximum(parts + 1.0, _LEAST_FACTOR, out=parts)
        if self._cold and (multiples := self._cold_multiples(self._cold, now_us, self._live)) is not None:
            factors *= np.where(self._live, multiples, 1.0)
        network.powers.set_factors(factors, self._live, self._least_move)

    def _locate(self) -> None:
        """An island's frequency is that of its sources, by their ratings. The dead parts' comes last."""
        network, areas = self._network, self._network.islands.areas
        self._areas = network.islands.bus_areas[self._buses]
        self._live = (self._areas != DEAD) & self._connected()
        self._live_gains = (self._kpf + 1j * self._kqf) * self._live
        ratings = np.zeros((areas.max() + 2, len(network.slips)))
        for n, kva, zone in self._sources:
            ratings[areas[zone], n] = kva * (network.connected[n] and network.slips[n] > -1)
        self._shares = ratings / np.maximum(ratings.sum(axis=1, keepdims=True), 1e-9)

    def _connected(self) -> _Flags:
        """False for a load that is switched off, or has all its phases behind blown fuses."""
        islands, customers = self._network.islands, self._network.customers
        if islands.unfed != self._unfed:
            ends = zip(customers.buses.tolist(), customers.points, strict=True)
            fed = [islands.unfed.isdisjoint([(bus, point.high), (bus, point.low)]) for bus, point in ends]
            self._unfed, self._fed = set(islands.unfed), self._loads.on_any_phase(np.array(fed, bool))
        connected = self._fed.copy()
        connected[[n for name, n in self._switched.items() if not islands.closed[name]]] = False
        return connected

    def _cold_multiples(self, cold: ColdLoad, now_us: int, live: _Flags) -> _Floats | None:
        """None until a load has been without supply."""
        loads = self._loads
        has_voltage = loads.on_any_phase(self._network.customers.magnitudes() > _SUPPLIED_PU)
        # The voltages are those of the last solve, which say nothing of a load that has come back since.
        back = cold.switch(now_us / 1e6, live & (has_voltage | ~self._was_live))
        self._was_live = live if now_us else np.zeros_like(live)
        if not cold.has_begun:
            return None
        multiples = cold.multiples(now_us / 1e6)
        if back.any():
            kw = loads.asked_kw(self._network.powers.level) * back
            detail = f"{back.sum()} load(s) of {kw.sum():.5g} kW come back at {kw @ multiples:.5g} kW"
            log_event(self._sink, now_us, "cold-load", list(loads.numbers)[np.argmax(kw + back)], detail)
        return multiples
