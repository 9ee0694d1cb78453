"""How a unit takes a command: its set-points stop at what it can give, and its references do what no droop can."""

import math

from ...devices.stepping.fleet import Fleet
from ...devices.units.records import clip
from ...scenario.tables.ders import GridForming

LEAST_VOLTAGE_DROOP = 0.01
"""A source answers a change of Q* at least as a unit with this droop would."""
ISOCHRONOUS_DROOP = 0.04
"""A governor with no droop answers a change of P* as one with this droop would."""
WIDEST_V_PU = 0.2
WIDEST_SLIP = 0.02
"""How far commands can move the voltage and frequency references."""
_AT_LIMIT = 0.995
"""Of its highest reactive output. A limiter holds a unit close to that, on either side."""


class References:
    """Changes are per unit on the unit's rating."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._charges, units = fleet, fleet.charges, fleet.units
        self._q, self._area, self._v_set, self._slip_set = (units[name] for name in ("q", "area", "v_set", "slip_set"))
        self._p_set, self._q_set, self._p_max = units["p_set"], units["q_set"], units["p_max"]
        self._p_min, self._q_max, self._mq = (units[name].tolist() for name in ("p_min", "q_max", "mq"))
        self._forms, self._mp = units["forms"].tolist(), units["mp"].tolist()
        self._q_min = [der.lowest_q_pu if der.power_limits else -math.inf for der in fleet.ders]
        self._by_voltage = [isinstance(der, GridForming) and der.reactive_command == "voltage" for der in fleet.ders]
        self._stores = [der.stores_energy for der in fleet.ders]
        self._moved_pu = [0.0] * len(units)

    def take_p(self, n: int, change: float) -> float:
        """The part that P* takes."""
        if self._forms[n] and not self._mp[n] and self._area[n] > 0:
            self._slip_set[n] = clip(self._slip_set[n] + ISOCHRONOUS_DROOP * change, -WIDEST_SLIP, WIDEST_SLIP)
            return 0.0
        charge, stores = self._charges[n], self._stores[n]
        low = max(self._p_min[n], 0.0) if stores and charge >= 1 else self._p_min[n]
        p_set, high = float(self._p_set[n]), 0.0 if stores and charge <= 0 else float(self._p_max[n])
        taken = _fitted(change, p_set, low, high)
        if taken != change:
            taken += self._fleet.hand_over(n, low - high if change > 0 else high - low)
        return taken

    def take_q(self, n: int, change: float) -> float:
        """The part that Q* takes. The voltage reference moves as the rest would have moved the voltage."""
        droop = self._mq[n]
        taken = _fitted(change, float(self._q_set[n]), self._q_min[n], self._q_max[n])
        answer = max(droop, LEAST_VOLTAGE_DROOP) if self._forms[n] else droop
        if self._by_voltage[n] or (self._forms[n] and not droop):
            taken = 0.0
        if rest := answer * change - droop * taken:
            self.take_v(n, rest)
        return taken

    def take_v(self, n: int, change: float) -> None:
        """A unit that gives all the reactive power that it can is not asked for more."""
        sign, limit = (1, self._q_max[n]) if change > 0 else (-1, -self._q_min[n])
        if sign * self._q[n] <= min(_AT_LIMIT * limit, limit):
            taken = _fitted(change, self._moved_pu[n], -WIDEST_V_PU, WIDEST_V_PU)
            self._moved_pu[n] += taken
            self._v_set[n] += taken


def _fitted(change: float, value: float, low: float, high: float) -> float:
    """As much of a change as keeps a value within bounds. One that is outside them may come back, and does not jump."""
    return clip(change, min(low - value, 0.0), max(high - value, 0.0))
