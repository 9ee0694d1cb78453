"""How a unit takes a command: its set-points stop at what it can give, and its references do what no droop can."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import numpy as np

from koopgrid.compiled.arithmetic import clip
from koopgrid.compiled.objects import Mask, Matrix, Shared, Vector, exported

from ..scenario.tables.ders import Der, GridForming, Pv
from .entries import CEILING, DP, DV, SUN
from .machine_code import DEVICES
from .units.kinds import UNIT
from .units.records import CHARGE

LEAST_VOLTAGE_DROOP = 0.01
"""A source answers a change of Q* at least as a unit with this droop would."""
ISOCHRONOUS_DROOP = 0.04
"""A governor with no droop answers a change of P* as one with this droop would."""
WIDEST_V_PU = 0.2
WIDEST_SLIP = 0.02
"""How far commands can move the voltage and frequency references."""
_AT_LIMIT = 0.995
"""Of its highest reactive output. A limiter holds a unit close to that, on either side."""

Units = Annotated[Any, UNIT, 1]


@DEVICES.add
class SetPoints(Shared):
    """P* and Q* are the axes 0 and 1. Each is its schedule plus the commands so far, unless an operator holds it."""

    holds: Matrix
    """By axis and unit, per unit. NaN where none is held. Call `apply` after a change."""
    held: Mask
    """These take no commands."""
    w_m2: Vector
    """NaN for a unit that is not PV."""
    _units: Units
    _states: Matrix
    _scheduled: Matrix
    _corrections: Matrix
    _ceilings: Vector
    _moved_pu: Vector
    """How far commands have moved each voltage reference."""
    _q_min: Vector
    _by_voltage: Mask
    _stores: Mask
    _sun_pu: Vector
    _sun_w_m2: Vector
    """A PV plant gives the first at the second."""
    _entries: Matrix
    _stopped: Vector
    """For each P* that the last command could not move in full, the most that its unit may hand over."""
    _any_stopped: bool

    def __init__(self, ders: Sequence[Der], units: Units, states: Matrix) -> None:
        DEVICES.load()
        count = len(ders)
        self._units, self._states, self._scheduled = units, states, np.array([units["p_set"], units["q_set"]])
        self.holds, self.held = np.full((2, count), math.nan), np.zeros(count, bool)
        self._corrections, self._ceilings = np.zeros((2, count)), np.full(count, math.inf)
        self._moved_pu, self._stopped, self._entries = np.zeros(count), np.zeros(count), np.zeros((0, 3))
        self._q_min = np.array([der.lowest_q_pu if der.power_limits else -math.inf for der in ders], float)
        by_voltage = [isinstance(der, GridForming) and der.reactive_command == "voltage" for der in ders]
        self._by_voltage, self._stores = np.array(by_voltage, bool), np.array([der.stores_energy for der in ders], bool)
        self._sun_pu = np.array([der.p_kw / der.kva if isinstance(der, Pv) else math.nan for der in ders], float)
        self._sun_w_m2 = np.array([der.irradiance_w_m2 if isinstance(der, Pv) else math.nan for der in ders], float)
        self.w_m2 = self._sun_w_m2.copy()

    def command(self, entries: Matrix, hand_over: Callable[[int, float], float]) -> bool:
        """Each row is what is asked, the unit and the value. False if no unit heard it."""
        if len(entries) > len(self._entries):
            self._entries = np.zeros_like(entries)
        self._entries[: len(entries)] = entries
        heard = self._take_entries(len(entries))
        if self._any_stopped:
            for n in self._stopped.nonzero()[0].tolist():
                self._corrections[0, n] += hand_over(n, self._stopped[n])
                self._stopped[n] = 0.0
                self.apply(0, n)
        return heard

    @exported
    def follow(self, entries: Matrix) -> None:
        """Each row is an axis or `SUN`, the unit and the value."""
        for row in range(len(entries)):
            what, n, value = int(entries[row, 0]), int(entries[row, 1]), entries[row, 2]
            if what == SUN:
                self.shine(n, value)
            else:
                self.schedule(what, n, value)

    @exported
    def schedule(self, axis: int, n: int, kilo: float) -> None:
        self._scheduled[axis, n] = kilo / self._units[n].kva
        self.apply(axis, n)

    @exported
    def shine(self, n: int, w_m2: float) -> None:
        if not math.isnan(self._sun_pu[n]):
            self._units[n].sun, self.w_m2[n] = self._sun_pu[n] * w_m2 / self._sun_w_m2[n], w_m2

    @exported
    def apply(self, axis: int, n: int) -> None:
        wanted, hold = self._scheduled[axis, n] + self._corrections[axis, n], self.holds[axis, n]
        if axis:
            self._units[n].q_set = wanted if math.isnan(hold) else hold
        else:
            self._units[n].p_set = min(wanted, self._ceilings[n]) if math.isnan(hold) else hold

    @exported
    def _take_entries(self, count: int) -> bool:
        heard = self._any_stopped = False
        for row in range(count):
            what, n, value = int(self._entries[row, 0]), int(self._entries[row, 1]), self._entries[row, 2]
            if self.held[n]:
                continue
            heard, kva = True, self._units[n].kva
            if what == DV:
                self._take_v(n, value)
            elif what == CEILING:
                self._ceilings[n] = max(value / kva, 0.0) if value < kva else math.inf
                self.apply(0, n)
            else:
                taken = self._take_p(n, value / kva) if what == DP else self._take_q(n, value / kva)
                self._corrections[what, n] += taken
                self.apply(what, n)
        return heard

    def _take_p(self, n: int, change: float) -> float:
        """The part that P* takes."""
        unit = self._units[n]
        if unit.forms and not unit.mp and unit.area > 0:
            unit.slip_set = clip(unit.slip_set + ISOCHRONOUS_DROOP * change, -WIDEST_SLIP, WIDEST_SLIP)
            return 0.0
        charge, stores = self._states[n, CHARGE], self._stores[n]
        low = max(unit.p_min, 0.0) if stores and charge >= 1 else unit.p_min
        high = 0.0 if stores and charge <= 0 else unit.p_max
        taken = _fitted(change, unit.p_set, low, high)
        if taken != change:
            self._stopped[n], self._any_stopped = low - high if change > 0 else high - low, True
        return taken

    def _take_q(self, n: int, change: float) -> float:
        """The part that Q* takes. The voltage reference moves as the rest would have moved the voltage."""
        unit = self._units[n]
        taken = _fitted(change, unit.q_set, self._q_min[n], unit.q_max)
        answer = max(unit.mq, LEAST_VOLTAGE_DROOP) if unit.forms else unit.mq
        if self._by_voltage[n] or (unit.forms and not unit.mq):
            taken = 0.0
        rest = answer * change - unit.mq * taken
        if rest:
            self._take_v(n, rest)
        return taken

    def _take_v(self, n: int, change: float) -> None:
        """A unit that gives all the reactive power that it can is not asked for more."""
        unit = self._units[n]
        q, limit = (unit.q, unit.q_max) if change > 0 else (-unit.q, -self._q_min[n])
        if q <= min(_AT_LIMIT * limit, limit):
            taken = _fitted(change, self._moved_pu[n], -WIDEST_V_PU, WIDEST_V_PU)
            self._moved_pu[n] += taken
            unit.v_set += taken


def _fitted(change: float, value: float, low: float, high: float) -> float:
    """As much of a change as keeps a value within bounds. One that is outside them may come back, and does not jump."""
    return clip(change, min(low - value, 0.0), max(high - value, 0.0))
