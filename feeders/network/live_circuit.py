"""The feeder during a run: the OpenDSS circuit with the units in it, and its equivalent at their terminals."""

import cmath
from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from ...scenario.plan import Plan
from ...scenario.schema import Scenario
from ...scenario.tables.ders import Source
from ..engine.circuit import load
from ..engine.generators import freeze_generators
from ..engine.solver import Phasors, Solver
from ..engine.topology import bus_of
from ..language.script import Script
from .connections import Connection
from .controls import Controls
from .customers import Customers
from .disturbances import Disturbances
from .equilibrium import find_equilibrium
from .gauge import Gauge
from .grid_source import GridSource
from .islands import DEAD, Islands
from .layout import Layout, PlacedEvent
from .ports import Ports
from .powers import Powers
from .solving import Solving

if TYPE_CHECKING:
    from .estimator import Estimator

LARGE_NODES = 1000
"""Above this size a solve is costly enough to be stopped sooner."""
SMALL_NODES = 20
"""Below this size estimates save a tenth of a run at best. Solving keeps stored results to their last digits."""
_START_TOLERANCE_PU, _TOLERANCE_PU, _LARGE_TOLERANCE_PU = 1e-7, 1e-6, 1e-5
"""Of a solve. The start's is tighter, as any error there would set the units swinging."""
_SLOPE_HOLDS_PU = 0.003
"""The loads' slope costs a back-substitution, and changes little with the voltage. It is renewed after this move."""
_LEAST_BASE_V = 100.0
"""For a bus with no base of its own."""


class CircuitEvent(PlacedEvent, Protocol):
    def install(self, circuit: Disturbances) -> None: ...


class Network:
    def __init__(
        self, scenario: Scenario, script: Script, events: Sequence[CircuitEvent], plan: Plan | None = None
    ) -> None:
        self.scenario = scenario
        self.engine = engine = load(script)
        self.layout = layout = Layout(engine, scenario, events)
        if plan:
            layout.add_watches(plan)
        freeze_generators(engine)
        self.solver = Solver(engine)
        self.large = len(self.solver.names) > LARGE_NODES
        self._tolerance_pu = _LARGE_TOLERANCE_PU if self.large else _TOLERANCE_PU
        self.gauge = Gauge(engine, layout.topology, self.solver)
        for der in scenario.der:
            if der.adopt:
                engine.Circuit.SetActiveElement(der.adopt.strip())
                engine.CktElement.Enabled(False)
        self.controls = Controls(engine, scenario.feeder.hour or 0.0)
        self.islands = Islands(engine, layout)
        self.ports = Ports(engine, layout, scenario.der)
        self.grid = GridSource(engine, script.hz)
        self.disturbances = Disturbances(engine, scenario.feeder, self.grid)
        for event in events:
            event.install(self.disturbances)
        self.customers = Customers(engine, layout.topology, self.solver, {*layout.switches, *layout.guarded.elements})
        self.powers = Powers(engine, self.customers, layout.rating_kva)
        self.solving = Solving(self.solver, self.ports, scenario.der, self.disturbances)
        self.connected = bytes([True] * len(scenario.der))
        self.slips = np.zeros(len(scenario.der))
        """Each unit's own frequency error, per unit, as the converters last gave it. -1 if it was not running."""
        self._sources = [n for n, der in enumerate(scenario.der) if isinstance(der, Source)]
        self._j = np.zeros(len(self.ports.owners), complex)
        self._node_buses = np.zeros(0, int)
        self.version = 0
        """Counts the changes of Z and of the areas."""
        self._switched = True
        self._grid_rad = 0.0
        """The grid's angle at the last start."""
        self._estimator: Estimator | None = None
        self._rows: Phasors | None = None
        self._relaxes, self._caught_up = False, True

    def allow_estimates(self, skips: bool) -> None:
        """Call it before the start. With `skips` an estimate may stand in for a solve.

        Where none may, a solve still begins from the last voltages turned with their island.
        """
        from .estimator import Estimator, is_static  # Not above: planning does without compiled code.

        self._relaxes = skips and len(self.solver.names) >= SMALL_NODES and is_static(self.engine)
        self._estimator = Estimator(self.grid, self.powers, len(self.connected), self._relaxes)

    def start(self) -> tuple[Phasors, bool]:
        """The injections of the equilibrium, and whether the model's controls came to rest there.

        It may be called again, after a change.
        """
        self.solver.v[:] *= cmath.rect(1.0, self.grid.turned_rad - self._grid_rad)
        self._grid_rad = self.grid.turned_rad
        self.solver.aim_for(_START_TOLERANCE_PU)
        self.connect(bytes(der.online for der in self.scenario.der))

        def balance() -> None:
            self.powers.flush()
            self._refresh()
            self._j = find_equilibrium(self.solver, self.ports, self.z, self.scenario.der)

        balance()
        settled = self.controls.settle(balance)
        self.controls.start_timers()
        self.solver.aim_for(self._tolerance_pu)
        if self._estimator:
            self._restart(self._estimator)
        return self._j, settled

    def switch(self, name: str, closed: bool) -> None:
        self.islands.switch(name, closed)
        self._switched = True

    def allow(self, control: str, allowed: bool) -> None:
        self.islands.closed[control] = allowed
        self._switched = True

    def connect(self, connected: bytes) -> None:
        if connected != self.connected:
            for n, (now, before) in enumerate(zip(connected, self.connected, strict=True)):
                if now != before:
                    self.ports.connect(n, bool(now))
            self.connected, self._switched = connected, True

    def solve(self, j: Phasors, free: Phasors | None = None, patient: bool = False) -> Phasors:
        """Solve with these injections, and give V0. `slope` is that of V0. Where an estimate holds, it stands in.

        `free` are the injections with no current limit, if the units limit theirs against the equivalent; it is `j`
        itself while none does. `patient` says that the two may be left to agree in later exchanges.
        """
        self._refresh()
        if self._dead_ports.size:
            given, j = j, self._without_dead(j)
            if free is not None:
                free = j if free is given else self._without_dead(free)
        estimator, solver, solving = self._estimator, self.solver, self.solving
        self._j, self._rows, self._caught_up = j, None, False
        plain = solving.is_plain(j, free, patient)
        if estimator:
            if not (plain and self._relaxes):
                estimator.forget()
            solver.pending = estimator.voltages
            if estimator.estimate(j) and plain:
                return estimator.v0.copy()
        self.powers.flush()
        self._j = j = solving.solve(j, free, patient)
        self._rows, self._caught_up = self.ports.measure(solver.v), self.ports.injected is not None
        self._renew_slope(self._rows)
        if not estimator:
            return self._rows - self.z @ j
        sound = plain and not (solving.settled_areas or solving.makeshift or solver.loosened)
        estimator.learn(j, solver.v, self._rows, sound)
        return estimator.v0.copy()

    @property
    def injections(self) -> Phasors:
        """As last solved."""
        return self._j

    @property
    def rows(self) -> Phasors:
        """Those of the equivalent, at the last solve."""
        if self._rows is not None:
            return self._rows
        assert self._estimator
        return self._estimator.v0 + self.z.dot(self._j)

    def catch_up(self) -> None:
        """Call it before asking the engine itself for a voltage, a current or a power of the last solve.

        `solver.v` and `rows` do not need it. It costs a round of the engine's iteration, and changes no later result.
        """
        if not self._caught_up:
            self._caught_up, v = True, self.solver.v.copy()
            self.ports.inject(self._j)
            self.powers.flush()
            if not self.solver.stale():  # Or the engine would rebuild its matrix behind our back.
                self.solver.accept(v)

    def unit_currents(self) -> NDArray[np.float64]:
        """Each unit's highest, per unit, as last solved. Just after a change it may be beyond the unit's limit."""
        owners, highest = self.ports.owners, np.zeros(len(self.connected))
        np.maximum.at(highest, owners, np.abs(self.ports.currents(self._j, self.rows[: len(owners)])))
        return highest * list(self.connected)

    def find_areas(self) -> NDArray[np.int64]:
        """Each zone's area, with the switches as they now stand."""
        if self._switched:
            self.islands.update([self.layout.units[n] for n in self._sources if self.connected[n]])
        return self.islands.areas

    def _renew_slope(self, rows: Phasors) -> None:
        levels = np.abs(rows)
        if np.count_nonzero(np.abs(levels - self._slope_levels) > _SLOPE_HOLDS_PU):
            self.slope[:], self._slope_levels = self.ports.measure(self.solver.load_slope()), levels
        if self.solving.settled_areas:
            # The units follow the slope round the same loop that would swing.
            self.slope[np.isin(self.areas, self.solving.settled_areas)] = 0
            self._slope_levels = np.full(len(self.z), np.inf)

    def _without_dead(self, j: Phasors) -> Phasors:
        j = j.copy()
        j[self._dead_ports] = 0
        return j

    def _row_areas(self) -> NDArray[np.int64]:
        """A unit or a PMU is dead when none of its phases has a supply."""
        layout, islands = self.layout, self.islands

        def area(at: Connection) -> int:
            bus = layout.topology.numbers[at.bus]
            return DEAD if all((bus, node) in islands.unfed for node in at.phases) else islands.bus_areas[bus]

        of_units = np.array([area(at) for at in layout.units], np.int64)[self.ports.owners]
        return np.concatenate([of_units, np.array([area(probe.at) for probe in layout.probes], np.int64).repeat(2)])

    def _refresh(self) -> None:
        if not self._switched and not self.solver.stale():
            return
        self.find_areas()
        self.powers.flush()
        switched, self._switched, topology = self._switched, False, self.layout.topology
        if self.solver.rebuild(same_order=not switched) or not self._node_buses.size:
            self._node_buses = np.array(
                [topology.sources[0], *(topology.numbers[bus_of(n)] for n in self.solver.names)]
            )
            self._bases_v = np.maximum(self.gauge.bases_v, _LEAST_BASE_V)[self._node_buses]
        self.ports.locate(self.solver)
        self.z = self.ports.impedance(self.solver)
        self.areas = self._row_areas()
        self.node_areas = self.islands.bus_areas[self._node_buses]
        self.fed = self.node_areas != DEAD
        """For each node: whether it has a supply, which one phase of a live bus may lack."""
        self.fed[self.solver.index((topology.buses[bus], node) for bus, node in self.islands.unfed)] = False
        self.solver.v[self.node_areas == DEAD] = 0
        self.gauge.locate(self.fed)
        self.customers.locate(self.islands.closed)
        within_v = self._tolerance_pu * self._bases_v if self._relaxes else None
        self.solving.locate(self.z, self.areas, self.connected, within_v)
        self._dead_ports = np.flatnonzero(self.areas[: len(self._j)] == DEAD)
        self.slope, self._slope_levels = np.zeros(len(self.z), complex), np.full(len(self.z), np.inf)
        if self._estimator:
            self._restart(self._estimator)
        self.version += 1

    def _restart(self, estimator: "Estimator") -> None:
        """From the voltages as they stand, which are then only a first guess."""
        v = self.solver.v
        estimator.locate(self.z, np.concatenate([self.areas, self.node_areas]), self._bases_v, self._tolerance_pu)
        estimator.estimate(self._j)
        estimator.learn(self._j, v, self.ports.measure(v), sound=False)
        self.slope = estimator.slope
