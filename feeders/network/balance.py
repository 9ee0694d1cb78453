"""The feeder's balance of power: from the grid and the units, into the loads, and lost."""

from collections.abc import Iterable

import numpy as np

from ..engine.elements import nodes_of
from ..engine.topology import bus_of
from .islands import DEAD
from .live_circuit import Network
from .meter_bank import Records, terms
from .passives import Passives
from .ports import PREFIX

GRID, DER, LOAD, LOSS = range(4)
KW = 1e-3
"""For each watt."""
_LOADS = ("load", "indmach012")
_GENERATION = ("generator", "pvsystem", "storage", "isource", "vccs")
_CONVERTERS = ("upfc", "vsconverter", "gicline", "gicsource")
"""What they take counts as lost."""


class Balance:
    """The loads take what is left, so none of them has to be worked out.

    The node voltages and the units' injections give the rest, except for the model's own generation, and for a grid
    that shares its bus with any of those. For these the engine is asked, which costs far more.
    """

    def __init__(self, network: Network, passives: Passives) -> None:
        self._network, self._engine, self._passives = network, network.engine, passives
        self._of_units = np.array([name.startswith(f"reactor.{PREFIX}") for name in passives.names], bool)
        self._elements = [name.lower() for name in self._engine.Circuit.AllElementNames()]
        self._grid = [name.lower() for name in network.grid.elements]
        loads, generation, converters = (
            {name for name in self._elements if name.partition(".")[0] in classes}.difference(self._grid)
            for classes in (_LOADS, _GENERATION, _CONVERTERS)
        )
        load_buses, own = self._buses(loads), generation - network.ports.stand_ins
        self._load_buses, self._own = np.array(list(load_buses), np.intp), sorted(own | converters)
        self._grid_is_alone = self._buses(self._grid).isdisjoint(load_buses | self._buses(generation | converters))
        asked = () if self._grid_is_alone else self._grid, own, converters
        self._asked = np.array([[name in group for name in self._elements] for group in asked], float)
        self._asks = self._has_load = False

    def locate(self) -> dict[int, Records]:
        """Call it when the network has changed. Gives terms of the node voltages followed by the injections."""
        network, passives = self._network, self._passives
        self._has_load = bool((network.islands.bus_areas[self._load_buses] != DEAD).any())
        self._asks = not self._grid_is_alone or any(map(self._is_on, self._own))
        at_grid = np.zeros(len(network.solver.names) + 1, bool)
        for name in self._grid if self._grid_is_alone else ():
            if self._is_on(name):
                at_grid[nodes_of(self._engine)] = True
        at_grid[0] = False
        return {
            GRID: passives.power_into(at_grid[passives.nodes], KW),
            DER: np.concatenate([self._injected(len(at_grid)), passives.power_lost_in(self._of_units, -KW)]),
            LOSS: passives.power_lost_in(~self._of_units, KW),
        }

    def complete(self, kw: "memoryview[float]") -> None:
        """Give it the four figures, with the sums of those terms in their places."""
        if self._asks:
            self._network.catch_up()
            grid_kw, own_kw, lost_kw = self._asked @ np.asarray(self._engine.Circuit.AllElementLosses())[::2]
            kw[GRID], kw[DER], kw[LOSS] = kw[GRID] - grid_kw, kw[DER] - own_kw, kw[LOSS] + lost_kw
        kw[LOAD] = kw[GRID] + kw[DER] - kw[LOSS] if self._has_load else 0.0

    def _injected(self, first_port: int) -> Records:
        ports, kva = self._network.ports, self._network.ports.base_va * KW
        port, place = np.nonzero(ports.from_nodes[: len(kva)])
        return terms(ports.from_nodes[port, place] * kva[port], ports.nodes[place], first_port + port)

    def _is_on(self, name: str) -> bool:
        self._engine.Circuit.SetActiveElement(name)
        return self._engine.CktElement.Enabled()

    def _buses(self, elements: Iterable[str]) -> set[int]:
        names = set()
        for element in elements:
            self._engine.Circuit.SetActiveElement(element)
            names.update(map(bus_of, self._engine.CktElement.BusNames()))
        numbers = self._network.layout.topology.numbers
        return {numbers[name] for name in names if name in numbers}
