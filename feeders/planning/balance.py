"""The steady-state sums of each island that a scenario makes: what it needs, and what its units have."""

import functools
import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...scenario.plan import Curve
from ...scenario.schema import Scenario
from ...scenario.tables import events
from ...scenario.tables.ders import Battery, Der, Pv, Source, generates, is_firm, running_load
from ..engine.circuit import Engine
from ..engine.solver import Phasors
from ..engine.topology import bus_of
from ..network.layout import Layout
from ..network.relayed import Names
from .demand import Bank, Demand
from .grounding import Grounding
from .stages import Opener, Stage, stages


class Balance(NamedTuple):
    """Of an island, or of a side of one, during a stage."""

    stage: Stage
    parts: frozenset[int]
    units: list[Der]
    """Those that are connected, but for the motors, which are among the load."""
    phases: Phasors
    """What they must give on each phase, beside the sun, in kW + j kvar."""

    @property
    def need(self) -> complex:
        return complex(self.phases.sum())

    @property
    def phase_count(self) -> int:
        return max((der.phase_count for der in self.units if isinstance(der, Source)), default=3)

    @property
    def worst_phase_kva(self) -> float:
        """The rating, on all its phases, whose current the worst phase takes."""
        return self.phase_count * float(np.abs(self.phases).max())

    @property
    def firm(self) -> list[Der]:
        return [der for der in self.units if is_firm(der)]

    @property
    def firm_kw(self) -> float:
        return sum(der.kva * der.p_max_pu for der in self.firm)

    @property
    def firm_kva(self) -> float:
        return sum(der.kva for der in self.firm)

    @property
    def is_formed(self) -> bool:
        return any(isinstance(der, Source) for der in self.units)

    @property
    def short_kva(self) -> float:
        """The least rating that is missing. A one-phase unit is taken to be on the worst phase."""
        on_a_phase_kva = sum(der.kva * self.phase_count / der.phase_count for der in self.firm)
        return max(self.need.real - self.firm_kw, abs(self.need) - self.firm_kva, self.worst_phase_kva - on_a_phase_kva)


class Balances:
    """Make it on the engine as the layout left it: solved, on the grid, and without the units."""

    def __init__(self, engine: Engine, layout: Layout, scenario: Scenario, curves: Sequence[Curve]) -> None:
        self._engine, self._layout, self.scenario = engine, layout, scenario
        self._curves = curves
        self._demand = Demand(engine, layout, scenario)
        self._unit_parts = [self._demand.part_of(at.bus) for at in layout.units]
        self._motor_loads = {der.name: running_load(der) for der in scenario.der}
        self._called: set[str] = set()
        """The units whose bus has been dead, by lower-case name."""
        self._load_phases: dict[str, Phasors] = {}
        self._stranded: dict[tuple[frozenset[int], frozenset[str], frozenset[int]], list[str]] = {}
        self.stored_kwh = {
            der.name: der.kwh * der.soc_pct / 100 for der in scenario.der if isinstance(der, Battery) and der.kwh
        }
        """At the end of the stage that `islands` last gave, for each battery that has a capacity."""

    def islands(self) -> Iterator[tuple[Opener, Balance]]:
        """Stage by stage, each with what made it. What is dead from the start is left out."""
        made: dict[frozenset[int], Opener | None] = {}
        for stage in stages(self.scenario, self._layout, self._curves):
            grid, *cut_off = self._demand.areas(stage.opened)
            stage = self._with_standby(stage, cut_off)
            for der in _stores(self._balance(stage, grid).units):
                self._discharge(der, der.p_kw, stage)
            made = {parts: made[parts] if parts in made else self._opener(stage, parts) for parts in cut_off}
            for parts, opener in made.items():
                if opener:
                    island = self._balance(stage, parts)
                    self._share(self.after_shedding(island))
                    yield opener, island

    def after_shedding(self, island: Balance) -> Balance:
        """What is left of an overloaded island once its relays have shed all that they may. Any other is as it was."""
        if not (self._sheddable and island.is_formed and island.short_kva > 0):
            return island
        elements = {target: None for target in self._sheddable if isinstance(target, str)}
        motors = {self.scenario.der[target].name.lower() for target in self._sheddable if isinstance(target, int)}
        stage = island.stage._replace(opened=elements | island.stage.opened, offline=island.stage.offline | motors)
        sides = (side for side in self._demand.areas(stage.opened) if side <= island.parts)
        return self._balance(stage, frozenset().union(*(s for s in sides if self._balance(stage, s).is_formed)))

    @property
    def is_protected(self) -> bool:
        """Whether there is any protection that may cut a fault off."""
        return bool(self._layout.guarded.devices)

    def buses(self, island: Balance) -> list[int]:
        return [bus for bus, part in enumerate(self._demand.parts) if part in island.parts]

    def holds(self, island: Balance, bus: str) -> bool:
        return self._demand.part_of(bus) in island.parts

    def fed_through(self, island: Balance) -> Iterator[tuple[str, Bank, Balance]]:
        """Each side of the island that has only one transformer to the rest of it, with that transformer's name."""
        for bank in self._demand.banks:
            if island.parts.issuperset(bank.parts) and not any(name in island.stage.opened for name in bank.names):
                areas = self._demand.areas({*island.stage.opened, *bank.names})
                name = self._layout.topology.branches[bank.names[0]].name
                yield from ((name, bank, self._balance(island.stage, side)) for side in areas if side < island.parts)

    def stranded(self, island: Balance) -> list[str]:
        """Its loads to neutral that nothing grounds."""
        numbers = self._layout.topology.numbers
        grounded = frozenset(numbers[bus_of(der.bus.strip())] for der in island.units if der.is_grounded)
        key = (island.parts, frozenset(island.stage.opened), grounded)
        if key not in self._stranded:
            self._stranded[key] = self._grounding.stranded(self.buses(island), island.stage.opened, grounded)
        return self._stranded[key]

    @functools.cached_property
    def _sheddable(self) -> list[str | int]:
        keys = self.scenario.protection
        first = min((stage.priority for stage in keys.stages(60.0) if keys.enabled), default=math.inf)
        ranked = Names(self.scenario, self._layout.switches, []).priorities()
        return [target for target, (priority, _) in ranked.items() if priority >= first]

    @functools.cached_property
    def _grounding(self) -> Grounding:
        return Grounding(self._engine, self._layout.topology)

    def _with_standby(self, stage: Stage, cut_off: Sequence[frozenset[int]]) -> Stage:
        """One that will be ready within the run counts from when its bus goes dead, as the wait is intended."""
        if not stage.standing_by:
            return stage
        dead = {part for parts in cut_off if not self._balance(stage, parts).is_formed for part in parts}
        for der, part in zip(self.scenario.der, self._unit_parts, strict=True):
            if part in dead and stage.from_s + der.start_delay_s < self.scenario.duration_s:
                self._called.add(der.name.lower())
        return stage._replace(offline=stage.offline - (self._called & stage.standing_by))

    def _opener(self, stage: Stage, parts: Collection[int]) -> Opener | None:
        """The last to open of the breakers around these parts."""
        for name, opener in reversed(stage.opened.items()):
            branch = self._layout.topology.branches.get(name)
            if opener and branch and len({self._demand.parts[bus] in parts for bus in branch.buses}) > 1:
                return opener
        return None

    def _balance(self, stage: Stage, parts: frozenset[int]) -> Balance:
        inside = (der for der, part in zip(self.scenario.der, self._unit_parts, strict=True) if part in parts)
        units = [der for der in inside if der.name.lower() not in stage.offline]
        phases = self._demand.of(parts, stage)
        for event in stage.passing.values():
            if isinstance(event, events.Load) and self._demand.part_of(event.bus) in parts:
                phases += complex(event.kw, event.kvar) * self._spread(event.bus)
        for der in units:
            if isinstance(der, Pv):
                phases -= complex(stage.sun_kw[der.name], der.q_kvar) * self._spread(der.bus)
            elif not generates(der):
                phases += self._motor_loads[der.name] * self._spread(der.bus)
        return Balance(stage, parts, list(filter(generates, units)), phases)

    def _spread(self, bus: str) -> Phasors:
        """Each phase's share of a power at this bus."""
        if bus not in self._load_phases:
            at = self._layout.connect(bus)
            own = np.isin([1, 2, 3], [*at.phases, at.neutral])
            self._load_phases[bus] = (own / own.sum() if own.any() else np.full(3, 1 / 3)).astype(complex)
        return self._load_phases[bus]

    def _share(self, island: Balance) -> None:
        """Engines spare and charge the batteries all that they can. Those share by rating, or by charge if set to."""
        engine_kw = sum(der.kva * der.p_max_pu for der in island.firm if not isinstance(der, Battery))
        need_kw = island.need.real - engine_kw if island.is_formed else 0.0
        batteries = [der for der in _stores(island.units) if need_kw < 0 or self.stored_kwh.get(der.name) != 0]
        weights = {der.name: der.kva for der in batteries}
        by_charge = [der for der in batteries if der.stores_energy and getattr(der, "share_by_charge", False)]
        if need_kw > 0 and (held_kwh := sum(self.stored_kwh[der.name] for der in by_charge)):
            kva = sum(der.kva for der in by_charge)
            weights |= {der.name: kva * self.stored_kwh[der.name] / held_kwh for der in by_charge}
        for der in batteries:
            self._discharge(der, need_kw * weights[der.name] / sum(weights.values()), island.stage)

    def _discharge(self, der: Der, kw: float, stage: Stage) -> None:
        if isinstance(der, Battery) and der.kwh:
            left_kwh = self.stored_kwh[der.name] - der.drawn_kw(kw) * (stage.to_s - stage.from_s) / 3600
            self.stored_kwh[der.name] = min(max(left_kwh, 0.0), der.kwh)


def _stores(units: Sequence[Der]) -> list[Der]:
    return [der for der in units if isinstance(der, Battery)]
