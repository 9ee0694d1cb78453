"""What the scenario does to the circuit, other than switching: added loads, faults, the load level and the grid."""

import math

from ...scenario.schema import Scenario
from ...scenario.tables import events
from ..engine.circuit import Engine
from .connections import terminal
from .layout import Layout
from .ports import PREFIX

_MODELS = {"power": 1, "impedance": 2}
VMIN_PU = 0.7


class Disturbances:
    def __init__(self, engine: Engine, layout: Layout, scenario: Scenario, hz: float) -> None:
        self._engine, self._hz = engine, hz
        self._elements: dict[int, list[str]] = {}
        for number, at in layout.events.items():
            event = scenario.event[number]
            if isinstance(event, events.Load):
                # In delta, a three-phase load suits three-wire and four-wire networks alike.
                wiring = f"phases=3 conn=delta bus1={terminal(at, *at.phases)} kv={at.base_v * math.sqrt(3) / 1000!r}"
                if len(at.phases) == 1:
                    wiring = f"phases=1 bus1={terminal(at, *at.phases, at.neutral)} kv={at.base_v / 1000!r}"
                size = f"kw={event.kw!r} kvar={event.kvar!r} model={_MODELS[event.model]} status=fixed"
                span = f"vminpu={scenario.feeder.load_vmin_pu or VMIN_PU!r} vmaxpu=1.2"
                added = {f"Load.{PREFIX}{number}": f"{wiring} {size} {span}"}
            else:
                assert isinstance(event, events.Fault)
                added = {
                    f"Fault.{PREFIX}{number}_{node}": f"phases=1 bus1={terminal(at, node)} r={event.r_ohm!r}"
                    for node in at.phases
                }
            for name, properties in added.items():
                engine.Text.Command(f"New {name} {properties} enabled=no")
            self._elements[number] = list(added)
        self._level = engine.Solution.LoadMult()
        self._grid = [(each.Name(), each.PU(), each.AngleDeg()) for each in engine.Vsources]
        self.grid_slip_rad_s = 0.0
        self._grid_rad = 0.0

    def apply(self, number: int, on: bool) -> None:
        for name in self._elements[number]:
            self._engine.Circuit.SetActiveElement(name)
            self._engine.CktElement.Enabled(on)

    def scale_loads(self, factor: float) -> None:
        self._engine.Solution.LoadMult(self._level * factor)
        self._engine.YMatrix.LoadsNeedUpdating(True)

    def change_grid(self, event: events.Grid) -> None:
        if event.f_hz is not None:
            self.grid_slip_rad_s = 2 * math.pi * (event.f_hz - self._hz)
        if event.v_pu is not None:
            for name, v_pu, _ in self._grid:
                self._engine.Vsources.Name(name)
                self._engine.Vsources.PU(event.v_pu * v_pu / self._grid[0][1])

    def turn_grid(self, elapsed_s: float) -> None:
        """Off-nominal frequency is a turning angle: the engine cannot solve at another frequency than the model's."""
        if self.grid_slip_rad_s:
            self._grid_rad = (self._grid_rad + self.grid_slip_rad_s * elapsed_s) % (2 * math.pi)
            for name, _, degrees in self._grid:
                self._engine.Vsources.Name(name)
                self._engine.Vsources.AngleDeg(degrees + math.degrees(self._grid_rad))
