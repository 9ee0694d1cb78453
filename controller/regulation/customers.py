"""From the PMUs at the customers to the units' goals: their mean voltage, and how their reactive power may differ."""

import math

import numpy as np

from ..interface import Floats, Phasors
from ..readings import MAX_VOLTAGE_PU, NoiseMeter

RANGE_PU = 0.05
"""Either side of nominal: range A of ANSI C84.1."""
WIDEST_SPREAD_PU = 0.09
"""From the lowest customer to the highest. Beyond it the sharing gives way. The rest of the range is for noise."""
GOAL_PU = (0.9, 1.09)
"""The units' mean voltage stays between these, clear of their trips."""
FAULT_PU = 0.5
"""With a customer below this there is a fault, which no goal should follow."""
SENSITIVITY = 0.03
"""The prior's standard deviation for a customer's voltage, for each per unit of power that a unit takes over."""
LOAD_SENSITIVITY = 0.08
"""The same for a change of the island's whole load, which is not learned, as it is never in the same place."""
WANDER_PU = 5e-4
"""How far a customer's voltage moves from the units' unexplained in a second."""
SURPRISE = 4.0
"""A reading this many standard deviations out shows a switching, and starts the estimate afresh."""
NARROWING_S = 0.3
"""The time constant with which too wide a spread is narrowed."""
RETURN_S = 3.0
"""And that with which the units return to equal shares. The two balance at a spread just over the widest."""
LEAST_EFFECT = 0.03
"""Reactive power that narrows the spread by less than this, for each per unit, is moved slowly and not far."""
MOST_EXCESS_PU = 0.01
"""A spread wider still pulls no harder, or units would run at their limits against each other for next to nothing."""
FASTEST_PU_S = 0.5
AHEAD_PU = 0.3
"""The shares asked for move no faster than the first, and lead those measured by no more than the second."""
BLEND_PU = 0.002
"""Customers this close to the extreme all count, so that the steering does not flip between them."""


class CustomerWatch:
    """A Kalman filter follows each customer's distance from the units' mean voltage.

    It also learns how that distance answers to the way in which the units share P and Q. All customers have the same
    regressors, so they share one covariance.
    """

    def __init__(self, kva: Floats, customers: int) -> None:
        self._units = n = len(kva)
        self._share = kva / kva.sum()
        self._x = np.zeros((customers, 1 + 2 * n))
        """For each customer: the distance, then its answer to each unit's P, and to each unit's Q."""
        self._p = np.diag(np.append(1.0, np.tile(SENSITIVITY**2 * np.minimum(n * self._share, 1.0), 2)))
        self._known = np.zeros(customers, dtype=bool)
        self._noise = NoiseMeter(np.full(customers, 1e-4), np.full(customers, 4e-3))
        self._power_noise = NoiseMeter(np.full(2, 1e-4), np.full(2, 5e-3))
        self._time_s, self._total, self._apart = -math.inf, 0j, np.zeros(2 * n)
        self._terminals = np.zeros(n)
        self.q_offset_pu = np.zeros(n)

    @property
    def goal_pu(self) -> float | None:
        """The units' mean voltage at which the lowest and the highest customer are equally far from nominal."""
        if not (distances := self._x[self._known, 0].tolist()):
            return None
        return min(max(1 - (min(distances) + max(distances)) / 2, GOAL_PU[0]), GOAL_PU[1])

    @property
    def slack_pu(self) -> float:
        """How far from that goal all of them stay well in range."""
        distances = self._x[self._known, 0].tolist() or [0.0]
        return max(WIDEST_SPREAD_PU - max(distances) + min(distances), 0.0) / 2

    def observe(self, time_s: float, customers_pu: Floats, units_pu: Floats, power: Phasors) -> None:
        """A customer that did not report is NaN, and so is the voltage of a unit that is not running."""
        seen, running = customers_pu < MAX_VOLTAGE_PU, ~np.isnan(units_pu)
        if time_s <= self._time_s or not seen.any() or not running.any() or customers_pu[seen].min() < FAULT_PU:
            return
        elapsed_s, self._time_s = min(time_s - self._time_s, 1.0), time_s
        mean_pu, total = units_pu[running].mean(), power @ self._share
        self._terminals += min(elapsed_s, 1.0) * (np.where(running, units_pu - mean_pu, 0.0) - self._terminals)
        distance, apart = customers_pu - mean_pu, np.concatenate(((power - total).real, (power - total).imag))
        self._noise.add(np.where(seen, distance, self._x[:, 0]))
        self._power_noise.add(np.array([total.real, total.imag]))
        stepped = max(abs(total - self._total) ** 2 - 8 * self._power_noise.variance.sum(), 0.0)

        row = np.append(1.0, apart - self._apart)
        self._total, self._apart = total, apart
        self._x[:, 0] = self._x @ row
        self._x[seen & ~self._known, 0] = distance[seen & ~self._known]
        self._known |= seen
        column = self._p @ row
        column[0] = column @ row + WANDER_PU**2 * elapsed_s + LOAD_SENSITIVITY**2 * stepped
        error, noise = np.where(seen, distance - self._x[:, 0], 0.0), float(self._noise.variance.mean())
        if (worst := float(np.abs(error).max()) ** 2) > SURPRISE**2 * (column[0] + noise):
            column[0] += worst
        self._p[0] = self._p[:, 0] = column
        gain = column / (column[0] + noise)
        self._x += np.outer(error, gain)
        self._p -= np.outer(gain, column)

    def give_way(self, period_s: float) -> None:
        """Move `q_offset_pu` a step down the slope of the spread, if that is too wide, and a step back to zero."""
        if self._units < 2 or not self._known.any():
            return
        reactive, measured = slice(1 + self._units, None), self._apart[self._units :]
        answers, offsets = self._x[self._known, reactive], self.q_offset_pu
        distances = self._x[self._known, 0] + answers @ (offsets - measured)
        step = -offsets / RETURN_S
        if (excess := np.ptp(distances) - WIDEST_SPREAD_PU) > 0:
            # Where the slope is still unknown, the guess is that a unit whose own terminal is high should give less.
            guess = self._terminals / max(np.linalg.norm(self._terminals), 1e-9) / SENSITIVITY
            slope = (_nearest(distances) - _nearest(-distances)) @ answers + self._p[reactive, reactive] @ guess
            slope -= self._share * (slope @ self._share) / (self._share @ self._share)
            step = step - min(excess, MOST_EXCESS_PU) / NARROWING_S * slope / (slope @ slope + LEAST_EFFECT**2)
        step *= min(FASTEST_PU_S / max(np.abs(step).max(), 1e-9), 1.0)
        low, high = np.minimum(measured - AHEAD_PU, 0.0), np.maximum(measured + AHEAD_PU, 0.0)
        offsets = np.clip(offsets + period_s * step, low, high)
        self.q_offset_pu = offsets - offsets @ self._share


def _nearest(values: Floats) -> Floats:
    """Weights that pick the highest, and those close to it."""
    weights = np.exp((values - values.max()) / BLEND_PU)
    return weights / weights.sum()
