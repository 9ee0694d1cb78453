"""What events and profiles can do to the circuit, other than switching: added elements, the load level and the grid."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ...scenario.tables.feeder import Feeder
from ..engine.circuit import Engine
from .ports import PREFIX

_VMIN_PU, _VMAX_PU = 0.7, 1.2
"""OpenDSS's own 0.95 to 1.05 would turn an added load into an impedance in the very swings that are studied."""


class _GridSource(NamedTuple):
    name: str
    v_pu: float
    degrees: float


class Disturbances:
    def __init__(self, engine: Engine, feeder: Feeder, hz: float) -> None:
        self._engine, self._hz = engine, hz
        self.load_span = {"vminpu": feeder.load_vmin_pu or _VMIN_PU, "vmaxpu": _VMAX_PU}
        """The properties that say between which voltages an added load keeps to its model."""
        self._level = engine.Solution.LoadMult()
        self.load_factor = 1.0
        """What the load profiles multiply the model's loads by."""
        self._grid = [_GridSource(each.Name(), each.PU(), each.AngleDeg()) for each in engine.Vsources]
        self.grid_slip_rad_s = 0.0
        self._grid_rad = 0.0

    def add(self, element_class: str, label: str, properties: Mapping[str, str | float]) -> str:
        """A new OpenDSS element, switched off. Gives its name. A user's text must be quoted, as by `terminal`."""
        name = f"{element_class}.{PREFIX}{label}"
        words = " ".join(f"{key}={value}" for key, value in properties.items())
        self._engine.Text.Command(f"New {name} {words} enabled=no")
        return name

    def enable(self, element: str, on: bool) -> None:
        self._engine.Circuit.SetActiveElement(element)
        self._engine.CktElement.Enabled(on)

    def scale_loads(self, factor: float) -> None:
        self.load_factor = factor
        self._engine.Solution.LoadMult(self._level * factor)
        self._engine.YMatrix.LoadsNeedUpdating(True)

    def set_grid_frequency(self, f_hz: float) -> None:
        self.grid_slip_rad_s = 2 * math.pi * (f_hz - self._hz)

    def set_grid_voltage(self, v_pu: float) -> None:
        """That of the model's first source. Any others keep their ratio to it."""
        for source in self._grid:
            self._engine.Vsources.Name(source.name)
            self._engine.Vsources.PU(v_pu * source.v_pu / self._grid[0].v_pu)

    def turn_grid(self, elapsed_s: float) -> None:
        """Off-nominal frequency is a turning angle: the engine cannot solve at another frequency than the model's."""
        if self.grid_slip_rad_s:
            self._grid_rad = (self._grid_rad + self.grid_slip_rad_s * elapsed_s) % (2 * math.pi)
            for source in self._grid:
                self._engine.Vsources.Name(source.name)
                self._engine.Vsources.AngleDeg(source.degrees + math.degrees(self._grid_rad))
