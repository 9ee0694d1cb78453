"""The model's voltage sources, which stand for the grid: their voltage, frequency and balance."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..engine.circuit import Engine
from ..engine.elements import admittance_of
from ..engine.topology import bus_of
from ..language.syntax import quoted
from .connections import LAG, Bus
from .ports import PREFIX

UNBALANCE = f"isource.{PREFIX}grid_"
"""A source is balanced, so currents beside it make up the rest of three voltages that are not."""
_ROTATIONS = LAG ** np.arange(3)


class _Source(NamedTuple):
    name: str
    v_pu: float
    degrees: float


class GridSource:
    """Voltages are those behind the first source's impedance. Any others keep their ratio and angle to it."""

    def __init__(self, engine: Engine, hz: float) -> None:
        self._engine, self._hz = engine, hz
        self._sources = [_Source(each.Name(), each.PU(), each.AngleDeg()) for each in engine.Vsources]
        self.elements = [f"vsource.{each.name}" for each in self._sources]
        """All that deliver the grid's power."""
        engine.Vsources.Name(self._sources[0].name)
        self.bus, phases = bus_of(engine.CktElement.BusNames()[0]), engine.Vsources.Phases()
        self.base_v = 1000 * engine.Vsources.BasekV() / (math.sqrt(3) if phases > 1 else 1)
        self.by_phase = len(self._sources) == 1 and list(engine.CktElement.NodeOrder()) == [1, 2, 3, 0, 0, 0]
        """Whether each phase's voltage can be set."""
        self.slip_rad_s = 0.0
        self.turned_rad = 0.0
        """From the model's own angle."""
        self.revision = 0
        """Counts the changes of its voltages."""
        self._v_pu, self._rest_pu = self._sources[0].v_pu, np.zeros(3, complex)
        self.resizes = 0
        """Counts those that are more than a turn."""
        self._admittance = None

    @property
    def f_hz(self) -> float:
        return self._hz + self.slip_rad_s / math.tau

    @property
    def v1_pu(self) -> complex:
        return cmath.rect(self._v_pu, math.radians(self._sources[0].degrees) + self.turned_rad)

    def drop_pu(self) -> float:
        """Across the source's impedance, as last solved."""
        bus = Bus(self._engine, self.bus)
        return abs(bus.positive_sequence(bus.wye(bus.phases[:3], 0)) / self.base_v - self.v1_pu)

    def allow_unbalance(self) -> None:
        """Call it before the run, for `set_phase`."""
        self._engine.Circuit.SetActiveElement(self.elements[0])
        self._admittance = admittance_of(self._engine)[:3, :3]
        for node in (1, 2, 3):
            self.elements.append(f"{UNBALANCE}{node}")
            self._engine.Text.Command(f"New {self.elements[-1]} phases=1 bus1={quoted(f'{self.bus}.{node}')} amps=0")

    def set_frequency(self, f_hz: float) -> None:
        self.slip_rad_s = 2 * math.pi * (f_hz - self._hz)

    def set_voltage(self, v_pu: float) -> None:
        if v_pu == self._v_pu:
            return
        self._v_pu = v_pu
        self.resizes += 1
        self.revision += 1
        for source in self._sources:
            self._engine.Vsources.Name(source.name)
            self._engine.Vsources.PU(v_pu * source.v_pu / self._sources[0].v_pu)

    def set_angle(self, degrees: float) -> None:
        self._turn_to(math.radians(degrees - self._sources[0].degrees))

    def set_phasor(self, v1_pu: complex) -> None:
        self.set_voltage(abs(v1_pu))
        self.set_angle(math.degrees(cmath.phase(v1_pu)))

    def set_phase(self, phase: int, v_pu: complex) -> None:
        """`phase` counts from 0. The other two stay as they are."""
        phases = self.v1_pu * _ROTATIONS + self._rest_pu * cmath.rect(1.0, self.turned_rad)
        phases[phase] = v_pu
        v1_pu = complex(np.mean(phases / _ROTATIONS))
        turned_rad = cmath.phase(v1_pu) - math.radians(self._sources[0].degrees)
        self._rest_pu = (phases - v1_pu * _ROTATIONS) * cmath.rect(1.0, -turned_rad)
        self.resizes += 1
        self.set_phasor(v1_pu)

    def turn(self, elapsed_s: float) -> None:
        """Off-nominal frequency is a turning angle: the engine cannot solve at another frequency than the model's."""
        if self.slip_rad_s:
            self._turn_to(self.turned_rad + self.slip_rad_s * elapsed_s)

    def _turn_to(self, turned_rad: float) -> None:
        self.turned_rad = turned_rad % (2 * math.pi)
        self.revision += 1
        for source in self._sources:
            self._engine.Vsources.Name(source.name)
            self._engine.Vsources.AngleDeg(source.degrees + math.degrees(self.turned_rad))
        if self._admittance is not None:
            currents = self._admittance @ self._rest_pu * cmath.rect(self.base_v, self.turned_rad)
            for element, amps in zip(self.elements[1:], currents.tolist(), strict=True):
                self._engine.Isource.Name(element.partition(".")[2])
                self._engine.Isource.Amps(abs(amps))
                self._engine.Isource.AngleDeg(math.degrees(cmath.phase(amps)))
