"""Where a scenario's units, switches, PMUs and events sit in its feeder."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

from ...scenario.errors import BadInput, suggest
from ...scenario.plan import Plan, Tie
from ...scenario.reading.rules import numbered
from ...scenario.schema import Scenario
from ...scenario.tables.ders import Source, generates
from ...scenario.tables.pmu import ExtraPmu
from ..engine.circuit import Engine
from ..engine.solver import solve_as_given
from ..engine.topology import BRANCH_CLASSES, METERED_CLASSES, bus_of
from .connections import Bus, Connection, connect, find_bus, find_element, nearest_angle
from .guarded import Guarded
from .load_groups import group_loads
from .switches import find_switches


class Probe(NamedTuple):
    """A PMU that is not at a unit."""

    name: str
    at: Connection
    element: str | None = None
    terminal: int = 0
    """Counted from 0. The current is that into the element here, times `sign`."""
    sign: int = 1


class PlacedEvent(Protocol):
    """What a layout needs of an event. The kinds are in `federates.events`."""

    def switches(self) -> Mapping[str, str]: ...

    def check(self, layout: "Layout") -> None: ...


class Layout:
    """Solves the model as it stands, and raises `BadInput` with every name that does not fit it."""

    def __init__(self, engine: Engine, scenario: Scenario, events: Sequence[PlacedEvent]) -> None:
        self._engine, self._problems = engine, []
        self.switches = find_switches(engine, scenario, [event.switches() for event in events], self._problems)
        """From an element's lower-case name to the name as the scenario first spells it."""
        self.guarded = Guarded(engine, scenario)
        self.topology = solve_as_given(engine, scenario.feeder)
        self.guarded.place(self.topology, self.switches)
        self.zones = self.topology.zones(without=self.switches)
        self.load_groups = group_loads(engine, scenario, self._problems)
        ders = (der for _, der in numbered("der", scenario.der))
        self.rating_kva = sum(der.kva for der in ders if generates(der)) or 1000.0
        """The base of the PMUs that are not at a unit. With no units, any will do."""
        self._floating: set[int] = set()
        """The zones with a source that lies between two phases."""
        self.units = self._place_units(scenario)
        self.ties: list[Tie] = []
        self.probes: list[Probe] = []
        self._find_ties(len(scenario.der))
        for place, pmu in numbered("pmu.extra", scenario.pmu.extra):
            with self.at(place):
                self.probes.append(self._probe(pmu))
        self._pmu_names = None
        if not self._problems and None not in (*scenario.der, *scenario.pmu.extra):
            self._pmu_names = [each.name for each in (*scenario.der, *self.probes)]
        for name in scenario.pmu.clock_offset_s:
            with self.at(f"pmu.clock_offset_s.{name}"):
                self.check_pmu(name)
        for event in events:
            event.check(self)
        self.recorded: list[Connection] = []
        for place, spec in numbered("feeder.record", scenario.feeder.record):
            with self.at(place):
                bus, phases, neutral = self.find_bus(spec)
                self.recorded.append(bus.wye(phases, neutral))
        for name, amps in scenario.feeder.fault_pickup_amps.items():
            with self.at(f"feeder.fault_pickup_amps.{name}"):
                find_element(engine, name, METERED_CLASSES)
                if not amps > 0:
                    raise BadInput(f"{amps:g} is out of range; it must be above 0")
        if self._problems:
            raise BadInput(*self._problems)

    def add_watches(self, plan: Plan) -> None:
        for watch in plan.watches:
            if watch.nodes:
                site, (high, low) = plan.pmus[watch.pmu], watch.nodes
                self.probes.append(Probe(site.name, Connection(site.bus, (high,), low, site.base_v, (1,))))

    def spelt(self, switched: str) -> str:
        return self.switches.get(switched) or self.guarded.elements[switched]

    def zone(self, connection: Connection) -> int:
        return self.zones[self.topology.numbers[connection.bus]]

    def find_bus(self, spec: str) -> tuple[Bus, list[int], int]:
        return find_bus(self._engine, self.topology, spec)

    def connect(self, spec: str, count: int | None = None) -> Connection:
        return connect(self._engine, self.topology, spec, count)

    def check_pmu(self, name: str) -> None:
        """It passes any name while another mistake hides some PMUs."""
        if self._pmu_names is not None and name.lower() not in map(str.lower, self._pmu_names):
            raise BadInput(f'no PMU "{name}"{suggest(name, self._pmu_names)}')

    @contextlib.contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Keep any `BadInput` under this place in the scenario, and go on, so that all are named at once."""
        try:
            yield
        except BadInput as error:
            self._problems += [f"{place}: {problem}" for problem in error.problems]

    def _place_units(self, scenario: Scenario) -> list[Connection]:
        units, reach = [], self.topology.zones()
        for place, der in numbered("der", scenario.der):
            with self.at(f"{place}.bus"):
                units.append(self.connect(der.bus, der.phase_count))
                if reach[self.topology.numbers[units[-1].bus]] != 0:
                    raise BadInput(f'"{der.bus}" is cut off from the source at the start; close the way to it')
                if isinstance(der, Source) and der.phases < 3:
                    self._check_return(der, units[-1])
        return units

    def _check_return(self, der: Source, at: Connection) -> None:
        if at.neutral not in Bus(self._engine, at.bus).phases:
            if not der.is_grounded:
                raise BadInput(f'at "{der.bus}" the unit returns through the neutral; take out its grounding key')
        elif at.centre is None:
            self._floating.add(self.zone(at))

    def _find_ties(self, first_pmu: int) -> None:
        """Outwards from the grid, through closed switches before open ones."""
        branches = {name: self.topology.branches[name] for name in self.switches if name in self.topology.branches}
        left = {name: branch for name, branch in branches.items() if len({self.zones[n] for n in branch.buses}) > 1}
        reached = [0]
        while left:
            ends = [
                (not branch.closed, reached.index(zone) if zone in reached else len(self.zones), name, terminal)
                for name, branch in left.items()
                for terminal, zone in enumerate(self.zones[n] for n in branch.buses)
            ]
            _, _, name, near = min(ends, key=lambda end: (end[1] == len(self.zones), end))
            zones = [self.zones[n] for n in left.pop(name).buses]
            far = next(terminal for terminal, zone in enumerate(zones) if zone != zones[near])
            reached.append(zones[far])
            spelt, pmu = self.switches[name], first_pmu + len(self.probes)
            sides = [self._terminal(name, terminal, zones[far] in self._floating) for terminal in (near, far)]
            self.probes += [
                Probe(f"{spelt} grid", sides[0], name, near),
                Probe(f"{spelt} island", sides[1], name, far, -1),
            ]
            grid_v, island_v = (Bus(self._engine, side.bus).positive_sequence(side) for side in sides)
            shift = nearest_angle(island_v / grid_v, 30) if name.startswith("transformer") else 0.0
            where = {"grid_zone": zones[near], "island_zone": zones[far], "grid_pmu": pmu, "island_pmu": pmu + 1}
            self.ties.append(Tie(element=spelt, shift_rad=shift, **where))

    def _terminal(self, name: str, terminal: int, floats: bool) -> Connection:
        """An island that `floats` has no voltage to the neutral worth measuring."""
        self._engine.Circuit.SetActiveElement(name)
        element = self._engine.CktElement
        count, buses = element.NumConductors(), [bus_of(each) for each in element.BusNames()]
        nodes = dict.fromkeys(
            int(node) for n, node in enumerate(element.NodeOrder()) if buses[n // count] == buses[terminal]
        )
        bus = Bus(self._engine, buses[terminal])
        phases = [node for node in nodes if node in bus.phases][:3] or bus.phases[:3]
        return bus.across(*phases) if floats and len(phases) == 2 else bus.wye(phases, bus.neutral)

    def _probe(self, pmu: ExtraPmu) -> Probe:
        bus, phases, neutral = self.find_bus(pmu.bus)
        if pmu.element is None:
            return Probe(pmu.name, bus.wye(phases, neutral))
        name, number = find_element(self._engine, pmu.element, BRANCH_CLASSES), self.topology.numbers[bus.name]
        here = [branch.name for branch in self.topology.branches.values() if number in branch.buses]
        if name not in map(str.lower, here):
            raise BadInput(f'"{pmu.element}" is no branch at bus "{bus.name}"{suggest("", here)}')
        return Probe(pmu.name, bus.wye(phases, neutral), name, self.topology.branches[name].buses.index(number))
