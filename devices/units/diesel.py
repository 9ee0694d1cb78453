"""A diesel set: the swing equation behind a reactance, with a PI governor and an integrating voltage regulator."""

import cmath
import math
from typing import NamedTuple

from koopgrid.compiled.arithmetic import clip, scaled

from ...scenario.tables.ders import Diesel
from .phasors import phasor, size
from .store import fuel_used_l
from .voltage_source import SourceParameters, SourceStates, VoltageSource, confine_voltage, filter_measurements

DAMPING_RATIO = 0.3
"""Of the rotor's swing against a stiff bus. It stands for the damper windings, which have no states here."""
WASHOUT = 4
"""The load angle's rate is taken through a filter this many times faster than the swing, so that it lags it little."""
FAULT_STEP_PU = 1.0
"""A sudden change of current beyond this is a fault's start or end. The voltage's angle then jumps, and is no slip."""
FULL_DAMPING_PU = 0.8
"""Below this voltage the damping falls with its square, as a damper winding's torque does."""
_JOLT_TAIL = 0.05
"""`jolt` decays towards minus this, and so reaches 0 when the load angle's filter has had six time constants."""


class Parameters(SourceParameters):
    inertia_s: float
    governor_kp: float
    governor_ki: float
    engine_lag_s: float


class States(SourceStates):
    speed: float
    """The deviation from nominal."""
    governor: float
    torque: float
    load_angle: float
    jolt: float
    """1 at a fault's start or end. There is no damping until it is back at 0."""


class Outputs(NamedTuple):
    fuel_used_l: float


class DieselModel(VoltageSource[Diesel, Parameters, States]):
    def settle(self, unit: Parameters, x: States, e: complex, v: complex) -> None:
        x.speed, x.governor, x.torque, x.jolt = 0.0, 0.0, unit.p_set, 0.0
        x.load_angle = cmath.phase(e * v.conjugate())

    def fastest_rate(self, unit: Parameters, w0: float, loop_gain: float) -> float:
        governor = math.sqrt(unit.governor_kp / (2 * unit.inertia_s * unit.engine_lag_s))
        regulator = math.sqrt(unit.voltage_ki * (1 + unit.mq * abs(unit.y)) / unit.filter_s)
        return max(WASHOUT * swing_rate(unit, w0), 1 / unit.filter_s, 1 / unit.engine_lag_s, governor, regulator)

    @staticmethod
    def rates(unit: Parameters, x: States, dx: States, w0: float) -> None:
        filter_measurements(unit, x, dx)

        if unit.area == 0:  # Against the grid's frequency, any other reference would ramp its output.
            unit.slip_set = 0.0
        error = unit.mp * (unit.p_set - x.p_filtered) + unit.slip_set - x.speed
        wanted = unit.p_set + unit.governor_kp * error + x.governor
        fuel = clip(wanted, unit.p_min, unit.p_max)
        dx.governor = unit.governor_ki * error if (wanted - fuel) * error <= 0 else 0.0
        dx.torque = (fuel - x.torque) / unit.engine_lag_s

        # The damper windings oppose the rotor's motion against the terminal voltage, not against nominal frequency.
        natural = swing_rate(unit, w0)
        moved = cmath.phase(unit.e * unit.v.conjugate() * phasor(-x.load_angle))
        dx.load_angle = WASHOUT * natural * moved
        damping = 4 * DAMPING_RATIO * unit.inertia_s * natural * dx.load_angle / w0
        damping *= 0.0 if x.jolt > 0 or is_jolted(unit, x) else min(size(unit.v) / FULL_DAMPING_PU, 1.0) ** 2
        dx.jolt = -WASHOUT * natural / 2 * (x.jolt + _JOLT_TAIL)
        dx.speed = (x.torque - unit.p - damping) / (2 * unit.inertia_s)
        unit.slip = x.speed
        dx.angle = w0 * x.speed

        q = x.q_filtered
        excess = q - clip(q, -unit.q_max, unit.q_max)
        dx.e = unit.voltage_ki * (unit.v_set + unit.mq * (unit.q_set - q) - excess - x.v_filtered)
        if wanted != fuel or excess != 0:
            unit.limited = True

    @staticmethod
    def confine(unit: Parameters, x: States) -> None:
        confine_voltage(unit, x)
        x.jolt = 1.0 if unit.running and is_jolted(unit, x) else max(x.jolt, 0.0)

    @staticmethod
    def outputs(unit: Parameters, x: States) -> Outputs:
        return Outputs(fuel_used_l(unit, x))


def is_jolted(unit: Parameters, x: States) -> bool:
    """Whether its terminal voltage is far from where its filters have it."""
    filtered = scaled(phasor(x.angle - x.load_angle), x.v_filtered)
    return size((unit.v - filtered) * unit.y) > FAULT_STEP_PU


def swing_rate(unit: Parameters, w0: float) -> float:
    """Its natural frequency against a stiff bus, in rad/s."""
    return math.sqrt(w0 * size(unit.y) / (2 * unit.inertia_s))
