"""Where the current of a load to neutral can return, worked out from how the windings are connected."""

from collections.abc import Collection, Iterable

from ..engine.circuit import Engine
from ..engine.topology import Topology, bus_of, components


class Grounding:
    """Zero-sequence current passes lines and wye-wye transformers. A wye winding with a delta one is a way back."""

    def __init__(self, engine: Engine, topology: Topology) -> None:
        self._engine, self._topology = engine, topology
        self._passes: dict[str, tuple[int, ...]] = {}
        self._grounds: dict[str, list[int]] = {}
        for name, branch in topology.branches.items():
            if not name.startswith("transformer."):
                self._passes[name] = branch.buses
        for transformer in engine.Transformers:
            element = engine.CktElement
            name, buses = element.Name().lower(), [self._number(each) for each in element.BusNames()]
            wyes = []
            for winding, bus in enumerate(buses):
                transformer.Wdg(winding + 1)
                wyes += [bus] if self._to_neutral(winding, transformer.IsDelta()) else []
            if len(wyes) == len(buses):
                self._passes[name] = tuple(buses)
            else:
                self._grounds[name] = wyes

    def stranded(self, buses: Collection[int], opened: Collection[str], grounded: Iterable[int]) -> list[str]:
        """The loads to neutral at `buses` that have no way back, with units that ground the buses `grounded`."""
        branches = self._topology.branches
        joined = (ends for name, ends in self._passes.items() if name not in opened and name in branches)
        sections = components(len(self._topology.buses), joined)
        by_winding = (bus for name, wyes in self._grounds.items() if name not in opened for bus in wyes)
        held = {sections[bus] for bus in (*grounded, *by_winding)}
        floating = {bus for bus in buses if sections[bus] not in held}
        element = self._engine.CktElement
        return [
            element.Name()
            for load in (self._engine.Loads if floating else ())
            if self._number(element.BusNames()[0]) in floating
            and element.Name().lower() not in opened
            and self._to_neutral(0, load.IsDelta())
        ]

    def _number(self, terminal: str) -> int:
        return self._topology.numbers[bus_of(terminal)]

    def _to_neutral(self, terminal: int, delta: bool) -> bool:
        """Of the active element. With one phase it is the nodes that tell, whatever the connection is called."""
        element = self._engine.CktElement
        if element.NumPhases() > 1:
            return not delta
        nodes = element.NodeOrder()[terminal * element.NumConductors() :][:2]
        return not all(1 <= node <= 3 for node in nodes)
