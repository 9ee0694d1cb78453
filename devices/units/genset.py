"""A diesel generating set: the machine, its exciter and its governor, and what brings it onto a bus."""

import cmath
import math
from typing import NamedTuple

from koopgrid.compiled.arithmetic import clip

from ...scenario.tables.ders import Genset
from . import exciter, governor, machine
from .model import NoEquilibrium, UnitModel
from .records import Floats
from .store import fuel_used_l

_SYNCHRONISER_S = 0.1
"""The lag with which a set that is off its bus follows that bus's frequency."""


class Parameters(governor.GovernorParameters, exciter.ExciterParameters, machine.MachineParameters):
    loading_s: float
    unloaded: float
    """It ramps from 1 to 0 after the set closes in step. So much of the two gaps is hidden from the controls."""
    speed_gap: float
    voltage_gap: float
    bus_v: complex
    """At the last exchange."""
    bus_rad_s: float
    """How fast that turns."""
    untrimmed: bool
    """From `start` until its first measurement."""


class States(governor.GovernorStates, exciter.ExciterStates, machine.MachineStates):
    pass


class Outputs(NamedTuple):
    field_v_pu: float
    mechanical_kw: float
    fuel_used_l: float


class GensetModel(UnitModel[Genset, Parameters, States]):
    def configure(self, unit: Parameters, der: Genset) -> None:
        machine.configure_machine(unit, der)
        unit.shunt, unit.by_throttle = der.excitation == "shunt", der.droop_feedback == "throttle"
        if der.governor_k is None:  # A light rotor would hunt with the full gain.
            unit.governor_k = 15 * min(der.inertia_s, 1.0)
        # The engine also makes up the stator's loss, so that the terminals can reach both their limits.
        highest = der.p_max_pu + der.r_pu * (der.p_max_pu**2 + der.q_max_pu**2)
        unit.torque_min, unit.torque_max = (-der.motoring_pu, highest) if der.power_limits else (-math.inf, math.inf)
        unit.load_offset = unit.unloaded = unit.speed_gap = unit.voltage_gap = unit.bus_rad_s = 0.0
        unit.bus_v = 0j

    def start(self, unit: Parameters, x: States, j: complex, v: complex) -> None:
        e, i, x.speed = j / unit.y, j - unit.y * v, 0.0
        field_voltage, torque = machine.rest_machine(unit, x, e, i), (e * i.conjugate()).real
        if field_voltage > exciter.ceiling(unit, abs(v)):
            raise NoEquilibrium(f"a field voltage of {field_voltage:.3g} pu, over its e_max_pu; raise that or its kva")
        if field_voltage < 0:
            raise NoEquilibrium("a negative field voltage to absorb so much reactive power; raise q_kvar")
        exciter.rest_exciter(x, field_voltage, abs(v), unit.q_set)
        governor.rest_governor(x, torque, unit.p_set)
        unit.v_set, unit.load_offset = abs(v), governor.feedback(unit, x) - unit.p_set
        unit.untrimmed = not unit.radian_s  # The transient model finds its own equilibrium.

    def stand_by(self, unit: Parameters, x: States, v: complex) -> None:
        unit.v_set = abs(v) if unit.area >= 0 else 1.0

    def reconnect(self, unit: Parameters, x: States) -> complex:
        """It closes at no load: in step with its bus, or onto a dead one at nominal speed and its own voltage."""
        live = unit.area >= 0
        v, x.speed = (complex(unit.v), unit.bus_rad_s / unit.w0) if live else (complex(unit.v_set), 0.0)
        exciter.rest_exciter(x, machine.rest_machine(unit, x, v, 0j), abs(v), 0.0)
        governor.rest_governor(x, 0.0, 0.0)
        unit.unloaded, unit.i = float(live and unit.loading_s > 0), 0j
        unit.speed_gap = governor.speed_error(unit, x, x.speed)
        unit.voltage_gap = exciter.voltage_error(unit, x, x.speed)
        return v * unit.y

    @staticmethod
    def supervise(unit: Parameters, x: States, elapsed_s: float) -> bool:
        if not unit.connected:
            follow_bus(unit, elapsed_s)
        elif unit.unloaded:
            unit.unloaded = max(unit.unloaded - elapsed_s / unit.loading_s, 0.0)
        return False

    def is_timing(self, unit: Parameters, x: States) -> bool:
        return unit.unloaded > 0 and unit.running

    def fastest_rate(self, unit: Parameters, w0: float, loop_gain: float) -> float:
        regulator = math.sqrt(unit.voltage_kp * (1 + unit.mq * abs(unit.y)) / unit.td0_transient_s / unit.exciter_lag_s)
        excitation = max(1 / unit.filter_s, 1 / unit.exciter_lag_s, unit.voltage_ki / unit.voltage_kp, regulator)
        return max(
            machine.fastest_machine_rate(unit, w0), governor.fastest_governor_rate(unit, unit.inertia_s), excitation
        )

    @staticmethod
    def drive(unit: Parameters, x: States, draw: Floats) -> complex:
        unit.e = machine.internal_voltage(unit, x, x.field_voltage)
        return unit.e * unit.y

    @staticmethod
    def rates(unit: Parameters, x: States, dx: States, w0: float) -> None:
        if unit.untrimmed:
            trim(unit, x)
        if unit.area == 0:  # The grid sets the frequency, and any other reference would only move its output.
            unit.slip_set = 0.0
        governor.governor_rates(unit, x, dx, governor.speed_error(unit, x, x.speed) - unit.unloaded * unit.speed_gap)
        exciter.exciter_rates(unit, x, dx, exciter.voltage_error(unit, x, x.speed) - unit.unloaded * unit.voltage_gap)
        machine.machine_rates(unit, x, dx, x.field_voltage, governor.engine_torque(unit, x), w0)
        unit.bus_v, unit.bus_rad_s = unit.v, w0 * x.speed  # for the synchroniser, should it trip

    @staticmethod
    def confine(unit: Parameters, x: States) -> None:
        x.throttle = clip(x.throttle, unit.torque_min, unit.torque_max)

    @staticmethod
    def outputs(unit: Parameters, x: States) -> Outputs:
        if not unit.running:
            return Outputs(0.0, 0.0, fuel_used_l(unit, x))
        mechanical_kw = unit.kva * governor.engine_torque(unit, x) * machine.stator_speed(unit, x)
        return Outputs(x.field_voltage, mechanical_kw, fuel_used_l(unit, x))


def follow_bus(unit: Parameters, elapsed_s: float) -> None:
    turned = cmath.phase(unit.v * unit.bus_v.conjugate()) if unit.v != 0 and unit.bus_v != 0 else 0.0
    unit.bus_rad_s += (turned - unit.bus_rad_s * elapsed_s) / (_SYNCHRONISER_S + elapsed_s)
    unit.bus_v = unit.v


def trim(unit: Parameters, x: States) -> None:
    """`start` sees only the positive sequence. The others' power and braking are taken up once they are measured."""
    before = governor.feedback(unit, x)
    governor.rest_governor(x, machine.air_gap_torque(unit, x), unit.p)
    unit.load_offset += governor.feedback(unit, x) - before
    unit.v_set += unit.mq * (unit.q - x.q_filtered)
    x.q_filtered, x.q_heating, unit.untrimmed = unit.q, unit.q, False
