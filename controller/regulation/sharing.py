"""How the island's power is shared among its units: by rating, or by charge, and within what each can carry."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from koopgrid.compiled.arithmetic import clip, dot
from koopgrid.compiled.objects import Complexes, Matrix, Shared, Vector

from ..interface import Flags, Floats, Phasors, Target
from ..machine_code import LAWS

ROUNDS = 30
"""Of the search for the common shift. Each closes part of the gap, and the next period goes on from the result."""
CLOSE_PU = 1e-4
GENSET_SHARE = 0.6
"""From this share of the running rating, gensets set an island's pace. Below it the converters answer for them."""


class Duty(NamedTuple):
    """What each unit can do and should do, from its nameplate and its frames. Per unit on its rating."""

    apparent_pu: Floats
    """The power at which its highest phase carries rated current."""
    low: Phasors
    high: Phasors
    """The bounds of P + jQ."""
    q_offset_pu: Floats
    """How much more reactive power than the others it should give, for the customers' sake."""
    hours: Floats
    """Its energy left and its room, as two rows, in hours at its rating. NaN unless it shares by charge."""
    engines: float
    """The diesels' and gensets' share of the rating that balances the island, whether or not they take commands."""
    has_genset: bool
    """Whether one of those is a genset."""
    started_offline: Flags
    """It is a source that was offline at first, so having no current means that it still is."""

    @property
    def paced_by_gensets(self) -> bool:
        return self.has_genset and self.engines >= GENSET_SHARE


@dataclass(frozen=True)
class DutyTarget(Target):
    """The `Target` as the built-in controllers get it in a run."""

    duty: Duty | None = None


@LAWS.add
class Sharing(Shared):
    """Powers are P + jQ, for each unit. One with no `weight` takes no part."""

    output: Complexes
    wanted: Complexes
    found: Complexes

    # The duty's.
    low: Complexes
    high: Complexes
    q_offset_pu: Vector
    _apparent_pu: Vector
    _hours: Matrix

    def __init__(self, n: int) -> None:
        self.output, self.wanted, self.found, self.low, self.high = (np.zeros(n, dtype=complex) for _ in range(5))
        self.q_offset_pu, self._apparent_pu, self._hours = np.zeros(n), np.zeros(n), np.zeros((2, n))

    def assign(self, duty: Duty) -> None:
        self.low[...], self.high[...], self.q_offset_pu[...] = duty.low, duty.high, duty.q_offset_pu
        self._apparent_pu[...], self._hours[...] = duty.apparent_pu, duty.hours

    def find(self, weight: Vector) -> None:
        """The outputs nearest to those wanted that have the same total, and overload no unit while another has room."""
        found, fits, total = self.found, True, 0j
        self._share_by_charge(weight)
        for unit in range(len(weight)):
            total += found[unit] * weight[unit]
            if weight[unit] and self._confined(unit, found[unit], 0.0) != found[unit]:
                fits = False
        if fits:
            return
        # With no room left, all are overloaded alike.
        overload, shift, missing = max(abs(total) - dot(self._apparent_pu, weight), 0.0), 0j, 0j
        for _ in range(ROUNDS):
            shift += 1.5 * missing
            missing = total
            for unit in range(len(weight)):
                missing -= self._confined(unit, found[unit] + shift, overload) * weight[unit]
            if abs(missing) < CLOSE_PU:
                break
        for unit in range(len(weight)):
            if weight[unit]:
                found[unit] = self._confined(unit, found[unit] + shift, overload)
        self._hand_out(missing, weight)

    def _share_by_charge(self, weight: Vector) -> None:
        """Start from the outputs wanted, with the P of those that share by charge in proportion to their hours."""
        hours, count, total, all_hours = self._hours, 0, 0.0, 0.0
        for unit in range(len(weight)):
            self.found[unit] = self.wanted[unit]
            if weight[unit] and not math.isnan(hours[0, unit]):
                count, total = count + 1, total + self.wanted[unit].real * weight[unit]
        left = hours[0 if total > 0 else 1]
        for unit in range(len(weight)):
            if weight[unit] and not math.isnan(left[unit]):
                all_hours += max(left[unit], 1e-9) * weight[unit]
        for unit in range(len(weight)):
            if count > 1 and weight[unit] and not math.isnan(left[unit]):
                self.found[unit] = complex(total * max(left[unit], 1e-9) / all_hours, self.wanted[unit].imag)

    def _bounds(self, unit: int) -> tuple[complex, complex]:
        """A unit that is already past a bound is not steered further, but coming back is for its own limiter."""
        low, high, p, q = self.low[unit], self.high[unit], self.output[unit].real, self.output[unit].imag
        return complex(min(low.real, p), min(low.imag, q)), complex(max(high.real, p), max(high.imag, q))

    def _confined(self, unit: int, power: complex, overload: float) -> complex:
        low, high = self._bounds(unit)
        share = min((self._apparent_pu[unit] + overload) / max(abs(power), 1e-9), 1.0)
        return complex(clip(share * power.real, low.real, high.real), clip(share * power.imag, low.imag, high.imag))

    def _can_move(self, unit: int, upwards: bool) -> bool:
        low, high = self._bounds(unit)
        return self.found[unit].real < high.real if upwards else self.found[unit].real > low.real

    def _hand_out(self, missing: complex, weight: Vector) -> None:
        """What is left goes to those that can still move, whatever their current, or frequency would pay for it."""
        able = 0.0
        for unit in range(len(weight)):
            if self._can_move(unit, missing.real > 0):
                able += weight[unit]
        for unit in range(len(weight)):
            if weight[unit]:
                takes = not able or self._can_move(unit, missing.real > 0)
                self.found[unit] += complex(missing.real / (able or 1.0) if takes else 0.0, missing.imag)
