"""The relay, recloser or fuse that should clear a fault, and what it sees."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ...scenario.tables.ders import Source
from ..engine.protective import Device
from .live_circuit import Network
from .sensors import CURRENTS, measure, read_terminal

_GROUND = " (ground)"


class Seen(NamedTuple):
    """By the element of a device that is nearest to its pickup, or furthest past it."""

    device: str
    amps: float
    pickup_a: float


class NearestDevices:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._guards: dict[str, list[Device]] = defaultdict(list)
        for device in network.layout.guarded.devices:
            if any(stage.quantity in CURRENTS for stage in device.stages):
                self._guards[device.switched].append(device)
        self._at_bus: dict[int, list[str]] = defaultdict(list)
        for name, branch in network.layout.topology.branches.items():
            for bus in set(branch.buses):
                self._at_bus[bus].append(name)

    def names(self) -> list[str]:
        """All that a `Seen` may have."""
        return [device.name + end for devices in self._guards.values() for device in devices for end in ("", _GROUND)]

    def of(self, bus: int) -> Seen | None:
        """Of the first devices on the ways from this bus to the sources, the one that is furthest from operating."""
        self._network.catch_up()
        firsts = (max(self._seen(name), key=_multiple) for name in dict.fromkeys(self._first_guarded(bus)))
        return min(firsts, key=_multiple, default=None)

    def _first_guarded(self, start: int) -> Iterator[str]:
        network, topology = self._network, self._network.layout.topology
        first, reached = {start: ""}, [start]
        for bus in reached:
            for name in self._at_bus[bus]:
                if network.islands.closed.get(name, topology.branches[name].closed):
                    for other in (other for other in topology.branches[name].buses if other not in first):
                        first[other] = first[bus] or name * (name in self._guards)
                        reached.append(other)
        units = zip(network.scenario.der, network.layout.units, network.connected, strict=True)
        sources = [topology.numbers[at.bus] for der, at, connected in units if connected and isinstance(der, Source)]
        return (first[bus] for bus in (*topology.sources, *sources) if first.get(bus))

    def _seen(self, branch: str) -> Iterator[Seen]:
        for device in self._guards[branch]:
            volts, amps = read_terminal(self._network.engine, device)
            for stage in (stage for stage in device.stages if stage.quantity in CURRENTS):
                name = device.name + _GROUND * (stage.quantity == "ground")
                yield Seen(name, measure(stage.quantity, volts, amps), stage.levels[0])


def _multiple(seen: Seen) -> float:
    return seen.amps / seen.pickup_a
