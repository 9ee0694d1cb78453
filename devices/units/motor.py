"""An induction motor: the flux of two rotor cages behind the subtransient impedance, and its shaft.

The fluxes are in a frame that follows the terminal voltage. So they are at rest at any steady frequency.
"""

import cmath
import math
from typing import NamedTuple

from koopgrid.compiled.arithmetic import clip, scaled

from ...scenario.tables.ders import Motor
from ...scenario.tables.units.motor_circuit import STRAY_ONSET, bisect
from .model import NoEquilibrium, UnitModel
from .motor_starter import Starter, is_starter_timing, operate, set_starter, why_operated
from .phasors import phasor
from .records import Floats, UnitStates

FRAME_KP, FRAME_KI = 60.0, 900.0
"""Of the loop with which the frame follows the voltage. It is critically damped, and gives the `f_hz` column."""
WIDEST_SLIP = 0.5
"""The frame's frequency stays within this of nominal, so that it locks again after a fault."""
RIPPLE_DAMPING = 0.05
"""Switching leaves a flux that turns at slip frequency and, at standstill, dies more slowly than Heun's rule would
make it grow. This damping ratio, times the slip, is added to it. No steady state changes."""
_STANDSTILL_PU = 0.05
"""A fan coasts for ever, and starts from this speed as from rest."""


class Parameters(Starter):
    running_x: float
    running_lag: float
    starting_x: float
    starting_lag: float
    inertia_s: float
    drag: float
    stray: float
    rated_slip: float
    load_at_full_speed: float
    load_exponent: float
    rated_torque: float


class States(UnitStates):
    supply: float
    """The error of its supply's frequency."""
    speed: float
    """Of the nominal synchronous speed."""
    running_d: float
    running_q: float
    starting_d: float
    starting_q: float


class Outputs(NamedTuple):
    speed_pu: float
    torque_pu: float
    load_torque_pu: float


class MotorModel(UnitModel[Motor, Parameters, States]):
    def configure(self, unit: Parameters, der: Motor) -> None:
        machine = der.machine
        unit.running_x, unit.running_lag = machine.running
        unit.starting_x, unit.starting_lag = machine.starting
        unit.drag, unit.stray, unit.rated_slip = machine.drag, machine.stray, machine.rated_slip
        set_starter(unit, der)

    def start(self, unit: Parameters, x: States, j: complex, v: complex) -> None:
        x.angle, x.supply, unit.v_set = cmath.phase(v), 0.0, abs(v)

        def surplus(speed: float) -> float:
            x.speed = speed
            i = settle_fluxes(unit, x, abs(v))
            return forward_torque(unit, x, i) - load_torque(unit, speed)

        if surplus(unit.breakdown_speed_pu) < 0:
            raise NoEquilibrium(
                f"more than its breakdown torque at {abs(v):.2f} pu; lower load_torque_pu, or set online = false"
            )
        surplus(bisect(lambda speed: surplus(speed) > 0, unit.breakdown_speed_pu, 1.0))

    def reconnect(self, unit: Parameters, x: States) -> complex:
        unit.low_s = unit.back_s = unit.stalled_s = 0.0
        return internal_voltage(unit, x) * unit.y

    def energise(self, unit: Parameters, x: States, v: complex) -> None:
        turn = phasor(x.angle - cmath.phase(v))
        multiply_fluxes(x, turn, turn)
        x.angle, x.supply = cmath.phase(v), 0.0

    @staticmethod
    def supervise(unit: Parameters, x: States, elapsed_s: float) -> bool:
        if not unit.running:
            coast(unit, x, elapsed_s)
        return operate(unit, x.speed / (1 + x.supply), elapsed_s)

    def cause(self, unit: Parameters) -> str:
        return why_operated(unit)

    def is_timing(self, unit: Parameters, x: States) -> bool:
        return is_starter_timing(unit) or (not unit.running and x.speed > _STANDSTILL_PU)

    def fastest_rate(self, unit: Parameters, w0: float, loop_gain: float) -> float:
        y = abs(unit.y)
        cages = (1 + unit.starting_x * y) / unit.starting_lag + unit.running_x * y / unit.running_lag
        return max(w0 * math.hypot(1, cages), math.sqrt(w0 * y / (2 * unit.inertia_s)))

    @staticmethod
    def drive(unit: Parameters, x: States, draw: Floats) -> complex:
        unit.e = internal_voltage(unit, x)
        return unit.e * unit.y

    @staticmethod
    def rates(unit: Parameters, x: States, dx: States, w0: float) -> None:
        back = phasor(-x.angle)
        error = (unit.v * back).imag
        dx.angle, dx.supply, unit.slip = w0 * x.supply + FRAME_KP * error, FRAME_KI * error / w0, x.supply

        i, slip = -unit.i * back, 1 + dx.angle / w0 - x.speed
        rate = w0 * flux_rate(complex(x.running_d, x.running_q), unit.running_x * i, unit.running_lag, slip)
        dx.running_d, dx.running_q = rate.real, rate.imag
        rate = w0 * flux_rate(complex(x.starting_d, x.starting_q), unit.starting_x * i, unit.starting_lag, slip)
        dx.starting_d, dx.starting_q = rate.real, rate.imag

        dx.speed = (shaft_torque(unit, x) - load_torque(unit, x.speed)) / (2 * unit.inertia_s)

    @staticmethod
    def confine(unit: Parameters, x: States) -> None:
        x.speed, x.supply = max(x.speed, 0.0), clip(x.supply, -WIDEST_SLIP, WIDEST_SLIP)

    @staticmethod
    def outputs(unit: Parameters, x: States) -> Outputs:
        torque = shaft_torque(unit, x) if unit.running else 0.0
        return Outputs(x.speed, torque / unit.rated_torque, load_torque(unit, x.speed) / unit.rated_torque)


def fluxes(x: States) -> complex:
    return complex(x.running_d + x.starting_d, x.running_q + x.starting_q)


def internal_voltage(unit: Parameters, x: States) -> complex:
    """The fluxes' rate as the stator sees it, less the part that goes with the current, which is in the impedance."""
    running = complex(-1 / unit.running_lag, x.speed) * complex(x.running_d, x.running_q)
    starting = complex(-1 / unit.starting_lag, x.speed) * complex(x.starting_d, x.starting_q)
    return (running + starting) * phasor(x.angle)


def flux_rate(flux: complex, magnetised: complex, lag: float, slip: float) -> complex:
    return ((magnetised - flux) / lag - 1j * slip * flux) * complex(1.0, -RIPPLE_DAMPING * slip)


def shaft_torque(unit: Parameters, x: States) -> float:
    return forward_torque(unit, x, -unit.i * phasor(-x.angle)) - braking_torque(unit, x)


def forward_torque(unit: Parameters, x: States, i: complex) -> float:
    """Of the positive sequence, less the losses of `Machine.torque`. The current is drawn, and in the fluxes' frame."""
    beyond = max((1 + x.supply - x.speed) / unit.rated_slip - 1, 0.0) ** 2
    lost = unit.stray * x.speed * beyond / (beyond + STRAY_ONSET)
    return (1 - lost) * (fluxes(x).conjugate() * i).imag - unit.drag * x.speed


def braking_torque(unit: Parameters, x: States) -> float:
    """Of the negative sequence. Its current is known from the reactive power that is not the positive sequence's."""
    other_q = unit.q - (unit.v * unit.i.conjugate()).imag
    current_squared = other_q * (unit.y.real**2 + unit.y.imag**2) / unit.y.imag
    running, starting = (1 + x.speed) * unit.running_lag, (1 + x.speed) * unit.starting_lag
    return current_squared * (unit.running_x / (running + 1 / running) + unit.starting_x / (starting + 1 / starting))


def load_torque(unit: Parameters, speed: float) -> float:
    return unit.load_at_full_speed * max(speed, 0.0) ** unit.load_exponent


def settle_fluxes(unit: Parameters, x: States, v: float) -> complex:
    """Put them in the steady state of its speed at this voltage, and give the current."""
    running = unit.running_x / complex(1, (1 - x.speed) * unit.running_lag)
    starting = unit.starting_x / complex(1, (1 - x.speed) * unit.starting_lag)
    x.running_d, x.running_q, x.starting_d, x.starting_q = running.real, running.imag, starting.real, starting.imag
    i = v / (1 / unit.y + internal_voltage(unit, x) * phasor(-x.angle))
    multiply_fluxes(x, i, i)
    return i


def multiply_fluxes(x: States, running: complex, starting: complex) -> None:
    running, starting = running * complex(x.running_d, x.running_q), starting * complex(x.starting_d, x.starting_q)
    x.running_d, x.running_q, x.starting_d, x.starting_q = running.real, running.imag, starting.real, starting.imag


def coast(unit: Parameters, x: States, elapsed_s: float) -> None:
    """With no supply. Behind an open contactor the flux turns with the rotor and fades; a dead bus's loads drain it."""
    before = x.speed
    if not before and fluxes(x) == 0:
        return
    midway = max(before - elapsed_s / 2 * slowing(unit, before), 0.0)
    x.speed = max(before - elapsed_s * slowing(unit, midway), 0.0)
    angle = unit.w0 * elapsed_s
    turn = 0j if unit.connected else phasor(-angle * (1 - (before + x.speed) / 2))
    running, starting = math.exp(-angle / unit.running_lag), math.exp(-angle / unit.starting_lag)
    multiply_fluxes(x, scaled(turn, running), scaled(turn, starting))


def slowing(unit: Parameters, speed: float) -> float:
    return (load_torque(unit, speed) + unit.drag * speed) / (2 * unit.inertia_s)
