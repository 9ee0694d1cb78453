"""The switches, and the areas that they leave: the grid (0), islands (from 1 up) and dead parts (-1)."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from ..engine.circuit import Engine
from ..engine.elements import terminal_nodes
from ..engine.topology import bus_of, components
from .conductors import Conductors, Node
from .connections import Connection
from .layout import Layout
from .ports import PREFIX
from .switches import set_closed

DEAD = -1
_NEED_VOLTAGE = ("generator", "pvsystem", "storage", "indmach012", "vccs", "regcontrol", "capcontrol")
_NEED_GRID = ("isource",)


class Islands:
    def __init__(self, engine: Engine, layout: Layout) -> None:
        self._engine, self._layout = engine, layout
        switched = {*layout.switches, *layout.guarded.elements}
        self._branches = {name: b for name, b in layout.topology.branches.items() if name in switched}
        self._sections = layout.topology.zones(without=switched) if layout.guarded.elements else layout.zones
        """Of each bus: the zones, cut again at the devices that can only leave a dead part behind them."""
        self.closed = {name: branch.closed for name, branch in self._branches.items()}
        self.areas: NDArray[np.int64] = np.zeros(max(layout.zones) + 1, np.int64)
        """Of each zone. A part of a live one may be dead, behind a fuse."""
        self.bus_areas: NDArray[np.int64] = np.zeros(len(layout.zones), np.int64)
        self.unfed: set[Node] = set()
        """The nodes of live buses that a blown fuse has left with no supply."""
        self.tripped: set[str] = set()
        """What the model's devices have opened, in any phase, or a pick-up has yet to close. Such a load is dark."""
        self._blown: dict[str, set[tuple[int, int]]] = {}
        self._conductors: Conductors | None = None
        # Generation on a dead bus makes the engine diverge, and a regulator there would run to its last tap.
        self._dependants: dict[str, list[Node]] = {}
        element = engine.CktElement
        for name in map(str.lower, engine.Circuit.AllElementNames()):
            kind, _, own = name.partition(".")
            shunt_switch = name in switched and name not in self._branches
            if shunt_switch or (kind in (*_NEED_VOLTAGE, *_NEED_GRID) and not own.startswith(PREFIX)):
                engine.Circuit.SetActiveElement(name)
                bus = layout.topology.numbers.get(bus_of(element.BusNames()[0]))
                if shunt_switch:  # A fused bank that its control has switched off stays in that control's hands.
                    is_open = element.IsOpen(1, 0) and (kind != "capacitor" or name in layout.switches)
                    self.closed[name] = element.Enabled() and not is_open
                if bus is not None and (shunt_switch or element.Enabled()):
                    nodes = terminal_nodes(engine) if layout.guarded.devices and not shunt_switch else []
                    self._dependants[name] = [(bus, node) for node in (0, *nodes)]
        for device in layout.guarded.devices:
            if device.pole is not None and device.switched in self._branches and self.closed[device.switched]:
                engine.Circuit.SetActiveElement(device.switched)
                if element.IsOpen(device.terminal + 1, device.pole + 1):
                    self._blown.setdefault(device.switched, set()).add((device.terminal, device.pole))

    def switch(self, name: str, closed: bool) -> None:
        """Takes full effect at the next `update`. A blown fuse stays open."""
        blown, element = self.blown_in(name), self._engine.CktElement
        if blown:
            self._engine.Circuit.SetActiveElement(name)
            closed &= name in self._branches and len({pole for _, pole in blown}) < element.NumPhases()
        self.closed[name] = closed
        if closed or name in self._branches:
            set_closed(self._engine, name, closed)
            for terminal, pole in blown:
                element.Open(terminal + 1, pole + 1)

    def blown_in(self, name: str) -> Collection[tuple[int, int]]:
        """Each as its terminal and its phase, from 0."""
        return self._blown.get(name, ())

    def blow(self, name: str, fuse: tuple[int, int]) -> None:
        """Takes effect at the next `switch`, as does `mend`."""
        self._blown.setdefault(name, set()).add(fuse)

    def mend(self, name: str) -> None:
        self._blown.pop(name, None)

    def update(self, sources: Sequence[Connection]) -> None:
        """`sources` are the places of the connected units that can hold up an island."""
        sections, numbers = self._sections, self._layout.topology.numbers
        joined = ([sections[bus] for bus in b.buses] for name, b in self._branches.items() if self.closed[name])
        parts = components(max(sections) + 1, joined)
        live = sorted({0, *(parts[sections[numbers[at.bus]]] for at in sources)})
        self.bus_areas = np.array([live.index(part) if part in live else DEAD for part in parts], np.int64)[sections]
        self.areas = np.full(len(self.areas), DEAD, np.int64)
        np.maximum.at(self.areas, self._layout.zones, self.bus_areas)
        self.unfed = self._find_unfed(sources) if any(self.closed[name] for name in self._blown) else set()
        for name, nodes in self._dependants.items():
            area = self.bus_areas[nodes[0][0]] if self.unfed.isdisjoint(nodes) else DEAD
            wanted = self.closed.get(name, True) and (area == 0 if name.startswith(_NEED_GRID) else area != DEAD)
            self._engine.Circuit.SetActiveElement(name)
            if self._engine.CktElement.Enabled() != wanted:
                self._engine.CktElement.Enabled(bool(wanted))

    def _find_unfed(self, sources: Sequence[Connection]) -> set[Node]:
        def is_open(name: str, terminal: int, conductor: int) -> bool:
            return not self.closed.get(name, True) or (terminal, conductor) in self.blown_in(name)

        topology = self._layout.topology
        self._conductors = self._conductors or Conductors(self._engine, topology, self._branches)
        held = [(topology.numbers[at.bus], node) for at in sources for node in (*at.phases, at.neutral) if node]
        return {node for node in self._conductors.unfed(held, is_open) if self.bus_areas[node[0]] != DEAD}
