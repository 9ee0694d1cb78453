"""What the model's relays, reclosers and fuses measure."""

import math
from collections.abc import Sequence
from typing import assert_never

import numpy as np

from ..engine.circuit import Engine
from ..engine.elements import currents_of
from ..engine.protective import Device, Quantity, Stage
from ..engine.solver import Phasors
from .connections import LAG
from .flows import Flows
from .live_circuit import Network

_NEGATIVE = np.array([1, LAG, 1 / LAG]) / 3
_UNITS = {"reverse-power": "kW", "overvoltage": "V", "undervoltage": "V", "unbalance": "V"}
CURRENTS = ("phase", "ground")


def measure(quantity: Quantity, volts: Phasors, amps: Phasors) -> float:
    """From the voltage to ground of each phase of the monitored terminal, and the current into it."""
    match quantity:
        case "phase":
            return float(np.abs(amps).max())
        case "ground":
            return abs(amps.sum())
        case "negative-sequence":
            return float(abs(amps @ _NEGATIVE))
        case "reverse-power":
            return -float(np.vdot(amps, volts).real) / 1000
        case "overvoltage":
            return float(np.abs(volts).max())
        case "undervoltage":
            return float(np.abs(volts).min())
        case "unbalance":
            return float(abs(volts @ _NEGATIVE))
        case _:
            assert_never(quantity)


def in_units(stage: Stage, value: float) -> str:
    return f"{value:.{0 if value >= 100 else 1}f} {_UNITS.get(stage.quantity, 'A')}"


def read_terminal(engine: Engine, device: Device) -> tuple[Phasors, Phasors]:
    """The voltages and currents for `measure`, asked of the engine."""
    engine.Circuit.SetActiveElement(device.monitored)
    own = list(device.conductors)
    if not engine.CktElement.Enabled():
        return np.zeros(len(own), complex), np.zeros(len(own), complex)
    return np.asarray(engine.CktElement.Voltages(), float).view(complex)[own], currents_of(engine)[own]


class Sensors:
    """It finds the few devices that are worth a closer look, by one sparse product for all those on branches."""

    def __init__(self, network: Network, devices: Sequence[Device]) -> None:
        branches, self._flows = network.layout.topology.branches, Flows(network)
        plain = [each.monitored in branches and all(s.quantity in CURRENTS for s in each.stages) for each in devices]
        self._numbers, self._others = np.flatnonzero(plain), [n for n, is_plain in enumerate(plain) if not is_plain]
        screened = [device for device, is_plain in zip(devices, plain, strict=True) if is_plain]
        self._rows = np.array([self._flows.conductor(d.monitored, n) for d in screened for n in d.conductors], np.intp)
        self._starts = np.cumsum([0, *(len(each.conductors) for each in screened)])[:-1]
        self._phase_a, self._ground_a = (np.array([_pickup_a(d, quantity) for d in screened]) for quantity in CURRENTS)
        if screened:
            self._flows.finish()

    def alert(self) -> list[int]:
        """By number, all that may have picked up, as last solved."""
        if not self._numbers.size:
            return self._others
        self._flows.update()
        amps = self._flows.amps[self._rows]
        over = np.maximum.reduceat(np.abs(amps), self._starts) >= self._phase_a
        over |= np.abs(np.add.reduceat(amps, self._starts)) >= self._ground_a
        return [*self._others, *self._numbers[over].tolist()]


def _pickup_a(device: Device, quantity: str) -> float:
    return min((stage.levels[0] for stage in device.stages if stage.quantity == quantity), default=math.inf)
