"""Loads, sections and units, as the one kind of thing that is shed, restored and picked up."""

from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np

from ....feeders.engine.topology import bus_of, components
from ....feeders.network.islands import DEAD
from ....feeders.network.relayed import Target
from ....scenario.schema import microseconds
from ....scenario.tables.ders import Motor, running_load
from ....scenario.tables.events import Open, Trip
from ...tables import log_event
from .measuring import Flags
from .scheme import Plant

_MOST_NAMED = 3


class Feeds:
    def __init__(self, plant: Plant) -> None:
        self._plant, self._network, self._layout = plant, plant.network, plant.network.layout
        self._ders, self._branches = plant.job.scenario.der, plant.network.layout.topology.branches
        self._ties = {tie.element.lower(): tie for tie in plant.job.plan.ties}
        self._point_zones = np.array(self._layout.zones, int)[plant.network.customers.buses]
        self._opened_us: dict[Target, list[int]] = defaultdict(list)
        units = {der.name.lower(): n for n, der in enumerate(self._ders)}
        for event in plant.job.scenario.event:
            if isinstance(event, Trip | Open):
                target = units[event.der.lower()] if isinstance(event, Trip) else event.element.strip().lower()
                self._opened_us[target].append(microseconds(event.at_s))

    def is_on(self, target: Target) -> bool:
        return bool(
            self._network.connected[target] if isinstance(target, int) else self._network.islands.closed[target]
        )

    def is_branch(self, target: Target) -> bool:
        return target in self._branches

    def bus(self, target: Target) -> int:
        """Of a branch, that of its side towards the grid."""
        layout, engine = self._layout, self._network.engine
        if isinstance(target, int):
            return layout.topology.numbers[layout.units[target].bus]
        if tie := self._ties.get(target):
            return next(bus for bus in self._branches[target].buses if layout.zones[bus] == tie.grid_zone)
        engine.Circuit.SetActiveElement(target)
        return layout.topology.numbers.get(bus_of(engine.CktElement.BusNames()[0]), layout.topology.sources[0])

    def zones(self, target: Target) -> tuple[int, int]:
        """That of its `bus`, and that of its other side, which is the same unless it is a tie."""
        near = self._layout.zones[self.bus(target)]
        return near, self._ties[target].island_zone if isinstance(target, str) and target in self._ties else near

    def move(self, now_us: int, targets: Iterable[Target], close: bool, cause: str) -> None:
        """A branch and a unit get a line each. Loads may be thousands, so the caller writes one for them all."""
        for target in targets:
            if isinstance(target, int):
                self._plant.switchgear.order_unit(target, close, cause)
                self._plant.exchanges.add(now_us + 1)
            elif self.is_branch(target):
                self._plant.switchgear.order(now_us, target, close, wait=close, cause=cause)
            else:
                self._network.switch(target, close)
                self._network.islands.tripped.discard(target)

    def withdraw(self, now_us: int, branch: str, cause: str) -> None:
        """Take back an order to close, which waits at the sync check."""
        self._plant.switchgear.order(now_us, branch, close=False, wait=False)
        log_event(self._plant.sink, now_us, "cancelled", self.name(branch), cause)

    def held_open(self, target: Target, since_us: int, now_us: int) -> bool:
        """Whether somebody else has ordered it open since then, although it was open already."""
        from_outside_us = self._plant.switchgear.opened_us.get(target, 0) if isinstance(target, str) else 0
        return any(since_us < at_us <= now_us for at_us in (from_outside_us, *self._opened_us.get(target, ())))

    def kw(self, targets: Collection[Target]) -> tuple[float, float]:
        """At nominal voltage: the load that is off if these are, and the part of that which is then dark, not open."""
        network, customers = self._network, self._network.customers
        closed, beyond = network.islands.closed, self._beyond(targets)
        own = customers.of([target for target in targets if isinstance(target, str)])
        on = np.array([closed.get(point.load, now) for point, now in zip(customers.points, customers.on, strict=True)])
        kw = customers.kw * np.where(customers.levelled, network.powers.level, 1.0)
        dark_kw = float(kw[beyond[self._point_zones] & on.astype(bool) & ~own].sum())
        motors_kw = {n: running_load(der).real for n, der in enumerate(self._ders) if isinstance(der, Motor)}
        running = (n for n in motors_kw if n not in targets and network.connected[n])
        dark_kw += sum(motors_kw[n] for n in running if beyond[self.zones(n)[0]])
        return float(kw[own].sum()) + sum(motors_kw[n] for n in motors_kw if n in targets) + dark_kw, dark_kw

    def name(self, target: Target) -> str:
        return self._ders[target].name if isinstance(target, int) else self._layout.switches[target]

    def names(self, targets: list[Target]) -> str:
        more = f" and {len(targets) - _MOST_NAMED:,} more" if len(targets) > _MOST_NAMED else ""
        return ", ".join(map(self.name, targets[:_MOST_NAMED])) + more

    def _beyond(self, targets: Collection[Target]) -> Flags:
        """The zones that have no supply but through the branches among these."""
        areas, closed = self._network.find_areas(), self._network.islands.closed
        ends = {name: (tie.grid_zone, tie.island_zone) for name, tie in self._ties.items()}
        parts = np.array(components(len(areas), (ends[name] for name in ends if closed[name] and name not in targets)))
        far = [
            parts[near if areas[near] == DEAD != areas[far] else far]
            for near, far in (ends[name] for name in ends if name in targets)
            if parts[near] != parts[far] and (areas[near] == areas[far] or DEAD in (areas[near], areas[far]))
        ]
        return np.isin(parts, far)
