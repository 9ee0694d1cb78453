"""What events can do to the circuit, other than switching: added elements, and the grid."""

from collections.abc import Mapping

from ...scenario.tables.fault import Fault
from ...scenario.tables.feeder import Feeder
from ..engine.circuit import Engine
from .connections import Connection
from .faults import ShortCircuit, fault_paths
from .grid_source import GridSource
from .ports import PREFIX

_VMIN_PU, _VMAX_PU = 0.7, 1.2
"""OpenDSS's own 0.95 to 1.05 would turn an added load into an impedance in the very swings that are studied."""


class Disturbances:
    def __init__(self, engine: Engine, feeder: Feeder, grid: GridSource) -> None:
        self._engine, self.grid = engine, grid
        self.load_span = {"vminpu": feeder.load_vmin_pu or _VMIN_PU, "vmaxpu": _VMAX_PU}
        """The properties that say between which voltages an added load keeps to its model."""
        self.short_circuits: list[ShortCircuit] = []

    def add_short_circuit(self, label: str, event: Fault, at: Connection) -> ShortCircuit:
        """Not yet on. `at` has the faulted phases, and the neutral."""
        paths, r_ohm = fault_paths(event, at)
        elements = {}
        for near, far in paths:
            keys = {"phases": 1, "bus1": at.terminal(near), "bus2": at.terminal(far), "r": r_ohm}
            elements[self.add("Fault", f"{label}_{near}_{far}", keys)] = near, far
        self.short_circuits.append(ShortCircuit(self._engine, event, at, elements))
        return self.short_circuits[-1]

    def add(self, element_class: str, label: str, properties: Mapping[str, str | float]) -> str:
        """A new OpenDSS element, switched off. Gives its name. A user's text must be quoted, as by `terminal`."""
        name = f"{element_class}.{PREFIX}{label}"
        words = " ".join(f"{key}={value}" for key, value in properties.items())
        self._engine.Text.Command(f"New {name} {words} enabled=no")
        return name

    def enable(self, element: str, on: bool) -> None:
        self._engine.Circuit.SetActiveElement(element)
        self._engine.CktElement.Enabled(on)
