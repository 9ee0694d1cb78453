"""A grid-following converter: a current source on a phase-locked loop, with inverse droop."""

import cmath
import math
from typing import TypeVar

from ...scenario.tables.ders import Follower, GridFollowing
from .model import UnitModel
from .records import Floats, Unit, UnitStates, clip

LOWEST_V_PU = 0.1
"""Power is turned into current at no less than this voltage, so that a bolted fault does not divide by zero."""
WIDEST_SLIP = 0.5
"""The PLL's integrator stops here, so that it can lock again after it has lost a faulted bus."""


class Parameters(Unit):
    pll_kp: float
    pll_ki: float
    current_lag_s: float
    filter_s: float
    q_first: bool


class States(UnitStates):
    pll: float
    slip_filtered: float
    v_filtered: float
    i_d: float
    i_q: float


D = TypeVar("D", bound=Follower)
P = TypeVar("P", bound=Parameters)
S = TypeVar("S", bound=States)


class CurrentSource(UnitModel[D, P, S]):
    """The converter, for any kind that has one."""

    def configure(self, unit: P, der: D) -> None:
        unit.q_first = der.priority == "q"

    def start(self, unit: P, x: S, j: complex, v: complex) -> None:
        lock(x, j, v)
        unit.v_set = abs(v)

    def energise(self, unit: P, x: S, v: complex) -> None:
        lock(x, 0j, v)

    def droop_gain(self, unit: P, w0: float) -> float:
        return (1 / unit.mq if unit.mq else 0.0) + (unit.pll_kp / (w0 * unit.mp) if unit.mp else 0.0)

    def fastest_rate(self, unit: P, w0: float, loop_gain: float) -> float:
        droops = math.sqrt(loop_gain / (unit.filter_s * unit.current_lag_s))
        return max(1 / unit.filter_s, 1 / unit.current_lag_s, unit.pll_kp, math.sqrt(unit.pll_ki), droops)

    @staticmethod
    def drive(unit: P, x: S, draw: Floats) -> complex:
        return complex(x.i_d, x.i_q) * cmath.rect(1.0, x.angle)

    @staticmethod
    def rates(unit: P, x: S, dx: S, w0: float) -> None:
        u = unit.v * cmath.rect(1.0, -x.angle)
        dx.angle = unit.pll_kp * u.imag + w0 * x.pll
        dx.pll = unit.pll_ki * u.imag / w0
        unit.slip = dx.angle / w0
        dx.slip_filtered = (unit.slip - x.slip_filtered) / unit.filter_s
        dx.v_filtered = (abs(u) - x.v_filtered) / unit.filter_s

        p, q = min(unit.p_set, unit.sun), unit.q_set
        if unit.mp > 0:
            p -= x.slip_filtered / unit.mp
        if unit.mq > 0:
            q -= (x.v_filtered - unit.v_set) / unit.mq
        p = min(p, unit.sun)
        p_min = 0.0 if x.charge >= 1 else unit.p_min
        p_max = 0.0 if x.charge <= 0 else unit.p_max
        u_d = max(u.real, LOWEST_V_PU)
        i_d, i_q = clip(p, p_min, p_max) / u_d, -clip(q, -unit.q_max, unit.q_max) / u_d
        if unit.q_first:
            i_q, i_d = within_circle(i_q, i_d, unit.i_max)
        else:
            i_d, i_q = within_circle(i_d, i_q, unit.i_max)
        dx.i_d = (i_d - x.i_d) / unit.current_lag_s
        dx.i_q = (i_q - x.i_q) / unit.current_lag_s
        if i_d != p / u_d or i_q != -q / u_d:
            unit.limited = True

    @staticmethod
    def confine(unit: P, x: S) -> None:
        x.pll = clip(x.pll, -WIDEST_SLIP, WIDEST_SLIP)


class GridFollowingModel(CurrentSource[GridFollowing, Parameters, States]):
    pass


def lock(x: States, i: complex, v: complex) -> None:
    """Locked to this voltage, and giving this current."""
    x.angle, x.pll, x.slip_filtered, x.v_filtered = cmath.phase(v), 0.0, 0.0, abs(v)
    current = i * cmath.rect(1.0, -x.angle)
    x.i_d, x.i_q = current.real, current.imag


def within_circle(first: float, second: float, radius: float) -> tuple[float, float]:
    first = clip(first, -radius, radius)
    room = math.sqrt(radius * radius - first * first)
    return first, clip(second, -room, room)
