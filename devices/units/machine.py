"""A synchronous machine, modelled on GENROU: two windings on each axis of the rotor, and quadratic saturation.

A phasor is d + jq in the rotor's frame, where `angle` is that of the q axis.
"""

import cmath
import math

from ...scenario.tables.ders import Genset
from .phasors import phasor, size
from .records import Unit, UnitStates


class MachineParameters(Unit):
    inertia_s: float
    speed_voltage: bool
    x_pu: float
    xl_pu: float
    xd_pu: float
    xq_pu: float
    xd_transient_pu: float
    xq_transient_pu: float
    td0_transient_s: float
    tq0_transient_s: float
    td0_subtransient_s: float
    tq0_subtransient_s: float
    saturation_knee: float
    saturation_gain: float
    braking_r: float
    """R2 - Ra: the rotor's part of the negative-sequence resistance."""


class MachineStates(UnitStates):
    speed: float
    """The deviation from nominal."""
    eq_transient: float
    ed_transient: float
    d_damper: float
    q_damper: float


def configure_machine(unit: MachineParameters, der: Genset) -> None:
    unit.xl_pu = der.x_pu / 2 if der.xl_pu is None else der.xl_pu
    unit.xq_transient_pu = der.xq_transient_pu or der.xq_pu
    unit.braking_r = der.other_impedances_pu[0].real - der.r_pu
    unit.saturation_knee = unit.saturation_gain = 0.0
    if der.saturation_10:  # S(flux) flux = gain (flux - knee)^2, through both points
        ratio = math.sqrt(1.2 * der.saturation_12 / der.saturation_10)
        unit.saturation_knee = max((ratio - 1.2) / (ratio - 1), 0.0)
        unit.saturation_gain = der.saturation_10 / (1 - unit.saturation_knee) ** 2


def rest_machine(unit: MachineParameters, x: MachineStates, e: complex, i: complex) -> float:
    """Put it at rest at its speed, with this subtransient voltage and current. Gives the field voltage for that."""
    e /= stator_speed(unit, x)
    saturated = saturation(unit, size(e))
    x.angle = cmath.phase(e * (1 + saturated * q_share(unit)) + 1j * (unit.xq_pu - unit.x_pu) * i)
    e, i = e * to_rotor(x), i * to_rotor(x)
    x.eq_transient = e.imag + (unit.xd_transient_pu - unit.x_pu) * i.real
    x.ed_transient = e.real - (unit.xq_transient_pu - unit.x_pu) * i.imag
    x.d_damper = x.eq_transient - (unit.xd_transient_pu - unit.xl_pu) * i.real
    x.q_damper = x.ed_transient + (unit.xq_transient_pu - unit.xl_pu) * i.imag
    return e.imag * (1 + saturated) + (unit.xd_pu - unit.x_pu) * i.real


def fastest_machine_rate(unit: MachineParameters, w0: float) -> float:
    """With its terminals held, as in a fault or on a stiff bus."""
    d = unit.xd_transient_pu / unit.td0_subtransient_s + unit.xd_pu / unit.td0_transient_s
    q = unit.xq_transient_pu / unit.tq0_subtransient_s + unit.xq_pu / unit.tq0_transient_s
    return max(d / unit.x_pu, q / unit.x_pu, math.sqrt(w0 * abs(unit.y) / (2 * unit.inertia_s)))


def internal_voltage(unit: MachineParameters, x: MachineStates, field_voltage: float) -> complex:
    """E'', in the network's frame."""
    turn = to_rotor(x)
    e = subtransient(unit, x.eq_transient, x.d_damper, x.ed_transient, x.q_damper) * stator_speed(unit, x)
    if unit.radian_s:  # Without this the rotor would be a negative resistance to the stator's direct current.
        eq, d, ed, q = flux_rates(unit, x, unit.i * turn, field_voltage)
        e -= 1j * unit.radian_s * subtransient(unit, eq, d, ed, q)
    return e * turn.conjugate()


def stator_speed(unit: MachineParameters, x: MachineStates) -> float:
    """What turns a flux into a voltage, and a torque into a power."""
    return 1 + x.speed if unit.speed_voltage else 1.0


def air_gap_torque(unit: MachineParameters, x: MachineStates) -> float:
    """The negative sequence's field turns backwards, and brakes the rotor."""
    e = subtransient(unit, x.eq_transient, x.d_damper, x.ed_transient, x.q_damper)
    return (e * (unit.i * to_rotor(x)).conjugate()).real + unit.braking_r * unit.i_negative**2


def machine_rates(
    unit: MachineParameters, x: MachineStates, dx: MachineStates, field_voltage: float, torque: float, w0: float
) -> None:
    rates = flux_rates(unit, x, unit.i * to_rotor(x), field_voltage)
    dx.eq_transient, dx.d_damper, dx.ed_transient, dx.q_damper = rates
    dx.speed = (torque - air_gap_torque(unit, x)) / (2 * unit.inertia_s)
    dx.angle, unit.slip = w0 * x.speed, x.speed


def flux_rates(
    unit: MachineParameters, x: MachineStates, i: complex, field_voltage: float
) -> tuple[float, float, float, float]:
    """Of E'q, the d damper, E'd and the q damper."""
    e = subtransient(unit, x.eq_transient, x.d_damper, x.ed_transient, x.q_damper)
    saturated = saturation(unit, size(e))
    field, d_damper = windings(unit, unit.xd_pu, unit.xd_transient_pu, x.eq_transient, x.d_damper, i.real)
    iron, q_damper = windings(unit, unit.xq_pu, unit.xq_transient_pu, x.ed_transient, x.q_damper, -i.imag)
    return (
        (field_voltage - field - saturated * e.imag) / unit.td0_transient_s,
        -d_damper / unit.td0_subtransient_s,
        -(iron + saturated * q_share(unit) * e.real) / unit.tq0_transient_s,
        -q_damper / unit.tq0_subtransient_s,
    )


def windings(
    unit: MachineParameters, synchronous: float, transient: float, e: float, damper: float, i: float
) -> tuple[float, float]:
    """The currents in one axis's two windings, each as the voltage that it would sustain."""
    in_damper = damper - e + (transient - unit.xl_pu) * i
    shielding = (transient - unit.x_pu) / (transient - unit.xl_pu) ** 2
    return e + (synchronous - transient) * (i - shielding * in_damper), in_damper


def subtransient(unit: MachineParameters, eq: float, d_damper: float, ed: float, q_damper: float) -> complex:
    inner = unit.x_pu - unit.xl_pu
    d_part, q_part = inner / (unit.xd_transient_pu - unit.xl_pu), inner / (unit.xq_transient_pu - unit.xl_pu)
    return complex(q_damper + q_part * (ed - q_damper), d_damper + d_part * (eq - d_damper))


def saturation(unit: MachineParameters, flux: float) -> float:
    return unit.saturation_gain * (flux - unit.saturation_knee) ** 2 / flux if flux > unit.saturation_knee else 0.0


def q_share(unit: MachineParameters) -> float:
    """Of the saturation."""
    return (unit.xq_pu - unit.xl_pu) / (unit.xd_pu - unit.xl_pu)


def to_rotor(x: MachineStates) -> complex:
    return 1j * phasor(-x.angle)
