"""A grid-following converter: a current source on a phase-locked loop, with inverse droop."""

import cmath
import math
from typing import TypeVar

from koopgrid.compiled.arithmetic import clip

from ...scenario.tables.ders import Follower, GridFollowing
from . import enter_service, grid_support
from .grid_support import SupportStates, confine_ramps, is_ceased, supported_power
from .model import NoEquilibrium, UnitModel
from .phasors import phasor, size
from .records import Floats
from .store import lowest_p

LOWEST_V_PU = 0.1
"""Power is turned into current at no less than this voltage, so that a bolted fault does not divide by zero."""
WIDEST_SLIP = 0.5
"""The PLL's integrator stops here, so that it can lock again after it has lost a faulted bus."""


class Parameters(enter_service.EntryParameters):
    pll_kp: float
    pll_ki: float
    current_lag_s: float
    q_first: bool
    d_axis: complex
    """That of its PLL, which `drive` leaves for `rates`."""


class States(SupportStates):
    pll: float
    i_d: float
    i_q: float


D = TypeVar("D", bound=Follower)
P = TypeVar("P", bound=Parameters)
S = TypeVar("S", bound=States)


class CurrentSource(UnitModel[D, P, S]):
    """The converter, for any kind that has one."""

    def configure(self, unit: P, der: D) -> None:
        unit.q_first, unit.d_axis = der.priority == "q", 1 + 0j
        grid_support.configure(unit, der)
        enter_service.configure(unit, der.enter_service)

    def start(self, unit: P, x: S, j: complex, v: complex) -> None:
        lock(x, j, v)
        unit.v_set = abs(v)
        if unit.ceases and not unit.cease_under <= abs(v) <= unit.cease_over:
            raise NoEquilibrium(f"a voltage at which it does not cease, and has {abs(v):.3f} pu; move that level")
        grid_support.settle(unit, x, abs(v))

    def stand_by(self, unit: P, x: S, v: complex) -> None:
        super().stand_by(unit, x, v)
        unit.waiting = unit.enters

    def energise(self, unit: P, x: S, v: complex) -> None:
        lock(x, 0j, v)
        grid_support.restart(unit, x)

    @staticmethod
    def supervise(unit: P, x: S, elapsed_s: float) -> bool:
        return enter_service.supervise(unit, elapsed_s) if unit.enters else False

    def cause(self, unit: P) -> str:
        return f"voltage and frequency were normal for {unit.entry_delay_s:g} s"

    def is_timing(self, unit: P, x: S) -> bool:
        if not unit.supports:
            return False
        if unit.waiting:
            return unit.steady_s > 0
        return unit.running and min(x.entered, 1.0 if is_ceased(unit) else x.recovered) < 1

    def droop_gain(self, unit: P, w0: float) -> float:
        droops = (1 / unit.mq if unit.mq else 0.0) + (unit.pll_kp / (w0 * unit.mp) if unit.mp else 0.0)
        return droops + unit.voltage_gain + unit.frequency_gain * unit.pll_kp / w0

    def fastest_rate(self, unit: P, w0: float, loop_gain: float) -> float:
        droops = math.sqrt(loop_gain / (unit.filter_s * unit.current_lag_s))
        lags = (1 / unit.filter_s, 1 / unit.current_lag_s, unit.watt_rate, unit.var_rate, unit.ceiling_rate)
        return max(*lags, unit.pll_kp, math.sqrt(unit.pll_ki), droops)

    @staticmethod
    def drive(unit: P, x: S, draw: Floats) -> complex:
        unit.d_axis = phasor(x.angle)
        return complex(x.i_d, x.i_q) * unit.d_axis

    @staticmethod
    def rates(unit: P, x: S, dx: S, w0: float) -> None:
        u = unit.v * unit.d_axis.conjugate()
        dx.angle = unit.pll_kp * u.imag + w0 * x.pll
        dx.pll = unit.pll_ki * u.imag / w0
        unit.slip = dx.angle / w0
        dx.slip_filtered = (unit.slip - x.slip_filtered) / unit.filter_s
        dx.v_filtered = (size(unit.v) - x.v_filtered) / unit.filter_s

        p, q = min(unit.p_set, unit.sun), unit.q_set
        if unit.mp > 0:
            p -= x.slip_filtered / unit.mp
        if unit.mq > 0:
            q -= (x.v_filtered - unit.v_set) / unit.mq
        if unit.supports:
            p, q = supported_power(unit, x, dx, p, q, w0)
        p = min(p, unit.sun)
        p_min = lowest_p(unit, x.charge)
        p_max = 0.0 if x.charge <= 0 else unit.p_max
        per_power = 1 / max(u.real, LOWEST_V_PU)
        i_d, i_q = clip(p, p_min, p_max) * per_power, -clip(q, -unit.q_max, unit.q_max) * per_power
        if unit.q_first:
            i_q, i_d = within_circle(i_q, i_d, unit.i_max)
        else:
            i_d, i_q = within_circle(i_d, i_q, unit.i_max)
        if unit.ceases:
            i_d, i_q = (0.0, 0.0) if is_ceased(unit) else (x.recovered * i_d, i_q)
        dx.i_d = (i_d - x.i_d) / unit.current_lag_s
        dx.i_q = (i_q - x.i_q) / unit.current_lag_s
        if i_d != p * per_power or i_q != -q * per_power:
            unit.limited = True

    @staticmethod
    def confine(unit: P, x: S) -> None:
        x.pll = clip(x.pll, -WIDEST_SLIP, WIDEST_SLIP)
        if unit.supports:
            confine_ramps(x)


class GridFollowingModel(CurrentSource[GridFollowing, Parameters, States]):
    pass


def lock(x: States, i: complex, v: complex) -> None:
    """Locked to this voltage, and giving this current."""
    x.angle, x.pll, x.slip_filtered, x.v_filtered = cmath.phase(v), 0.0, 0.0, abs(v)
    current = i * phasor(-x.angle)
    x.i_d, x.i_q = current.real, current.imag


def within_circle(first: float, second: float, radius: float) -> tuple[float, float]:
    if first * first + second * second <= radius * radius:
        return first, second
    first = clip(first, -radius, radius)
    room = math.sqrt(radius * radius - first * first)
    return first, clip(second, -room, room)
