"""The model's relays, reclosers and fuses."""

import math

from ....feeders.engine.elements import terminal_nodes
from ....feeders.engine.protective import Device
from ....feeders.network.sensors import Sensors, read_terminal
from .scheme import Plant, Scheme
from .timing import Timing

_PHASES = {1: "a", 2: "b", 3: "c"}


def make_overcurrent(plant: Plant) -> list[Scheme]:
    return [Overcurrent(plant)] if plant.network.layout.guarded.devices else []


class Overcurrent:
    def __init__(self, plant: Plant) -> None:
        self._plant, devices = plant, plant.network.layout.guarded.devices
        self._sensors, self._timings = Sensors(plant.network, devices), [Timing(device) for device in devices]
        self._busy: list[int] = []
        self._version = plant.network.version

    def watch(self, now_us: int) -> bool:
        job, _, network, switchgear, exchanges = self._plant
        ordered = switchgear.take_ordered()
        numbers = sorted({*self._busy, *self._sensors.alert()})
        timings = [self._timings[n] for n in numbers]
        for timing in timings:
            network.catch_up()
            if timing.device.switched in ordered:
                timing.reset()
            timing.advance(now_us, self._is_closed(timing.device), *read_terminal(network.engine, timing.device))
        moved = [self._move(now_us, timing) for timing in timings]
        self._busy = [n for n in numbers if not self._timings[n].at_rest]
        # A breaker that closes onto a fault leaves the inverters beyond their limits, which no device is to go by.
        unsettled = network.version != self._version and now_us != exchanges.settled_us
        if any(moved) or (unsettled and any(timing.is_timing for timing in timings)):
            exchanges.jolt(now_us)
        self._version = network.version
        next_us = min((timing.next_us() for timing in timings), default=math.inf)
        exchanges.foresee(next_us)
        if next_us <= now_us + job.exchange_us:
            exchanges.add(max(int(next_us), now_us + 1))
        return any(moved)

    def _is_closed(self, device: Device) -> bool:
        islands = self._plant.network.islands
        return islands.closed[device.switched] and (device.terminal, device.pole) not in islands.blown_in(
            device.switched
        )

    def _move(self, now_us: int, timing: Timing) -> bool:
        device, switchgear = timing.device, self._plant.switchgear
        if now_us >= timing.closes_us:
            timing.reclosed(now_us)
            wait = self._plant.job.scenario.protection.sync_check
            return switchgear.reclose(now_us, device.switched, wait, f"{device.name}: reclosing {timing.shot - 1}")
        if now_us < timing.opens_us:
            return False
        if not self._is_closed(device):  # Another device on this element came first.
            timing.reset()
            return False
        if device.pole is None:
            switchgear.trip(now_us, device.switched, f"{device.name}: {timing.cause}")
        else:
            cause = f"{device.name}: phase {self._phase(device, device.pole)} blown {timing.cause}"
            switchgear.trip(now_us, device.switched, cause, (device.terminal, device.pole))
        timing.opened(now_us)
        return True

    def _phase(self, device: Device, pole: int) -> str:
        engine = self._plant.network.engine
        engine.Circuit.SetActiveElement(device.switched)
        node = terminal_nodes(engine, device.terminal)[pole]
        return _PHASES.get(node, str(node))
