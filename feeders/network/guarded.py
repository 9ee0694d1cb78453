"""The elements that the model's relays, reclosers and fuses open, and which of them must be ties."""

from collections.abc import Collection, Iterable

from ...scenario.errors import BadInput
from ...scenario.reading.rules import numbered
from ...scenario.schema import Scenario
from ...scenario.tables.ders import Source, is_controllable
from ...scenario.tables.feeder import MAX_BREAKERS
from ..engine.circuit import Engine
from ..engine.protective import Device, take_devices
from ..engine.topology import Topology, bus_of
from .switches import SWITCHED_CLASSES


class Guarded:
    """Make it before the model is solved, so that no device acts in that power flow. Then call `place`."""

    def __init__(self, engine: Engine, scenario: Scenario) -> None:
        self._engine, self._scenario = engine, scenario
        self.devices, self.idle = take_devices(engine) if scenario.protection.enabled else ([], {})
        """Those that act, and by name why each of the others does not."""
        self.elements: dict[str, str] = {}
        """Those that only a device switches, from lower case to their spelling. They have no PMU or point."""

    def place(self, topology: Topology, switches: dict[str, str]) -> None:
        """Add to `switches` the branches that the controller must know of."""
        ders = [der for _, der in numbered("der", self._scenario.der)]
        adopted = {der.adopt.strip().lower() for der in ders if der.adopt}
        self.devices = [device for device in self.devices if self._can_act(device, adopted)]
        for name in (device.switched for device in self.devices if device.switched not in switches):
            self._engine.Circuit.SetActiveElement(name)
            self.elements[name] = self._engine.CktElement.Name()
        if not self.elements:
            return
        buses = (bus_of(der.bus.strip()) for der in ders if isinstance(der, Source) or is_controllable(der))
        ends = [topology.sources[0], *(topology.numbers[bus] for bus in buses if bus in topology.numbers)]
        between = _between(topology, {*switches, *self.elements} & topology.branches.keys(), ends)
        ties = [name for name in self.elements if name in between]
        if len(ties) > MAX_BREAKERS:
            raise BadInput(
                f"protection.enabled: {len(ties)} of the model's devices lie between the grid and the controlled "
                f"units, and the limit is {MAX_BREAKERS}; disable some in feeder.after, as "
                f'"Disable {next(each.name for each in self.devices if each.switched == ties[-1])}"'
            )
        switches.update({name: self.elements.pop(name) for name in ties})

    def _can_act(self, device: Device, adopted: Collection[str]) -> bool:
        for name in (device.monitored, device.switched):
            self._engine.Circuit.SetActiveElement(name)
            if name in adopted or not self._engine.CktElement.Enabled():
                self.idle[device.name] = f"its element is {'adopted as a unit' if name in adopted else 'disabled'}"
                return False
        if (kind := device.switched.partition(".")[0]) not in SWITCHED_CLASSES:
            self.idle[device.name] = f"a {kind} cannot be switched"
            return False
        return (device.pole or 0) < self._engine.CktElement.NumPhases()


def _between(topology: Topology, cuts: Collection[str], ends: Iterable[int]) -> set[str]:
    """The cuts that lie on some path from one of these buses to another.

    Join every end to one more vertex. Those cuts are then on a cycle through it, which depth-first search finds.
    """
    zones = topology.zones(without=cuts)
    sides = {name: {zones[bus] for bus in topology.branches[name].buses} for name in cuts}
    root = max(zones) + 1
    links: list[set[int]] = [set() for _ in range(root + 1)]
    for group in (*sides.values(), *({root, zones[bus]} for bus in ends)):
        for zone in group:
            links[zone] |= group - {zone}
    depth, parent, waiting = dict[int, int](), dict[int, int](), [(root, root)]
    while waiting:
        zone, before = waiting.pop()
        if zone not in depth:
            depth[zone], parent[zone] = len(depth), before
            waiting += [(other, zone) for other in links[zone]]
    lowest = {zone: min(depth[other] for other in links[zone]) for zone in depth}
    for zone in reversed(depth):
        lowest[parent[zone]] = min(lowest[parent[zone]], lowest[zone])
    on_cycle = {root}
    for zone in depth:
        if parent[zone] == root or (parent[zone] in on_cycle and lowest[zone] < depth[parent[zone]]):
            on_cycle.add(zone)
    return {name for name, own in sides.items() if len(own & on_cycle) > 1}
